"""Full-memory BFGS as an optax transformation that spends one evaluation on each update.

optax's L-BFGS runs its line search inside the update, so in a batch every start waits for the
slowest one. Here the search is part of the state. Full memory matters too: these problems have a
few hundred parameters and are very ill-conditioned. The weak Wolfe search follows Lewis and
Overton, "Nonsmooth optimization via quasi-Newton methods", and copes with near-kinks.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array

from jaxaperture.numerics.elementary import matmul

_SUFFICIENT_DECREASE = 1e-4
_CURVATURE = 0.9
_MOST_TRIALS = 20
_FIRST_STEP = 0.05
_LONGEST_STEP = 1.0


class BfgsState(NamedTuple):
    point: Array
    value: Any
    """Infinite at the start of a new loss, which keeps only the curvature learnt so far."""
    gradient: Array
    inverse_hessian: Array
    direction: Array
    step: Array
    too_short: Array
    too_long: Array
    trials: Array


def bfgs() -> optax.GradientTransformationExtraArgs:
    """BFGS on a vector of parameters whose natural scale is about 1."""

    def init(params: Any) -> BfgsState:
        zero, zeros = jnp.zeros((), params.dtype), jnp.zeros_like(params)
        blank = jnp.outer(zeros, zeros)
        return BfgsState(params, zero + jnp.inf, zeros, blank, zeros, zero, zero, zero, zero)

    def update(
        updates: Any, state: Any, params: Any = None, *, value: Any = None, **_: Any
    ) -> tuple[Array, BfgsState]:
        slope = matmul(state.gradient, state.direction)
        lower = value <= state.value + _SUFFICIENT_DECREASE * state.step * slope
        lower &= jnp.all(jnp.isfinite(updates))
        flatter = matmul(updates, state.direction) >= _CURVATURE * slope
        fresh, stuck = jnp.isinf(state.value), state.trials >= _MOST_TRIALS
        arrived = fresh | (lower & (flatter | stuck))

        learnt = _learn(state, params, updates, usable=lower & flatter & ~fresh)
        point, value, gradient = _choose(
            arrived, (params, value, updates), (state.point, state.value, state.gradient)
        )
        # A search that gets nowhere means the curvature has gone bad: start it again.
        restarted = _start_search(point, value, gradient, jnp.where(arrived, learnt, 0))
        state = _choose(arrived | stuck, restarted, _narrow(state, lower))
        return state.point + state.step * state.direction - params, state

    return optax.GradientTransformationExtraArgs(init, update)


def _learn(state: BfgsState, point: Array, gradient: Array, usable: Array) -> Array:
    moved, turned = point - state.point, gradient - state.gradient
    usable &= matmul(moved, turned) > 0
    moved, turned = jnp.where(usable, moved, 0), jnp.where(usable, turned, 0)
    curvature = jnp.where(usable, matmul(moved, turned), 1)
    first_guess = matmul(moved, moved) / curvature * jnp.eye(point.size)
    inverse = jnp.where(state.inverse_hessian[0, 0] == 0, first_guess, state.inverse_hessian)
    image = matmul(inverse, turned)
    partner = ((1 + matmul(turned, image) / curvature) / 2 * moved - image) / curvature
    return inverse + jnp.outer(moved, partner) + jnp.outer(partner, moved)


def _start_search(point: Array, value: Array, gradient: Array, inverse: Array) -> BfgsState:
    newton = -matmul(inverse, gradient)
    steepest = -_FIRST_STEP * gradient / (jnp.max(jnp.abs(gradient)) + 1e-30)
    direction = jnp.where(matmul(newton, gradient) < 0, newton, steepest)
    step = jnp.minimum(1, _LONGEST_STEP / jnp.max(jnp.abs(direction)))
    zero = jnp.zeros_like(step)
    return BfgsState(point, value, gradient, inverse, direction, step, zero, zero + jnp.inf, zero)


def _narrow(state: BfgsState, lower: Array) -> BfgsState:
    too_short = jnp.where(lower, state.step, state.too_short)
    too_long = jnp.where(lower, state.too_long, state.step)
    step = jnp.where(jnp.isinf(too_long), 3 * too_short, too_short + (too_long - too_short) / 3)
    trials = state.trials + 1
    return state._replace(step=step, too_short=too_short, too_long=too_long, trials=trials)


def _choose(condition: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), one, other)
