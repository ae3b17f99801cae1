"""Steps for a user's own loss or optimiser: the shared descent, on the linearised far field."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxaperture.goals import Goal, Scores, smooth_score
from jaxaperture.goals.metrics import METRICS
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import compiled
from jaxaperture.optimize.metal.model import Resampling, State, Trial
from jaxaperture.optimize.methods.descent import Loss, Problem, as_optimizer, descend
from jaxaperture.optimize.methods.quadratic import BUILD_MARGIN, BUILD_WEIGHT
from jaxaperture.patterns import FarField

_SHARPNESS = 128.0
"""Smooth scores are then within a few per cent of the true ones."""
_CHUNKS = 12
"""Of a descent: 300 steps, in which BFGS settles on a hundred parameters."""


class SmoothScorer(eqx.Module):
    target: Target
    goal: Goal

    def soft_scores(self, field: FarField, sharpness: Array) -> Scores:
        return smooth_score(field, self.target, self.goal, sharpness=sharpness)


class _Linearised(eqx.Module):
    """The antenna after a step from the linearisation point, to first order about a known one."""

    resampling: Resampling
    known_step: Array | np.ndarray
    state: State
    jacobian: State
    damping: Array | float

    def field(self, point: Array) -> FarField:
        def moved(value: Array, slopes: Array) -> Array:
            change = (point - self.known_step).astype(slopes.dtype)
            return value + matmul(slopes.reshape(-1, change.size), change).reshape(value.shape)

        return self.resampling(jax.tree.map(moved, self.state.outputs, self.jacobian.outputs))

    rough_field = field

    def penalty(self, point: Array) -> Array:
        values = self.state.constraints + matmul(self.jacobian.constraints, point - self.known_step)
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
        self.bounds = {name: METRICS[name].cost(np.array([x])) for name, x in limits.items()}
        self.is_scheduled = optimizer is not None
        self.optimizer_state: Any = None
        self._saved: list[Any] = []

    def memory(self) -> Any:
        return [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(self.optimizer_state)]

    def recall(self, memory: Any) -> None:
        self._saved = memory

    def linearise(self, state: State, jacobian: State) -> None:
        self.jacobian = jax.device_put(jacobian)

    def merit(self, trial: Trial) -> float:
        return self._merit_after(trial, trial.step)

    def step(self, trial: Trial, damping: float) -> tuple[np.ndarray, float]:
        problem = self._problem(trial, damping)
        runs = problem.begin(trial.step[None], self.bounds, self.optimizer_state)
        if self._saved:
            leaves, tree = jax.tree.flatten(runs.optimizer_state)
            leaves = [np.array(x, like.dtype) for x, like in zip(self._saved, leaves, strict=True)]
            runs, self._saved = runs._replace(optimizer_state=jax.tree.unflatten(tree, leaves)), []
        for _ in range(_CHUNKS):
            runs, _ = descend(problem, runs, _SHARPNESS)
        # A user's optimiser keeps its state, so that its schedule runs on.
        self.optimizer_state = runs.optimizer_state if self.is_scheduled else None
        step = np.asarray(runs.best_point[0])
        return step, self._merit_after(trial, step)

    def _problem(self, trial: Trial, damping: float) -> Problem:
        space = _Linearised(self.resampling, trial.step, trial.state, self.jacobian, damping)
        return Problem(space, *self.settings)

    def _merit_after(self, trial: Trial, step: np.ndarray) -> float:
        bounds = {name: bound[0] for name, bound in self.bounds.items()}
        return float(_value(self._problem(trial, 0.0), step, _SHARPNESS, bounds)[0])


_value = compiled(Problem.value)
