"""Elementary functions with finite derivatives at zero, and faster ones for long arrays."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

_SINE = [(-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(11)]
_COSINE = [(-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(11)]


def horner(coefficients: list[float], x: Array) -> Array:
    """The polynomial with these coefficients, lowest power first."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
def sincos_turns(turns: Array) -> tuple[Array, Array]:
    """sin(2π·turns) and cos(2π·turns), as polynomials because XLA's own do not vectorise."""
    fraction = turns - jnp.floor(turns + 0.5)
    terms = len(_SINE) if turns.dtype == jnp.float64 else 7  # each to its own rounding error
    half_sine = fraction * horner(_SINE[:terms], fraction**2)
    half_cosine = horner(_COSINE[:terms], fraction**2)
    return 2 * half_sine * half_cosine, 1 - 2 * half_sine**2


@sincos_turns.defjvp
def _sincos_turns_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    sine, cosine = sincos_turns(*primals)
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
