"""True maxima of oscillating functions, found from samples and then refined."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 22
"""More than the value needs: the error of its derivative is first order in the position."""


def maxima(
    function: Callable[[Array], Array],
    grid: Float[Array, " grid"],
    samples: Float[Array | np.ndarray, "rows grid"],
    intervals: Float[Array | np.ndarray, "rows 2"],
    corners: Float[Array | np.ndarray, " corners"],
    candidates: int,
) -> tuple[Float[Array, " rows"], Float[Array, " rows"]]:
    """Each row's greatest value on its interval, and where it is; −inf on an empty interval.

    `function` maps (rows, points) to (rows, points), and `samples` are
    its values on `grid`, which must resolve every lobe. The highest `candidates` lobes are
    refined, for which the grid must be even. `corners` are the places of any kinks.
    """
    samples, fixed = jax.lax.stop_gradient((samples, intervals))
    lower, upper = fixed[:, :1], fixed[:, 1:]
    inside = jnp.where((grid[None] >= lower) & (grid[None] <= upper), samples, -jnp.inf)
    if candidates:
        padded = jnp.pad(inside, ((0, 0), (1, 1)), constant_values=-jnp.inf)
        is_peak = (inside >= padded[:, :-2]) & (inside >= padded[:, 2:])
        # Single precision is enough to rank, and XLA sorts it many times faster.
        heights = jnp.where(is_peak, inside, -jnp.inf).astype(jnp.float32)
        centres = jnp.concatenate([grid[jax.lax.top_k(heights, candidates)[1]], fixed], axis=1)
        step = grid[1] - grid[0]
        crests = _golden_section(
            lambda x: jax.lax.stop_gradient(function(x)),
            jnp.clip(centres - step, lower, upper),
            jnp.clip(centres + step, lower, upper),
        )
    else:
        crests = grid[jnp.argmax(inside, axis=1, keepdims=True)]
    # An interior maximum is stationary, so only the ends and corners carry a derivative.
    points = jnp.hstack([intervals, jnp.tile(corners, (len(samples), 1)), crests])
    values = jnp.where((points >= lower) & (points <= upper), function(points), -jnp.inf)
    best = jnp.argmax(values, axis=1, keepdims=True)
    value, point = (jnp.take_along_axis(each, best, axis=1)[:, 0] for each in (values, points))
    return value, point


def _golden_section(function: Callable[[Array], Array], near: Array, far: Array) -> Array:
    """The place of each row's highest maximum in its brackets, as a column."""

    def shrink(_: int | Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        near, far, best, best_value = state
        trial = near + _GOLDEN * (far - near)
        value = function(trial)
        better = value > best_value
        return (
            jnp.where(better, best, trial),
            jnp.where(better, far, near),
            jnp.where(better, trial, best),
            jnp.where(better, value, best_value),
        )

    # Starting beyond the bracket makes the first pass land on the first golden point.
    start = (near - _GOLDEN * (far - near), far, near, jnp.full_like(near, -jnp.inf))
    _, _, best, values = jax.lax.fori_loop(0, _SECTIONS, shrink, start)
    return jnp.take_along_axis(best, jnp.argmax(values, axis=1, keepdims=True), axis=1)
