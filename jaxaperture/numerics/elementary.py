"""Elementary functions with finite derivatives at zero, and faster ones for long arrays."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike
from numpy.polynomial import chebyshev

Series = tuple[tuple[float, float], ...]


def _bessel_at_pi(order: int) -> float:
    """By its power series, which keeps SciPy out of the start-up path."""
    half, factorial = math.pi / 2, math.factorial
    terms = ((-(half**2)) ** k / (factorial(k) * factorial(k + order)) for k in range(20))
    return half**order * math.fsum(terms)


def _sincos_series(terms: int) -> Series:
    """Coefficients of sin(2πf)/f and cos(2πf) in t = 8f² − 1, highest power first.

    They are the Chebyshev series for |f| ≤ 1/2, which Jacobi and Anger give in Bessel functions.
    """
    bessel = np.array([_bessel_at_pi(order) for order in range(32)])  # the next is under 1e-28
    signs = (-1.0) ** np.arange(16)
    cosine = 2 * signs * bessel[::2]
    # Over x, the polynomial T(2n + 1) is an alternating sum of the even ones up to T(2n).
    sine = 8 * signs * np.cumsum(bessel[::-2])[::-1]
    powers = (chebyshev.cheb2poly([c[0] / 2, *c[1:terms]])[::-1].tolist() for c in (sine, cosine))
    return tuple(zip(*powers, strict=True))


SHORT_SERIES, FULL_SERIES = _sincos_series(8), _sincos_series(12)
"""Good to 1e-9, which is all of float32; and to the rounding of float64."""


def horner(coefficients: list[float], x: Array) -> Array:
    """The polynomial with these coefficients, lowest power first."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def sincos_reduced(fraction: Any, series: Series) -> tuple[Any, Any]:
    """sin and cos of 2π·fraction for |fraction| ≤ 1/2, in arithmetic that numba can compile too."""
    t = 8 * fraction * fraction - 1
    sine, cosine = series[0]
    for n in range(1, len(series)):
        sine, cosine = sine * t + series[n][0], cosine * t + series[n][1]
    return fraction * sine, cosine


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def sincos_turns(turns: Array, fast: bool = False) -> tuple[Array, Array]:
    """sin(2π·turns) and cos(2π·turns), as polynomials because XLA's own do not vectorise.

    They are good to the rounding error, or if `fast` to 1e-9.
    """
    series = SHORT_SERIES if fast or turns.dtype != jnp.float64 else FULL_SERIES
    return sincos_reduced(turns - jnp.floor(turns + 0.5), series)


@sincos_turns.defjvp
def _sincos_turns_jvp(
    fast: bool, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    sine, cosine = sincos_turns(*primals, fast)
    angle_change = 2 * math.pi * tangents[0]
    return (sine, cosine), (cosine * angle_change, -sine * angle_change)


def safe_sqrt(x: Array) -> Array:
    """√x, taken as 0 with derivative 0 where x is not clearly positive. NaN stays NaN."""
    vanishes = x < math.sqrt(jnp.finfo(x.dtype).tiny)
    return jnp.where(vanishes, 0, jnp.sqrt(jnp.where(vanishes, 1, x)))


def decibels(power: Array) -> Array:
    """10·log10 with a floor at −300 dB, so that exact nulls have finite values and gradients."""
    return 10 / math.log(10) * jnp.log(power + 1e-30)


def squared_magnitude(value: Array | np.ndarray) -> Any:
    """|value|², which unlike `abs` is differentiable at a null."""
    return value.real**2 + value.imag**2


def level_db(field: Array | np.ndarray) -> Array:
    """A complex field's squared magnitude in `decibels`."""
    return decibels(squared_magnitude(field))


def matmul(left: ArrayLike, right: ArrayLike) -> Array:
    """A matrix product at full precision: GPUs default to TF32, an error near 2e-4."""
    # JAX 0.10 remembers a NumPy array's dtype by identity, even after a change of precision.
    left, right = (x.view() if isinstance(x, np.ndarray) else x for x in (left, right))
    return jnp.tensordot(left, right, axes=1, precision="highest")
