"""The extrema of band-limited signals' weighted power, by branch and bound on their samples.

The samples are at twice the Nyquist rate, one in the middle of each cell, with `Search.half_width`
more beyond each end. Cheap bounds rank the cells, the best few are interpolated finely, and the
bound on the rest says whether the answer can be trusted. Signals run along the last axis, so that
every loop vectorises.
"""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxaperture.numerics.elementary import matmul
from jaxaperture.sweep._fast.fusion import materialize

_OVERSHOOT = 0.24
"""A lobe rises above its best half-cell sample by at most 0.207 of their second difference."""
_COARSE_HALF_WIDTH = 5
"""Taps on each side for the half-cell samples, whose error `_OVERSHOOT` has room for."""
_EXCLUDED = np.iinfo(np.int32).min


class Search(NamedTuple):
    candidates: int
    """The number of cells refined for each extremum, each with its two neighbours."""
    steps: int
    """Fine points to a cell; a multiple of 4."""
    half_width: int
    """Samples on each side of a cell that its interpolation uses."""

    @property
    def offsets(self) -> np.ndarray:
        """The fine points around a cell's middle, in steps, with two more each side for slopes.

        They span three cells, and the quarter beyond for which the last upper edge stands.
        """
        last = 3 * self.steps // 2 + 2
        return np.arange(-last, last + 1 + self.steps // 4)

    def fine_positions(self, first: int, stop: int) -> np.ndarray:
        """The fine points that refining these cells can touch, in cells from the first edge."""
        count = (stop - first - 1) * self.steps + self.offsets.size
        return first + 0.5 + (self.offsets[0] + np.arange(count)) / self.steps


class Extremum(NamedTuple):
    """The greatest of sense × weight × power."""

    value: Float[Array, " signals"]
    upper_bound: Float[Array, " signals"]
    """How great it could be, given the interpolation's error and the cells not refined."""
    position: Float[Array, " signals"]


class ExtremumQuery(eqx.Module):
    """Where one extremum is sought, and with what weight.

    `extrema` takes queries whose arrays have a last axis: of length 1, or with one for each signal.
    """

    sense: int = eqx.field(static=True)
    cells: tuple[int, int] = eqx.field(static=True)
    intervals: Float[Array, "intervals 2 *targets"] | None
    """In cells; one of no width is empty. Without them the weight may have steps, and is 0 at the
    points to leave out."""
    counts: Bool[Array, "2 cells *targets"]
    """Whether each cell's middle, and its upper edge, stands for any point that is asked about."""
    weight: Float[Array, "fine *targets"] | None = None
    coarse_weight: Float[Array, "2 edges *targets"] | None = None
    kinks: Float[Array, "cells *targets"] | None = None
    """The relative error that the weight's kinks can cause near each cell."""

    @classmethod
    def build(
        cls,
        search: Search,
        sense: int,
        cells: tuple[int, int],
        intervals: Array | None,
        weight: Array | None = None,
    ) -> "ExtremumQuery":
        """`weight` is given at `search.fine_positions(*cells)`, and is mirrored about 0."""
        if intervals is not None:
            slack = jnp.where(intervals[:, :1] < intervals[:, 1:], np.array([[-0.25, 0.25]]), 0)
            counts = _within(np.arange(*cells)[None] + np.array([[0.5], [1]]), intervals + slack)
        if weight is None:
            return cls(sense, cells, intervals, counts)

        fixed, half = jax.lax.stop_gradient(weight), search.steps // 2
        half_cells = half * np.arange(2 * (cells[1] - cells[0]) + 2) + search.steps + 2
        around = fixed[half_cells[:, None] + np.arange(-half, half + 1)[None]]
        coarse, applies = _conservative_weight(around, sense)
        coarse = coarse.reshape(-1, 2).T.astype(jnp.float32)
        if intervals is None:
            return cls(sense, cells, None, applies[1:-1].reshape(-1, 2).T, weight, coarse)
        # Parabolas misjudge a kink by up to a quarter of its fourth difference.
        smoother = fixed - _mirror_correction(search.fine_positions(*cells), fixed, sense)
        misjudged = jnp.abs(jnp.diff(smoother, 4)) / (4 * fixed[2:-2])
        beside = intervals + 12 * slack / search.steps  # three fine points
        misjudged = jnp.where(_within(search.fine_positions(*cells)[2:-2], beside), misjudged, 0)
        window = (search.offsets.size - 4,)
        kinks = jax.lax.reduce_window(
            misjudged, -np.inf, jax.lax.max, window, (search.steps,), "VALID"
        )
        return cls(sense, cells, intervals, counts, weight, coarse, kinks)


def extrema(
    search: Search, signals: Float[Array, "samples 2 signals"], queries: list[ExtremumQuery]
) -> list[Extremum]:
    """Answer each query for signals given as their real and imaginary parts.

    Rows past the last cell's margin are ignored.
    """
    # Single precision is enough to rank; the values come from `signals` themselves.
    cells = max(query.cells[1] for query in queries)
    single = jax.lax.stop_gradient(signals[: cells + 2 * search.half_width]).astype(jnp.float32)
    coarse = _coarse_power(search, materialize(single))
    found = []
    for query in queries:
        best, rest = _rank(search, *coarse, query)
        around = _windows(signals, best, 2 * search.half_width + 1)
        fine = matmul(_interpolator(search).astype(signals.dtype), around)
        power = fine[:, 0] ** 2 + fine[:, 1] ** 2
        found.append(_refine(search, power, best, rest.astype(signals.dtype), query))
    return found


def interpolate(
    search: Search, signals: Float[Array, "samples 2 signals"], positions: Float[Array, "points _"]
) -> Float[Array, "points 2 signals"]:
    """The signals at any positions in cells, through a polynomial for the cell that holds each."""
    length = 2 * search.half_width + 1
    positions = jnp.clip(positions, -0.1, len(signals) - length + 1.1)
    cells = jnp.clip(jnp.floor(positions), 0, len(signals) - length).astype(jnp.int32)
    around = _windows(signals, cells, length)
    value, *lower_powers = matmul(_cell_polynomial(search).astype(signals.dtype), around)
    for coefficient in lower_powers:
        value = value * (positions - cells.astype(positions.dtype) - 0.5)[None] + coefficient
    return materialize(value.swapaxes(0, 1))


def _coarse_power(search: Search, signals: Array) -> tuple[Array, Array]:
    """The power at every cell's lower edge and middle, from the first cell to one past the last."""
    count = len(signals) - 2 * search.half_width + 1

    def shifted(by: int) -> Array:
        return signals[search.half_width + by : search.half_width + by + count]

    around = np.arange(-_COARSE_HALF_WIDTH, _COARSE_HALF_WIDTH) + 0.5
    taps = _taps(around, np.zeros(1))[0, _COARSE_HALF_WIDTH:]
    edges = sum(float(tap) * (shifted(k) + shifted(-1 - k)) for k, tap in enumerate(taps))
    at_edges, at_middles = (x[:, 0] ** 2 + x[:, 1] ** 2 for x in (jnp.asarray(edges), shifted(0)))
    return materialize((at_edges, at_middles))


def _rank(
    search: Search, at_edges: Array, at_middles: Array, query: ExtremumQuery
) -> tuple[Int[Array, "candidates signals"], Array]:
    """The most promising cells, and a bound on sense × weighted power in all the others."""
    first, stop = query.cells
    edges, middles = at_edges[first : stop + 1], at_middles[first : stop + 1]
    if query.coarse_weight is not None:
        edges = edges * query.coarse_weight[0]
        middles = middles * query.coarse_weight[1]

    # Positive floats order as their bits do. With the cell's number in the lowest bits, a plain
    # maximum is also an argmax, at a fraction of the cost.
    def key(before: Array, here: Array, after: Array, counts: Array) -> Array:
        overshot = here + _OVERSHOOT * (2 * here - before - after)
        bits = [jax.lax.bitcast_convert_type(x, jnp.int32) for x in (here, overshot)]
        signed = jnp.maximum(*bits) if query.sense > 0 else -jnp.maximum(jnp.minimum(*bits), 0)
        return jnp.where(counts, signed, _EXCLUDED)

    numbers = np.arange(stop - first, dtype=np.int32)[:, None]
    low_bits = (1 << (stop - first - 1).bit_length()) - 1
    keys = jnp.maximum(
        key(edges[:-1], middles[:-1], edges[1:], query.counts[0]),
        key(middles[:-1], edges[1:], middles[1:], query.counts[1]),
    )
    if first == 0:  # the edge at 0 is no cell's upper edge, and its neighbours mirror each other
        at_zero = materialize(key(middles[:1], edges[:1], middles[:1], query.counts[0, :1]))
        keys = jnp.maximum(keys, jnp.where(numbers == 0, at_zero, _EXCLUDED))
    keys, best = materialize(keys & ~low_bits | numbers), []
    for _ in range(search.candidates):
        best.append(jnp.max(keys, axis=0) & low_bits)
        keys = jnp.where(jnp.abs(numbers - best[-1][None]) <= 1, _EXCLUDED, keys)
    rest = jnp.max(keys, axis=0) | low_bits
    bound = query.sense * jax.lax.bitcast_convert_type(jnp.abs(rest), jnp.float32)
    bound = jnp.where(rest == _EXCLUDED | low_bits, -jnp.inf, bound)
    return materialize(first + jnp.stack(best)), bound


def _refine(
    search: Search,
    power: Float[Array, "fine candidates signals"],
    cells: Array,
    rest: Array,
    query: ExtremumQuery,
) -> Extremum:
    weight, own_cells = jnp.ones_like(power), cells - query.cells[0]
    if query.weight is not None:
        steps = np.arange(len(power), dtype=np.int32)[:, None, None]
        weight = _take_own(query.weight, search.steps * own_cells[None] + steps)
    offsets = (search.offsets[2:-2] / search.steps + 0.5).astype(power.dtype)
    position = cells[None].astype(power.dtype) + offsets[:, None, None]

    if query.intervals is None:
        # No parabola fits a weight with steps, so the fine points alone must serve.
        power, weight = query.sense * power, weight[2:-2]
        value = jnp.where(weight > 0, weight * power[2:-2], -jnp.inf)
        error = weight * jnp.maximum(2 * power[2:-2] - power[1:-3] - power[3:-1], 0) / 8
    else:
        level = materialize(query.sense * weight * power)
        behind, before, here, after, beyond = (level[k : k + offsets.size] for k in range(5))
        slope, curvature = (after - before) / 2, 2 * here - before - after
        # A peak midway between two points makes them equal, and must not be lost to both.
        is_peak = (here >= jnp.maximum(before, after)) & (curvature > 0)
        inverse_curvature = jnp.where(is_peak, 1, 0) / jnp.where(is_peak, curvature, 1)
        shift = slope * inverse_curvature
        position += shift / search.steps
        inside = _within(position, query.intervals)
        value = materialize(jnp.where(inside, here + slope * shift / 2, -jnp.inf))
        # The slope errs by a sixth of the third difference, which on one side can vanish by chance.
        third_differences = (
            beyond - 3 * (after - here) - before,
            after - 3 * (here - before) - behind,
        )
        slope_error = jnp.maximum(*map(jnp.abs, third_differences)) / 5
        error = slope_error * jnp.minimum(jnp.abs(shift) + slope_error * inverse_curvature / 2, 1)
        if query.kinks is not None:
            error += jnp.abs(here) * _take_own(query.kinks, own_cells)[None]
    value, upper_bound, position = (
        materialize(each.reshape(-1, each.shape[-1])) for each in (value, value + error, position)
    )
    top = jnp.max(value, axis=0)
    where = jnp.min(materialize(jnp.where(value == top[None], position, jnp.inf)), axis=0)
    return Extremum(top, jnp.maximum(jnp.max(upper_bound, axis=0), rest), where)


def _within(points: Array | np.ndarray, intervals: Array) -> Array:
    ends = intervals.reshape(len(intervals), 2, *(1,) * (points.ndim - 1), -1)
    inside = [(points >= first) & (points <= last) & (first < last) for first, last in ends]
    return functools.reduce(jnp.logical_or, inside)


def _windows(signals: Array, starts: Array, length: int) -> Float[Array, "length 2 starts signals"]:
    count = signals.shape[-1]
    onward = count * np.arange(2 * length, dtype=np.int32).reshape(length, 2, 1, 1)
    first = 2 * count * starts + np.arange(count, dtype=np.int32)[None]
    return _take(signals.ravel(), first[None, None] + onward)


def _take(values: Array, indices: Array) -> Array:
    return values.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _take_own(columns: Float[Array, "rows targets"], rows: Int[Array, "*shape signals"]) -> Array:
    """Each signal's entries from its own column, or from the only one."""
    count = columns.shape[1]
    own = np.arange(count, dtype=np.int32).reshape(*(1,) * (rows.ndim - 1), count)
    return _take(columns.ravel(), count * rows + own)


def _mirror_correction(positions: np.ndarray, weight: Array, sense: int) -> Array:
    """Mirroring puts a kink right on a fine point: a cusp hides nothing, and a notch a quarter."""
    mirror = np.argmin(np.abs(positions))
    rise = weight[mirror + 1] - weight[mirror]
    steps = np.abs(positions) / (positions[1] - positions[0])
    return jnp.where(sense * rise > 0, 0.75, 1) * rise * steps


def _conservative_weight(around: Float[Array, "points fine"], sense: int) -> tuple[Array, Array]:
    """Weights at half cells that hide nothing between them, and whether any applies nearby."""
    half = around.shape[1] // 2
    fraction = np.linspace(-1, 1, around.shape[1])[None]
    signed = jnp.where(around > 0, sense * around, -jnp.inf)
    middle, strictest = signed[:, half], jnp.max(signed, axis=1)
    ends = jnp.where(fraction < 0, signed[:, :1], signed[:, -1:])
    excess = jnp.max(signed - (1 - abs(fraction)) * middle[:, None] - abs(fraction) * ends, axis=1)
    # A notch in the weight flattens the second difference that a lobe's overshoot is judged by.
    excess += _OVERSHOOT * jnp.maximum(signed[:, 0] + signed[:, -1] - 2 * middle, 0)
    whole, applies = jnp.all(around > 0, axis=1), jnp.any(around > 0, axis=1)
    conservative = jnp.where(whole, jnp.minimum(middle + excess, strictest), strictest)
    # A point where nothing applies still lends its power to its neighbours' second differences.
    padded = jnp.pad(conservative, 1, constant_values=-jnp.inf)
    conservative = jnp.where(applies, conservative, jnp.maximum(padded[:-2], padded[2:]))
    return jnp.where(jnp.isfinite(conservative), sense * conservative, 0), applies


@functools.cache
def _interpolator(search: Search) -> np.ndarray:
    return _taps(
        np.arange(-search.half_width, search.half_width + 1), search.offsets / search.steps
    )


@functools.cache
def _cell_polynomial(search: Search) -> np.ndarray:
    """Degree 8 follows a quarter of a cycle to 1e-9, which is better than the filter does."""
    points = np.cos(np.linspace(0, np.pi, 33)) / 2
    taps = _taps(np.arange(-search.half_width, search.half_width + 1), points)
    return np.polyfit(points, taps, 8)


def _taps(samples: np.ndarray, points: np.ndarray) -> Float[np.ndarray, "points samples"]:
    """The least-squares filter from `samples` to `points`, for half the band that they carry."""
    frequencies = np.pi / 2 * np.cos(np.linspace(0, np.pi, 101))
    at_samples, at_points = (np.exp(1j * np.outer(frequencies, x)) for x in (samples, points))
    return np.linalg.lstsq(at_samples, at_points)[0].real.T
