"""Batched descent on the smooth loss: the compiled inner loop of every search."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.goals.goal import SENSES, Scores
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.optimize.bfgs import BfgsState
from jaxaperture.optimize.sampler import Sampler
from jaxaperture.optimize.spaces import Space

Loss = Callable[[ApertureField], Array]

CHUNK = 25
"""The steps taken between reports of progress."""
_LIMIT_WEIGHT = 20.0
_NEGLIGIBLE_RIPPLE_DB = 1e-3


def scaled_cost(name: str, value: Any) -> Any:
    """A score in units where less is better, and where one unit matters about equally."""
    if name == "ripple_db":
        return array_module(value).log(value + _NEGLIGIBLE_RIPPLE_DB)
    return SENSES[name] * value * (math.log(10) / 20 if name == "sidelobe_db" else 1.0)


class Runs(NamedTuple):
    """A batch of descents. Every leaf has one entry for each run."""

    point: Any
    optimizer_state: Any
    constraint_bounds: dict[str, Any]
    """The most scaled_cost that each constrained smooth score may have."""
    best_point: Any
    best_value: Any
    best_soft: Scores | None


class Problem(eqx.Module):
    """All that a step of descent needs, as one pytree."""

    space: Space
    measure: Sampler | Loss
    objective: str
    optimizer: Any

    def value(
        self, point: Array, sharpness: Array, constraint_bounds: dict[str, Array]
    ) -> tuple[Array, Scores | None]:
        """The loss at a point, and the smooth scores behind it."""
        penalty = self.space.penalty(point)
        if not isinstance(self.measure, Sampler):
            return self.measure(self.space.field(point)) + penalty, None
        soft = self.measure.soft_scores(self.space.rough_field(point), sharpness)
        total = scaled_cost(self.objective, getattr(soft, self.objective)) + penalty
        # A softened exact penalty, whose optimum lies just inside each limit.
        width = 0.5 / sharpness
        for name, aim in constraint_bounds.items():
            excess = jnp.maximum(scaled_cost(name, getattr(soft, name)) - aim, -1e3)
            total += _LIMIT_WEIGHT * width * jax.nn.softplus(excess / width)
        return total, soft

    def begin(
        self, points: np.ndarray, constraint_bounds: dict[str, np.ndarray], state: Any = None
    ) -> Runs:
        """Runs at the start of a stage. Of optimiser states, only BFGS's curvature carries over."""
        blank, soft = np.zeros(len(points), points.dtype), None
        if isinstance(self.measure, Sampler):
            soft = Scores(*[blank] * (5 if self.measure.checkpoints.mask_dbi is None else 7))
        if isinstance(state, BfgsState):
            state = state._replace(value=blank + np.inf)
        else:
            state = _initial_state(self, points)
        return Runs(points, state, constraint_bounds, points, blank + np.inf, soft)


@compiled
def _initial_state(problem: Problem, points: Array) -> Any:
    return jax.vmap(problem.optimizer.init)(points)


@functools.partial(compiled, hot=True)
def descend(problem: Problem, runs: Runs, sharpness: Array) -> tuple[Runs, Array]:
    """A chunk of steps for every run, and the least loss that each has seen after each step."""

    def step(run: Runs) -> tuple[Runs, Array]:
        def loss(point: Array) -> Array:
            return problem.value(point, sharpness, run.constraint_bounds)[0]

        evaluate = jax.value_and_grad(problem.value, has_aux=True)
        (value, soft), gradient = evaluate(run.point, sharpness, run.constraint_bounds)
        change, state = problem.optimizer.update(
            gradient, run.optimizer_state, run.point, value=value, grad=gradient, value_fn=loss
        )
        best = jax.tree.map(
            lambda new, old: jnp.where(value < run.best_value, new, old),
            (run.point, value, soft),
            (run.best_point, run.best_value, run.best_soft),
        )
        return Runs(run.point + change, state, run.constraint_bounds, *best), best[1]

    return jax.lax.scan(lambda runs, _: jax.vmap(step)(runs), runs, length=CHUNK)
