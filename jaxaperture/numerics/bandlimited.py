"""Interpolation of a band-limited function from samples at twice its Nyquist rate."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import array_module

MARGIN = 10
"""Samples needed on each side of a point, for an error near 2e-8."""
_OFFSETS = np.arange(1 - MARGIN, MARGIN + 1)
_DEGREE = 8
"""Of the polynomial between two samples, whose error is then below the filter's own."""


@functools.cache
def _farrow_table() -> np.ndarray:
    """Least-squares filter taps as polynomials in the position between two samples."""
    # Chebyshev points, several times as many as the unknowns, make the fit nearly minimax.
    frequencies = np.pi / 2 * np.cos(np.linspace(0, np.pi, 101))
    fractions = (1 + np.cos(np.linspace(0, np.pi, 33))) / 2
    at_samples = np.exp(1j * np.outer(frequencies, _OFFSETS))
    at_points = np.exp(1j * np.outer(frequencies, fractions))
    taps = np.linalg.lstsq(at_samples, at_points)[0].real
    return np.polyfit(fractions - 0.5, taps.T, _DEGREE)


def stencil(position: Array | np.ndarray) -> tuple[Array | np.ndarray, Array | np.ndarray]:
    """The indices and weights of the samples that give the value at a fractional index."""
    xp = array_module(position)
    cell = xp.floor(position)[..., None]
    fraction = position[..., None] - cell - 0.5
    per_tap = (*(1,) * position.ndim, -1)
    weights = xp.zeros_like(fraction)
    for row in _farrow_table():
        weights = weights * fraction + row.reshape(per_tap)
    return cell.astype(int) + _OFFSETS.reshape(per_tap), weights


def polynomials(samples: Inexact[Array, " samples"]) -> Float[Array, "cells 2 terms"]:
    """The real and imaginary part between each two samples that have `MARGIN` on either side.

    Filtering once makes each later value a short polynomial, four times quicker than a stencil.
    """
    cells = jnp.arange(samples.size - 2 * MARGIN + 1)[:, None] + jnp.arange(2 * MARGIN)[None]
    parts = jnp.stack([samples.real[cells], samples.imag[cells]], axis=1)
    return matmul(parts, _farrow_table().T)


def evaluate(cells: Float[Array, "cells 2 terms"], position: Array) -> Array:
    """The complex value of `polynomials` at fractional indices of the samples."""
    cell = jnp.floor(position)
    terms = cells.at[cell.astype(int) - (MARGIN - 1)].get(mode="clip")
    value, fraction = terms[..., 0], (position - cell - 0.5)[..., None]
    for power in range(1, _DEGREE + 1):
        value = value * fraction + terms[..., power]
    return jax.lax.complex(value[..., 0], value[..., 1])


def upsample(samples: Inexact[Array, " samples"], factor: int) -> Array:
    """`factor` values for each step, from the first sample to the last within the `MARGIN`."""
    values = matmul(
        polynomials(samples)[1:], np.vander(np.arange(factor) / factor - 0.5, _DEGREE + 1).T
    )
    return jax.lax.complex(values[:, 0], values[:, 1]).ravel()[: factor * (len(values) - 1) + 1]


def series_matrix(count: int, theta_deg: np.ndarray, parity: int) -> np.ndarray:
    """From `count` even samples over 0° to 180° to these angles, even at the Nyquist rate.

    It is a series of cosines, or for a `parity` of −1 of sines.
    """
    harmonics, wave = np.arange(count), np.cos if parity > 0 else np.sin
    ends = np.where(harmonics % (count - 1), 1, 0.5)
    series = ends[:, None] * wave(np.outer(harmonics, np.linspace(0, np.pi, count))) * ends
    return wave(np.outer(np.radians(theta_deg), harmonics)) @ series * (2 / (count - 1))
