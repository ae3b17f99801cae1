"""A planar array factor, Σ w·exp(2πj(x·p + y·q)), in N log N steps.

p and q are the direction's u and v times the frequency ratio. On a grid of them the sum is an
FFT. Elements that lie on no raster are first spread onto one, and directions off the grid are
interpolated, both with a Kaiser-Bessel window whose transform is divided out: a non-uniform FFT.
It is written here because the libraries that offer one do not lower for every device.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex
from scipy.fft import next_fast_len

from jaxaperture.arrays.lattices import Lattice
from jaxaperture.numerics.elementary import sincos_turns
from jaxaperture.validation import Real

_TAPS = 8
"""On a grid at twice the Nyquist rate, these leave an error near 1e-7 of the pattern's peak."""
_SHAPE = 0.75 * math.pi * _TAPS
"""The window's β, which ends its transform just where the first alias begins."""
_BATCH = 2**14
"""Directions interpolated at a time, which bounds the memory at 16 MB."""


def phasor(turns: Real) -> Array:
    """exp(2πj·turns)."""
    sine, cosine = sincos_turns(jnp.asarray(turns))
    return jax.lax.complex(cosine, sine)


def grid_axes(lattice: Lattice, reach: float, per_lobe: int) -> list[np.ndarray]:
    """The p and the q of `on_grid`, which run a little past ±`reach`."""
    axes = []
    for step in _raster_steps(lattice, reach):
        pitch = 1 / (step * _fft_length(lattice, step, per_lobe))
        last = math.ceil(reach / pitch) + _TAPS // 2
        axes.append(pitch * np.arange(-last, last + 1))
    return axes


def on_grid(
    lattice: Lattice, weights: Complex[Array, " elements"], reach: float, per_lobe: int
) -> Complex[Array, "p q"]:
    """The array factor on `grid_axes`, with at least `per_lobe` samples to the narrowest lobe."""
    steps = _raster_steps(lattice, reach)
    halves = [_half_width(lattice, step) for step in steps]
    values = jnp.zeros([2 * half + 1 for half in halves], weights.dtype)
    offset = 0.5 if lattice.kind == "square" else 0.0  # which has no element on the axis
    x, y = (lattice.positions[:, i] / steps[i] + halves[i] - offset for i in range(2))
    if lattice.raster:
        values = values.at[jnp.round(x).astype(int), jnp.round(y).astype(int)].add(weights)
    else:
        (rows, across), (columns, along) = _window(x), _window(y)
        patches = weights[:, None, None] * across[:, :, None] * along[:, None, :]
        layout = jax.lax.ScatterDimensionNumbers((1, 2), (), (0, 1))
        values = jax.lax.scatter_add(values, jnp.stack([rows, columns], axis=1), patches, layout)
    # One axis at a time, so that the first transform skips the rows of padding.
    for step, half, axis in zip(steps, halves, grid_axes(lattice, reach, per_lobe), strict=True):
        length = _fft_length(lattice, step, per_lobe)
        first = -(axis.size // 2) % length
        periods = (1, math.ceil((first + axis.size) / length))
        values = jnp.tile(jnp.fft.ifft(values.T, length), periods)[:, first : first + axis.size]
        scale = length * phasor(axis * step * (offset - half) % 1)
        values *= (scale if lattice.raster else scale / _window_transform(axis * step))[None]
    return values


def interpolant(
    lattice: Lattice, weights: Complex[Array, " elements"], reach: float
) -> Callable[[Array, Array], Array]:
    """The array factor as a function of any p and q within ±`reach`, of one shape."""
    axes = grid_axes(lattice, reach, 2)
    pitches = [float(axis[1] - axis[0]) for axis in axes]
    for i, pitch in enumerate(pitches):
        weights /= _window_transform(lattice.positions[:, i] * pitch)
    grid = on_grid(lattice, weights, reach, 2)

    def at_one(point: tuple[Array, Array]) -> Array:
        (row, across), (column, along) = (
            _window(point[i] / pitches[i] + axes[i].size // 2) for i in range(2)
        )
        patch = jax.lax.dynamic_slice(grid, (row, column), (_TAPS, _TAPS))
        return jnp.sum(patch * (across[:, None] * along[None]))

    def at(p: Array, q: Array) -> Array:
        return jax.lax.map(at_one, (p.ravel(), q.ravel()), batch_size=_BATCH).reshape(p.shape)

    return at


def _raster_steps(lattice: Lattice, reach: float) -> tuple[float, float]:
    step = 1 / (4 * reach + 2 * _TAPS / lattice.span)  # twice the Nyquist rate of `grid_axes`
    return lattice.raster or (step, step)


def _half_width(lattice: Lattice, step: float) -> int:
    return math.ceil(lattice.span / step / 2) + (1 if lattice.raster else _TAPS // 2)


def _fft_length(lattice: Lattice, step: float, per_lobe: int) -> int:
    wanted = max(math.ceil(per_lobe * lattice.span / step), 2 * _half_width(lattice, step) + 1)
    return next_fast_len(wanted, real=True)  # whose factors are 2, 3 and 5 alone


def _window(position: Array) -> tuple[Array, Array]:
    """The first of the samples that lie round a fractional index, and the weight of each."""
    first = jnp.ceil(position - _TAPS / 2)
    offsets = (first - position)[..., None] + np.arange(_TAPS).reshape(*(1,) * first.ndim, -1)
    root = jnp.sqrt(jnp.maximum(1 - (2 / _TAPS * offsets) ** 2, 1e-6))
    growth = jnp.exp(_SHAPE * root)
    return first.astype(int), (growth - 1 / growth) / root * math.exp(-_SHAPE)


def _window_transform(cycles_per_sample: Array | np.ndarray) -> Array:
    argument = jnp.sqrt(_SHAPE**2 - (math.pi * _TAPS * cycles_per_sample) ** 2)
    return math.pi * _TAPS * jax.scipy.special.i0e(argument) * jnp.exp(argument - _SHAPE)
