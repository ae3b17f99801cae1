"""Batched descent on the smooth loss: the compiled inner loop of every search."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxaperture.goals import Scores
from jaxaperture.goals.metrics import METRICS
from jaxaperture.numerics.jit import compiled
from jaxaperture.optimize.methods.bfgs import BfgsState, bfgs
from jaxaperture.validation import AnyArray, Real

Loss = Callable[[Any], Array]
"""Of an `ApertureField`, or for metal of a `FarField`."""

CHUNK = 25
"""The steps taken between reports of progress."""
LIMIT_WEIGHT = 20.0
"""Several times any limit's Lagrange multiplier, which makes the penalty exact."""
_BFGS = bfgs()


class Parametrisation(Protocol):
    """From a vector to a design, as descent needs it."""

    def field(self, point: Array) -> Any: ...
    def rough_field(self, point: Array) -> Any: ...
    def penalty(self, point: Array) -> Array: ...


@runtime_checkable
class SoftScorer(Protocol):
    def soft_scores(self, field: Any, sharpness: Array) -> Scores: ...


def as_optimizer(
    optimizer: optax.GradientTransformation | None,
) -> optax.GradientTransformationExtraArgs:
    return _BFGS if optimizer is None else optax.with_extra_args_support(optimizer)


class Runs(NamedTuple):
    """A batch of descents. Every leaf has one entry for each run."""

    point: AnyArray
    optimizer_state: optax.OptState
    constraint_bounds: Mapping[str, Real]
    """The greatest `Metric.cost` that each constrained smooth score may have."""
    best_point: AnyArray
    best_value: AnyArray
    best_soft: Scores | None


class Problem(eqx.Module):
    """All that a step of descent needs, as one pytree."""

    space: Parametrisation
    measure: SoftScorer | Loss
    objective: str
    optimizer: optax.GradientTransformationExtraArgs

    def value(
        self, point: Array, sharpness: Array, constraint_bounds: Mapping[str, Real]
    ) -> tuple[Array, Scores | None]:
        """The loss at a point, and the smooth scores behind it."""
        penalty = self.space.penalty(point)
        if not isinstance(self.measure, SoftScorer):
            return self.measure(self.space.field(point)) + penalty, None
        soft = self.measure.soft_scores(self.space.rough_field(point), sharpness)
        total = METRICS[self.objective].cost(getattr(soft, self.objective)) + penalty
        # A softened exact penalty, whose optimum lies just inside each limit.
        width = 0.5 / sharpness
        for name, bound in constraint_bounds.items():
            excess = jnp.maximum(METRICS[name].cost(getattr(soft, name)) - bound, -1e3)
            total += LIMIT_WEIGHT * width * jax.nn.softplus(excess / width)
        return total, soft

    def begin(
        self, points: np.ndarray, constraint_bounds: dict[str, np.ndarray], state: Any = None
    ) -> Runs:
        """Runs at the start of a stage. An optimiser keeps its state, so a schedule runs on."""
        never = np.full(len(points), np.inf, points.dtype)
        if state is None:
            state = _initial_state(self, points)
        elif isinstance(state, BfgsState):
            state = state._replace(value=never)
        return Runs(points, state, constraint_bounds, points, never, self.blank_scores(points))

    def blank_scores(self, points: np.ndarray) -> Scores | None:
        """Zeros for each point, under the names of the smooth scores."""
        if not isinstance(self.measure, SoftScorer):
            return None
        shapes = eqx.filter_eval_shape(_soft_scores, self, points[0])
        return jax.tree.map(lambda _: np.zeros(len(points), points.dtype), shapes)


@eqx.filter_jit
def _soft_scores(problem: Problem, point: Array) -> Scores | None:
    return problem.value(point, jnp.array(2.0), {})[1]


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
