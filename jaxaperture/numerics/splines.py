"""Cubic interpolation, and the inverse of a rising function."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.numerics.jit import float_dtype


class Cubic(eqx.Module):
    """The piecewise cubic with given values and slopes at rising knots."""

    knots: Float[Array, " knots"]
    values: Float[Array, " knots"]
    slopes: Float[Array, " knots"]

    def __call__(self, x: Array) -> Array:
        cell = jnp.clip(jnp.searchsorted(self.knots, x, side="right") - 1, 0, self.knots.size - 2)
        width = self.knots[cell + 1] - self.knots[cell]
        t = (x - self.knots[cell]) / jnp.where(width > 0, width, 1)
        rise = self.values[cell + 1] - self.values[cell]
        first, last = width * self.slopes[cell], width * self.slopes[cell + 1]
        bend = 3 * rise - 2 * first - last + t * (first + last - 2 * rise)
        return self.values[cell] + t * (first + t * bend)

    def derivative(self, x: Array) -> Array:
        return jax.jvp(self, (x,), (jnp.ones_like(x),))[1]


def cubic_spline(knots: Array, values: Array) -> Cubic:
    """The twice differentiable spline through the points, with parabolas in its end cells."""
    knots, values = jnp.asarray(knots), jnp.asarray(values)
    widths = jnp.diff(knots)
    secants = jnp.diff(values) / widths
    if knots.size == 2:
        return Cubic(knots, values, jnp.repeat(secants, 2))
    one, zero = jnp.ones(1), jnp.zeros(1)
    inner = 3 * (widths[1:] * secants[:-1] + widths[:-1] * secants[1:])
    slopes = _solve_tridiagonal(
        jnp.concatenate([zero, widths[1:], one]),
        jnp.concatenate([one, 2 * (widths[:-1] + widths[1:]), one]),
        jnp.concatenate([one, widths[:-1], zero]),
        jnp.concatenate([2 * secants[:1], inner, 2 * secants[-1:]]),
    )
    return Cubic(knots, values, slopes)


def spaced_out(knots: np.ndarray, least: float) -> np.ndarray:
    """The indices of both ends, and of rising knots between that are `least` or more apart."""
    kept = [0]
    for index in range(1, len(knots) - 1):
        if min(knots[index] - knots[kept[-1]], knots[-1] - knots[index]) >= least:
            kept.append(index)
    return np.array([*kept, len(knots) - 1])


def resolvable(knots: np.ndarray) -> np.ndarray:
    """The indices of the knots that JAX's precision can tell apart."""
    return spaced_out(knots, 250 * np.finfo(float_dtype()).eps * np.abs(knots).max())


def monotone_inverse(x: Array, y: Array, slope: Array) -> Cubic:
    """x as a function of y, from samples of a rising y(x) and of its slope."""
    widths = jnp.diff(x)
    secants = jnp.where(widths > 0, jnp.diff(y) / jnp.where(widths > 0, widths, 1), 0)
    # Fritsch and Carlson's bound: an inverse slope over three secants would overshoot.
    least = jnp.maximum(jnp.append(secants, 0), jnp.append(0, secants)) / 3
    return Cubic(y, x, 1 / jnp.maximum(jnp.maximum(slope, least), 1e-12))


def _solve_tridiagonal(below: Array, diagonal: Array, above: Array, right: Array) -> Array:
    """Thomas's algorithm. JAX's own solver is a custom call that CUDA exports refuse."""
    Pair = tuple[Array, Array]

    def eliminate(previous: Pair, row: tuple[Array, ...]) -> tuple[Pair, Pair]:
        pivot = row[1] - row[0] * previous[0]
        reduced = row[2] / pivot, (row[3] - row[0] * previous[1]) / pivot
        return reduced, reduced

    def substitute(following: Array, row: Pair) -> Pair:
        unknown = row[1] - row[0] * following
        return unknown, unknown

    zero = jnp.zeros((), right.dtype)
    rows = jax.lax.scan(eliminate, (zero, zero), (below, diagonal, above, right))[1]
    return jax.lax.scan(substitute, zero, rows, reverse=True)[1]
