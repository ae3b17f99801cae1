"""Cubic interpolation, and the inverse of a rising function."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from jaxaperture.numerics.jit import array_module, float_dtype
from jaxaperture.validation import AnyArray


@jax.jit
def knots_up_to(knots: Array, x: Array) -> Array:
    return jnp.searchsorted(knots, x, side="right")


class Cubic(eqx.Module):
    """The piecewise cubic with given values and slopes at rising knots."""

    knots: Float[Array, " knots"]
    values: Inexact[Array, " knots"]
    slopes: Inexact[Array, " knots"]

    def __call__(self, x: Array) -> Array:
        with jax.disable_jit(False):  # A sweep's interpreter knows this step by its name.
            cell = jnp.clip(knots_up_to(self.knots, x) - 1, 0, self.knots.size - 2)
        width = self.knots[cell + 1] - self.knots[cell]
        t = (x - self.knots[cell]) / jnp.where(width > 0, width, 1)
        rise = self.values[cell + 1] - self.values[cell]
        first, last = width * self.slopes[cell], width * self.slopes[cell + 1]
        bend = 3 * rise - 2 * first - last + t * (first + last - 2 * rise)
        return self.values[cell] + t * (first + t * bend)

    def derivative(self, x: Array) -> Array:
        return jax.jvp(self, (x,), (jnp.ones_like(x),))[1]


def cubic_spline(knots: AnyArray, values: AnyArray) -> Cubic:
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


def not_a_knot_slopes(
    knots: Float[AnyArray, " n"], values: Float[AnyArray, "n columns"]
) -> Float[AnyArray, "n columns"]:
    """The slopes of de Boor's not-a-knot spline, which starts afresh at each repeated knot.

    A piece of one cell is straight, and one of two cells is a parabola.
    """
    below, diagonal, above, right = not_a_knot_system(knots[1:] - knots[:-1], values)
    return _solve_tridiagonal(below[:, 0], diagonal[:, 0], above[:, 0], right)


def not_a_knot_system(widths: AnyArray, values: AnyArray) -> tuple[AnyArray, ...]:
    """The three diagonals of the slopes' equations, each as a column, and their right sides."""
    xp, count = array_module(widths, values), len(values)
    secants = xp.diff(values, axis=0) / xp.where(widths > 0, widths, 1)[:, None]
    widths, secants = xp.pad(widths, 3)[:, None], xp.pad(secants, ((3, 3), (0, 0)))

    def end_row(cells: tuple[int, int, int]) -> tuple[Array, Array, Array]:
        """The factors of the end's slope and its neighbour's, and the right side."""
        h0, h1, h2 = (widths[cell : cell + count] for cell in cells)
        d0, d1 = (secants[cell : cell + count] for cell in cells[:2])
        cubic, both = (h1 > 0) & (h2 > 0), xp.where(h0 + h1 > 0, h0 + h1, 1)
        right = ((h0 + 2 * both) * h1 * d0 + h0**2 * d1) / both
        return (
            xp.where(cubic, h1, 1.0),
            xp.where(cubic, both, 1.0 * ((h0 > 0) & (h1 > 0))),
            xp.where(cubic, right, xp.where(h1 > 0, 2 * d0, d0)),
        )

    before, after = widths[2 : 2 + count], widths[3 : 3 + count]
    inner = 3 * (after * secants[2 : 2 + count] + before * secants[3 : 3 + count])
    first, last = end_row((3, 4, 5)), end_row((2, 1, 0))
    middle = after, 2 * (before + after), before, inner
    rows = zip((0.0, *first), (last[1], last[0], 0.0, last[2]), middle, strict=True)
    return tuple(
        xp.where(before == 0, start, xp.where(after == 0, end, middle))
        for start, end, middle in rows
    )


def is_spaced_out(knots: Float[AnyArray, " n"], least: AnyArray) -> Bool[AnyArray, " n"]:
    """True at both ends, and at rising knots between that are `least` or more apart."""
    xp = array_module(knots, least)
    knots = xp.asarray(knots)

    def visit(last_kept: Array, knot: Array) -> tuple[Array, Array]:
        is_kept = (knot - last_kept >= least) & (knots[-1] - knot >= least)
        return xp.where(is_kept, knot, last_kept), is_kept

    if xp is jnp:
        inner: AnyArray = jax.lax.scan(visit, knots[0], knots[1:-1])[1]
    else:
        inner, last_kept = np.ones(len(knots) - 2, bool), knots[0]
        for index in range(len(inner) if np.diff(knots).min() < least else 0):
            last_kept, inner[index] = visit(last_kept, knots[index + 1])
    return xp.pad(inner, 1, constant_values=True)


def resolvable(knots: np.ndarray) -> np.ndarray:
    """The indices of the knots that JAX's precision can tell apart."""
    # Rounding then changes a cell's width, and so its slope, by under half a per cent.
    least = 250 * np.finfo(float_dtype()).eps * np.abs(knots).max()
    return np.flatnonzero(is_spaced_out(knots, least))


def monotone_inverse(x: Array, y: Array, slope: Array) -> Cubic:
    """x as a function of y, from samples of a rising y(x) and of its slope."""
    widths = jnp.diff(x)
    secants = jnp.where(widths > 0, jnp.diff(y) / jnp.where(widths > 0, widths, 1), 0)
    # Fritsch and Carlson's bound: an inverse slope over three secants would overshoot.
    least = jnp.maximum(jnp.append(secants, 0), jnp.append(0, secants)) / 3
    return Cubic(y, x, 1 / jnp.maximum(jnp.maximum(slope, least), 1e-12))


def _solve_tridiagonal(below: Array, diagonal: Array, above: Array, right: Array) -> Array:
    """Thomas's algorithm. JAX's own solver is a custom call that CUDA exports refuse."""
    if isinstance(right, np.ndarray):
        from scipy.linalg import solve_banded

        bands = np.stack([np.roll(above, 1), diagonal, np.roll(below, -1)])
        return solve_banded((1, 1), bands, right)
    Pair = tuple[Array, Array]

    def eliminate(previous: Pair, row: tuple[Array, ...]) -> tuple[Pair, Pair]:
        pivot = row[1] - row[0] * previous[0]
        reduced = row[2] / pivot, (row[3] - row[0] * previous[1]) / pivot
        return reduced, reduced

    def substitute(following: Array, row: Pair) -> Pair:
        unknown = row[1] - row[0] * following
        return unknown, unknown

    zero = jnp.zeros_like(right[0])
    with jax.disable_jit(False):  # or tracing for a sweep's interpreter would unroll each row
        rows = jax.lax.scan(eliminate, (0 * diagonal[0], zero), (below, diagonal, above, right))[1]
        return jax.lax.scan(substitute, zero, rows, reverse=True)[1]
