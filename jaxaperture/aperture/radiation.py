"""From an aperture field to its far field and directivity."""

import functools
import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.kernel import Kernel
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics import bandlimited
from jaxaperture.numerics.elementary import decibels
from jaxaperture.numerics.jit import compiled, float_dtype
from jaxaperture.numerics.quadrature import polar_rule
from jaxaperture.validation import Rule, all_hold, as_real, enforce, require_type

SAMPLES_PER_LOBE = 8
_STEP = 0.5
"""The spacing of samples in v = L·u, which is twice the Nyquist rate."""


class Pattern(eqx.Module):
    """A far field against θ in degrees, scaled so that |field|² is the directivity.

    `field` is co-polar for a circular aperture and E_θ for a cylindrical one.
    """

    theta_deg: Float[Array, "*angles"]
    field: Complex[Array, "*angles"]

    @property
    def directivity(self) -> Array:
        return squared_magnitude(self.field)

    @property
    def directivity_dbi(self) -> Array:
        """The directivity in dBi, with exact nulls at −300."""
        return _directivity_dbi(self.field)


def radiate(field: ApertureField, theta_deg: ArrayLike | None = None) -> Pattern:
    """The field's pattern at these angles, or from 0° to 180° at a step that shows every lobe.

    Directivity is always normalised over the whole sphere, whichever angles are asked for.
    """
    require_type(field=(field, ApertureField))
    theta = default_angles(field.aperture) if theta_deg is None else as_real(theta_deg)
    enforce([_on_the_sphere(theta)])
    return _pattern(far_field(field, shared_kernel(field.aperture)), theta)


class FarField(eqx.Module):
    """A pattern at every angle, held as samples of the band-limited radiation integral."""

    aperture: Aperture
    samples: Complex[Array, " samples"]

    def __call__(self, theta_deg: Array) -> Array:
        aperture = self.aperture
        v = aperture.size * aperture.direction(theta_deg)
        position = (v - _sample_points(type(aperture), aperture.max_size)[0]) / _STEP
        return aperture.element_factor(theta_deg) * bandlimited.interpolate(self.samples, position)

    def dbi(self, theta_deg: Array) -> Array:
        return decibels(squared_magnitude(self(theta_deg)))


@compiled
def far_field(field: ApertureField, kernel: Kernel) -> FarField:
    aperture = field.aperture
    samples = kernel.apply(field, jnp.reshape(aperture.size, 1))[0]
    theta, weights = sphere_rule(aperture)
    power = jnp.sum(weights * squared_magnitude(FarField(aperture, samples)(jnp.asarray(theta))))
    validity = jnp.where(all_hold(aperture.rules()), 1, jnp.nan)
    return FarField(aperture, samples * (validity * jnp.sqrt(2 / power)))


def shared_kernel(aperture: Aperture) -> Kernel:
    """The kernel for `FarField`, built once for each shape, resolution and precision."""
    return _cached_kernel(type(aperture), aperture.max_size, float_dtype())


def sphere_rule(aperture: Aperture) -> tuple[np.ndarray, np.ndarray]:
    """Angles and weights that integrate any pattern of this aperture over the sphere."""
    return polar_rule(math.ceil(2.1 * math.pi * aperture.max_span) + 32)


def default_angles(aperture: Aperture) -> np.ndarray:
    """0° to 180° at a round step."""
    needed = math.radians(SAMPLES_PER_LOBE * aperture.max_span)
    per_degree = next(n for n in (10, 20, 50, 100, 200, 500) if n >= needed)
    return np.arange(180 * per_degree + 1) / per_degree


def squared_magnitude(value: Array) -> Array:
    """|value|², which unlike `abs` is differentiable at a null."""
    return value.real**2 + value.imag**2


def _sample_points(shape: type[Aperture], max_size: float) -> np.ndarray:
    last = math.ceil(max_size / _STEP)
    margin = bandlimited.MARGIN + 1
    return _STEP * np.arange(shape.axis_start * last - margin, last + margin + 1)


@functools.lru_cache(maxsize=4)
def _cached_kernel(shape: type[Aperture], max_size: float, dtype: np.dtype) -> Kernel:
    return Kernel.build(shape, max_size, _sample_points(shape, max_size))


def _on_the_sphere(theta_deg: Any) -> Rule:
    return Rule("theta_deg", theta_deg, abs(theta_deg) <= 180.001, "be from -180° to 180°")


@compiled
def _pattern(far: FarField, theta_deg: Array) -> Pattern:
    # The pattern is a body of revolution, so −θ is the same as θ.
    folded = jnp.where(theta_deg < 0, -theta_deg, theta_deg)
    values = far(folded)
    return Pattern(theta_deg, jnp.where(_on_the_sphere(theta_deg).holds, values, jnp.nan))


@compiled
def _directivity_dbi(field: Array) -> Array:
    return decibels(squared_magnitude(field))
