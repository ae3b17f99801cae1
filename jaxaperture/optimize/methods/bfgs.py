"""BFGS as an optax transformation that spends one evaluation on each update.

optax's L-BFGS runs its line search inside the update, so in a batch every start waits for the
slowest one. Here the search is part of the state. Full memory matters too: these problems have a
few hundred parameters and are very ill-conditioned. The weak Wolfe search follows Lewis and
Overton, "Nonsmooth optimization via quasi-Newton methods", and copes with near-kinks.
An array has too many parameters for that, and remembers only its last few steps.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxaperture.numerics.elementary import matmul

_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.9
"""The usual constants of the Armijo and the Wolfe condition."""
_MOST_TRIALS = 20
"""By then a line search has cut its step a billion times."""
_FIRST_STEP, _LONGEST_STEP = 0.05, 1.0
"""The most that a parameter moves, against its natural scale of 1."""


class BfgsState(NamedTuple):
    point: Array
    value: Array | np.ndarray
    """Infinite at the start of a new loss, which keeps only the curvature learnt so far."""
    gradient: Array
    inverse_hessian: Array
    """The matrix, or with limited memory the last steps and changes of gradient, newest first."""
    direction: Array
    step: Array
    too_short: Array
    too_long: Array
    trials: Array


def bfgs(memory: int | None = None) -> optax.GradientTransformationExtraArgs:
    """BFGS on parameters whose natural scale is about 1, or L-BFGS of `memory` steps."""

    def init(params: Any) -> BfgsState:
        zero, zeros = jnp.zeros((), params.dtype), jnp.zeros_like(params)
        blank = jnp.tile(zeros, (memory, 2, 1)) if memory else jnp.outer(zeros, zeros)
        return BfgsState(params, zero + jnp.inf, zeros, blank, zeros, zero, zero, zero, zero)

    def update(
        updates: Any, state: Any, params: Any = None, *, value: Any = None, **_: Any
    ) -> tuple[Array, BfgsState]:
        slope = matmul(state.gradient, state.direction)
        armijo = value <= state.value + _SUFFICIENT_DECREASE * state.step * slope
        armijo &= jnp.all(jnp.isfinite(updates))
        curvature_ok = matmul(updates, state.direction) >= _CURVATURE * slope
        fresh, stuck = jnp.isinf(state.value), state.trials >= _MOST_TRIALS
        arrived = fresh | (armijo & (curvature_ok | stuck))

        updated = _learn(state, params, updates, usable=armijo & curvature_ok & ~fresh)
        point, value, gradient = _choose(
            arrived, (params, value, updates), (state.point, state.value, state.gradient)
        )
        # A search that gets nowhere means the curvature has gone bad: start it again.
        restarted = _start_search(point, value, gradient, jnp.where(arrived, updated, 0))
        state = _choose(arrived | stuck, restarted, _narrow(state, armijo))
        return state.point + state.step * state.direction - params, state

    return optax.GradientTransformationExtraArgs(init, update)


def _learn(state: BfgsState, point: Array, gradient: Array, usable: Array) -> Array:
    """The BFGS update, for the step s and the change of gradient y."""
    s, y = point - state.point, gradient - state.gradient
    usable &= matmul(s, y) > 0
    if (pairs := state.inverse_hessian).ndim == 3:
        return jnp.where(usable, jnp.vstack([jnp.stack([s, y])[None], pairs[:-1]]), pairs)
    s, y = jnp.where(usable, s, 0), jnp.where(usable, y, 0)
    curvature = jnp.where(usable, matmul(s, y), 1)
    first_guess = matmul(s, s) / curvature * jnp.eye(point.size)
    inverse = jnp.where(state.inverse_hessian[0, 0] == 0, first_guess, state.inverse_hessian)
    hy = matmul(inverse, y)
    partner = ((1 + matmul(y, hy) / curvature) / 2 * s - hy) / curvature
    return inverse + jnp.outer(s, partner) + jnp.outer(partner, s)


def _two_loops(pairs: Array, gradient: Array) -> Array:
    """The inverse Hessian of L-BFGS times the gradient. Pairs not yet learnt are zero."""
    curvatures = jnp.sum(pairs[:, 0] * pairs[:, 1], axis=1)
    weights = jnp.where(curvatures > 0, 1 / curvatures, 0)

    def project(vector: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        (s, y), weight = row
        share = weight * jnp.sum(s * vector)
        return vector - share * y, share

    def restore(vector: Array, row: tuple[Array, Array, Array]) -> tuple[Array, None]:
        (s, y), weight, share = row
        return vector + (share - weight * jnp.sum(y * vector)) * s, None

    vector, shares = jax.lax.scan(project, gradient, (pairs, weights))
    vector *= curvatures[0] / (jnp.sum(pairs[0, 1] ** 2) + 1e-30)
    return jax.lax.scan(restore, vector, (pairs, weights, shares), reverse=True)[0]


def _start_search(point: Array, value: Array, gradient: Array, inverse: Array) -> BfgsState:
    newton = -(matmul if inverse.ndim == 2 else _two_loops)(inverse, gradient)
    steepest = -_FIRST_STEP * gradient / (jnp.max(jnp.abs(gradient)) + 1e-30)
    direction = jnp.where(matmul(newton, gradient) < 0, newton, steepest)
    step = jnp.minimum(1, _LONGEST_STEP / jnp.max(jnp.abs(direction)))
    zero = jnp.zeros_like(step)
    return BfgsState(point, value, gradient, inverse, direction, step, zero, zero + jnp.inf, zero)


def _narrow(state: BfgsState, armijo: Array) -> BfgsState:
    too_short = jnp.where(armijo, state.step, state.too_short)
    too_long = jnp.where(armijo, state.too_long, state.step)
    step = jnp.where(jnp.isinf(too_long), 3 * too_short, too_short + (too_long - too_short) / 3)
    trials = state.trials + 1
    return state._replace(step=step, too_short=too_short, too_long=too_long, trials=trials)


def _choose(condition: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), one, other)
