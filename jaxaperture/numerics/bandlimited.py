"""Interpolation of a band-limited function from samples at twice its Nyquist rate."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from jaxaperture.numerics.jit import array_module

MARGIN = 10
"""Samples needed on each side of a point, for an error near 2e-8."""
_OFFSETS = np.arange(1 - MARGIN, MARGIN + 1)
_DEGREE = 8


@functools.cache
def _farrow_table() -> np.ndarray:
    """Least-squares filter taps as polynomials in the position between two samples."""
    frequencies = np.pi / 2 * np.cos(np.linspace(0, np.pi, 101))
    fractions = (1 + np.cos(np.linspace(0, np.pi, 33))) / 2
    at_samples = np.exp(1j * np.outer(frequencies, _OFFSETS))
    at_points = np.exp(1j * np.outer(frequencies, fractions))
    taps = np.linalg.lstsq(at_samples, at_points)[0].real
    return np.polyfit(fractions - 0.5, taps.T, _DEGREE)


def stencil(position: Array | np.ndarray) -> tuple[Array, Array]:
    """The indices and weights of the samples that give the value at a fractional index."""
    xp = array_module(position)
    cell = xp.floor(position)[..., None]
    fraction = position[..., None] - cell - 0.5
    per_tap = (*(1,) * position.ndim, -1)
    weights = xp.zeros_like(fraction)
    for row in _farrow_table():
        weights = weights * fraction + row.reshape(per_tap)
    return cell.astype(int) + _OFFSETS.reshape(per_tap), weights


def interpolate(samples: Inexact[Array, " samples"], position: Array) -> Array:
    indices, weights = stencil(position)
    return jnp.sum(samples.at[indices].get(mode="clip") * weights, axis=-1)


def upsample(samples: Inexact[Array, " samples"], factor: int) -> Array:
    """`factor` values for each step, from the first sample to the last within the `MARGIN`."""
    taps, count = stencil(np.arange(factor) / factor)[1].T, samples.size - 2 * MARGIN
    phases = sum(samples[n + 1 : n + 1 + count, None] * tap[None] for n, tap in enumerate(taps))
    return jnp.ravel(phases)[: factor * (count - 1) + 1]
