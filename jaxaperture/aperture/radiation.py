"""From an aperture field to its far field and directivity."""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.kernel import Kernel, Sources, field_at, shared_kernel
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.elementary import level_db, squared_magnitude
from jaxaperture.numerics.jit import compiled
from jaxaperture.numerics.quadrature import polar_rule
from jaxaperture.patterns import FarField
from jaxaperture.validation import Numbers, Real, Rule, as_real, enforce, require_type

SAMPLES_PER_LOBE = 8
"""Enough for a smooth curve, and to see a crest within 0.2 dB."""


class Pattern(eqx.Module):
    """A far field against θ in degrees, scaled so that |field|² is the directivity.

    It is one cut at the angles that were asked for; a `FarField` holds every angle.

    Attributes:
        theta_deg: The angles, in degrees.
        field: The complex field: co-polar for a circular aperture, and E_θ for a cylindrical one.
    """

    theta_deg: Float[Array | np.ndarray, "*angles"]
    field: Complex[Array | np.ndarray, "*angles"]

    @property
    def directivity(self) -> Array:
        """The directivity, as a ratio of powers."""
        return squared_magnitude(self.field)

    @property
    def directivity_dbi(self) -> Array:
        """The directivity in dBi, with exact nulls at −300."""
        return _directivity_dbi(self.field)

    def to_far_field(self) -> FarField:
        """These samples, whose angles must rise, joined by straight lines in dB."""
        return FarField.from_levels(self.theta_deg, self.directivity_dbi)


def radiate(field: ApertureField, theta_deg: Numbers | None = None) -> Pattern:
    """The field's pattern at these angles, or from 0° to 180° at a step that shows every lobe.

    Directivity is always normalised over the whole sphere, whichever angles are asked for.

    Args:
        field: The aperture field.
        theta_deg: Angles from −180° to 180°, in any shape.

    Returns:
        The pattern at the design frequency.

    Example:
        >>> field = ja.synthesize(ja.CircularAperture(20), ja.Pencil(), ja.tapers.GA1())
        >>> round(float(ja.radiate(field, 0.0).directivity_dbi))
        36
    """
    require_type(field=(field, ApertureField))
    theta = default_angles(field.aperture) if theta_deg is None else as_real(theta_deg)
    enforce([_on_the_sphere(theta)])
    return _pattern(field._sources, shared_kernel(field.aperture), theta)


def sphere_rule(aperture: Aperture) -> tuple[np.ndarray, np.ndarray]:
    """Angles and weights that integrate any pattern of this aperture over the sphere."""
    # The power has harmonics in θ up to 2π·span; 5 % and 32 more hold their tail.
    return polar_rule(math.ceil(2.1 * math.pi * aperture.max_span) + 32)


def default_angles(aperture: Aperture) -> np.ndarray:
    """0° to 180° at a round step."""
    needed = math.radians(SAMPLES_PER_LOBE * aperture.max_span)
    per_degree = next(n for n in (10, 20, 50, 100, 200, 500) if n >= needed)
    return np.arange(180 * per_degree + 1) / per_degree


def _on_the_sphere(theta_deg: Real) -> Rule:
    return Rule(
        "theta_deg",
        theta_deg,
        (theta_deg >= -180.001) & (theta_deg <= 180.001),
        "be from -180° to 180°",
    )


@compiled
def _pattern(field: Sources, kernel: Kernel, theta_deg: Array) -> Pattern:
    # The pattern is a body of revolution, so −θ is the same as θ.
    folded = jnp.where(theta_deg < 0, -theta_deg, theta_deg)
    values = field_at(field, kernel, folded)
    return Pattern(theta_deg, jnp.where(_on_the_sphere(theta_deg).holds, values, jnp.nan))


_directivity_dbi = compiled(level_db)
