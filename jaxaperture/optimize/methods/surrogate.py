"""Steps for a user's own loss or optimiser: the shared descent, on the linearised far field."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxaperture.goals import Goal, Scores, smooth_score
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import compiled
from jaxaperture.optimize.metal.model import Anchor, Resampling, State
from jaxaperture.optimize.methods.descent import Loss, Problem, as_optimizer, descend, scaled_cost
from jaxaperture.optimize.methods.goal_rows import BUILD_WEIGHT
from jaxaperture.optimize.methods.minimax import BUILD_MARGIN
from jaxaperture.patterns import FarField

_SHARPNESS = 128.0
"""Smooth scores are then within a few per cent of the true ones."""
_CHUNKS = 12


class SmoothScorer(eqx.Module):
    target: Target
    goal: Goal

    def soft_scores(self, field: FarField, sharpness: Array) -> Scores:
        return smooth_score(field, self.target, self.goal, sharpness=sharpness)


class _Linearised(eqx.Module):
    """The antenna after a step from the point of the Jacobian, to first order about the anchor."""

    resampling: Resampling
    anchor: Array | np.ndarray
    state: State
    jacobian: State
    damping: Array | float

    def field(self, point: Array) -> FarField:
        return self.resampling(
            self.state.fields + matmul(self.jacobian.fields, point - self.anchor + 0j)
        )

    rough_field = field

    def penalty(self, point: Array) -> Array:
        values = self.state.constraints + matmul(self.jacobian.constraints, point - self.anchor)
        # A square, which is smooth, and as steep as the exact penalty where the margin ends.
        broken = jnp.maximum(values + BUILD_MARGIN, 0) * self.jacobian.constraints.any(axis=1)
        return (
            BUILD_WEIGHT / (2 * BUILD_MARGIN) * (broken @ broken)
            + self.damping * (point @ point) / 2
        )


class Surrogate:
    """Each step is the end of a short descent, which costs no full-wave solve."""

    def __init__(
        self,
        resampling: Resampling,
        measure: SmoothScorer | Loss,
        objective: str,
        limits: dict[str, float],
        optimizer: optax.GradientTransformation | None,
    ) -> None:
        self.resampling, self.settings = resampling, (measure, objective, as_optimizer(optimizer))
        self.bounds = {name: scaled_cost(name, np.array([x])) for name, x in limits.items()}
        self.is_scheduled = optimizer is not None
        self.optimizer_state: Any = None

    def linearise(self, state: State, jacobian: State) -> None:
        self.jacobian = jax.device_put(jacobian)

    def merit(self, anchor: Anchor) -> float:
        return self._merit_after(anchor, anchor.step)

    def step(self, anchor: Anchor, damping: float) -> tuple[np.ndarray, float]:
        problem = self._problem(anchor, damping)
        runs = problem.begin(anchor.step[None], self.bounds, self.optimizer_state)
        for _ in range(_CHUNKS):
            runs, _ = descend(problem, runs, _SHARPNESS)
        # A user's optimiser keeps its state, so that its schedule runs on.
        self.optimizer_state = runs.optimizer_state if self.is_scheduled else None
        step = np.asarray(runs.best_point[0])
        return step, self._merit_after(anchor, step)

    def _problem(self, anchor: Anchor, damping: float) -> Problem:
        space = _Linearised(self.resampling, anchor.step, anchor.state, self.jacobian, damping)
        return Problem(space, *self.settings)

    def _merit_after(self, anchor: Anchor, step: np.ndarray) -> float:
        bounds = {name: bound[0] for name, bound in self.bounds.items()}
        return float(_value(self._problem(anchor, 0.0), step, _SHARPNESS, bounds)[0])


_value = compiled(Problem.value)
