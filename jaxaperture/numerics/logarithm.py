"""A logarithm that vectorises. On a CPU, XLA takes float64 logarithms one at a time."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.numerics.elementary import horner

_MANTISSA_BITS = 52
_LEAST_MANTISSA = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ODD_SERIES = [2 / (2 * n + 1) for n in range(10)]
_WHOLE = 1.5 * 2.0**_MANTISSA_BITS
"""Adding an integer to this float's bits adds it to its value, which saves a slow conversion."""


@jax.custom_jvp
def log_positive(x: Array) -> Array:
    """ln x to within rounding. Only positive, finite x give a meaningful result."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _LEAST_MANTISSA) >> _MANTISSA_BITS
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    shifted = exponent + int(np.float64(_WHOLE).view(np.int64))
    doublings = jax.lax.bitcast_convert_type(shifted, jnp.float64) - _WHOLE
    # With the mantissa between √½ and √2, the series of 2·artanh(s) converges in ten terms.
    s = (mantissa - 1) / (mantissa + 1)
    return doublings * math.log(2) + s * horner(_ODD_SERIES, s * s)


@log_positive.defjvp
def _log_positive_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log_positive(*primals), tangents[0] / primals[0]
