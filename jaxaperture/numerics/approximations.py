"""Bessel functions as short polynomials, good to 1e-9.

Sweeps and the full-wave solvers call these on the order of 1e8 times, and need far less than full
precision. On a CPU they are several times faster than `bessel`.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial import chebyshev
from scipy import special

from jaxaperture.numerics.elementary import horner, sincos_turns

# Bessel functions change from their power series to Hankel's form at this argument.
_SWITCH = 8.0


def _even_fit(function: Callable[[np.ndarray], np.ndarray], terms: int) -> list[float]:
    """Coefficients of an even function on (0, 1), in powers of 2 x² - 1."""
    t = chebyshev.chebpts1(terms)
    series = chebyshev.chebfit(t, function(np.sqrt((1 + t) / 2)), terms - 1)
    return chebyshev.cheb2poly(series).tolist()


def _hankel_fits(order: int) -> tuple[list[float], list[float]]:
    """J(x) sqrt(x) = P cos(x - pi/4) + Q sin(x - pi/4), with the odd one of P and Q over 1/x."""

    def envelope(ratio: np.ndarray) -> np.ndarray:
        x = _SWITCH / ratio
        return special.hankel2e(order, x) * np.sqrt(x) * np.exp(-0.25j * np.pi) / 1j**order

    even = _even_fit(lambda ratio: envelope(ratio).real, 5)
    return even, _even_fit(lambda ratio: envelope(ratio).imag * _SWITCH / ratio, 5)


# Each has the fewest terms that reach 1e-9.
_J0 = _even_fit(lambda x: special.j0(_SWITCH * x), 12)
_JINC = _even_fit(lambda x: special.j1(_SWITCH * x) / (_SWITCH * x), 12)
_HANKEL = _hankel_fits(0), _hankel_fits(1)


def j0_and_jinc(turns: Array) -> tuple[Array, Array]:
    """J0(x) and J1(x)/x at x = 2 pi turns."""
    x = 2 * jnp.pi * jnp.abs(turns)
    is_small = x < _SWITCH
    t = 2 * (jnp.where(is_small, x, 0.0) / _SWITCH) ** 2 - 1
    large = jnp.where(is_small, _SWITCH, x)
    inverse = 1 / large
    v = 2 * (_SWITCH * inverse) ** 2 - 1
    (even0, odd0), (even1, odd1) = ((horner(even, v), horner(odd, v)) for even, odd in _HANKEL)
    sine, cosine = sincos_turns(jnp.abs(turns) - 0.125, fast=True)
    root = jnp.sqrt(large)
    # Ending on a division keeps XLA from computing these again for every use.
    return (
        jnp.where(is_small, horner(_J0, t), even0 * cosine + odd0 * inverse * sine)
        / jnp.where(is_small, 1.0, root),
        jnp.where(is_small, horner(_JINC, t), even1 * sine - odd1 * inverse * cosine)
        / jnp.where(is_small, 1.0, root * large),
    )
