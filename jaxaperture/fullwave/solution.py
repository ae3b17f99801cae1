"""The result of an analysis: currents on the metal, and their far field with the source's."""

from collections.abc import Sequence
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxaperture.feeds.spherical_waves import SphericalWaves, power_scale
from jaxaperture.fullwave.rings import Rings
from jaxaperture.numerics.elementary import decibels
from jaxaperture.validation import InputError, as_real, enforce, finite

Angles = ArrayLike | Sequence[float]
Polarization = Literal["linear", "circular"]


class Solution(eqx.Module):
    """An analysed antenna or scatterer, as a pytree.

    Attributes:
        delivered_power: The power that the source gives out, over what it would in free space.
            For a plane wave it is the extinction cross-section in square wavelengths.
        feed_fit: The part of the power in the feed's pattern that its spherical waves keep.
        unknowns: The number of basis functions, or in physical optics of current rings.
    """

    _currents: Rings
    _source: SphericalWaves | None
    delivered_power: Float[Array, ""]
    feed_fit: Float[Array, ""]
    unknowns: int = eqx.field(static=True)

    @property
    def azimuthal_order(self) -> int:
        return self._currents.order

    def theta_deg(self) -> Float[np.ndarray, " angles"]:
        """Even angles from 0° to 180° that resolve every lobe.

        They follow from the body's size, so this and `radiated_power` cannot be traced.
        """
        radius = np.linalg.norm(self._currents.points, axis=1).max()
        if self._source is not None:
            radius = max(radius, abs(self._source.z) + len(self._source.tm) / (2 * np.pi))
        # Ten samples for each cycle of the fastest term, on a step that is a round number.
        needed = max(4.0, np.radians(10 * float(radius)))
        per_degree = min(n * 10**e for e in range(5) for n in (2, 4, 5, 10) if n * 10**e >= needed)
        return np.arange(180 * per_degree + 1) / per_degree

    def far_field(self, theta_deg: Angles) -> tuple[Complex[Array, "..."], Complex[Array, "..."]]:
        """(e_theta, e_phi) as a feed gives them, scaled so that the squared field is the gain.

        For a plane wave it is the scattered field, and its square is the bistatic cross-section
        in square wavelengths.
        """
        angles = as_real(theta_deg)
        enforce([finite("theta_deg", angles)])
        return _gain_field(self, angles)

    def co_and_cross(
        self,
        theta_deg: Angles,
        phi_deg: Angles = 0.0,
        *,
        polarization: Polarization = "linear",
    ) -> tuple[Complex[Array, "..."], Complex[Array, "..."]]:
        """The co- and cross-polar field, with the axes of `phi_deg` before those of `theta_deg`.

        Linear polarisation follows Ludwig's third definition. Circular polarisation drives the
        same feed right-handed. An omnidirectional antenna has E_theta as its co-polar field.
        """
        return polarised(self.far_field(theta_deg), phi_deg, self.azimuthal_order, polarization)

    def gain_dbi(
        self,
        theta_deg: Angles,
        phi_deg: Angles = 0.0,
        *,
        polarization: Polarization = "linear",
    ) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """`co_and_cross` in dBi, relative to the power that the source delivers."""
        co, cross = self.co_and_cross(theta_deg, phi_deg, polarization=polarization)
        return _level(co), _level(cross)

    def radiated_power(self) -> Float[Array, ""]:
        """The far field integrated over the sphere, on the scale of `delivered_power`."""
        theta = self.theta_deg()
        weights = _clenshaw_curtis(len(theta))
        gain = (np.abs(self.far_field(theta)) ** 2).sum(0)
        mean_gain = power_scale(self.azimuthal_order) / (2 * np.pi) * gain @ weights
        return jnp.asarray(mean_gain * (1.0 if self._source is None else self.delivered_power))


def polarised(
    field: tuple[Array, Array], phi_deg: Any, order: int, polarization: Polarization
) -> tuple[Array, Array]:
    if polarization not in ("linear", "circular"):
        raise InputError(f'must be "linear" or "circular", not {polarization!r}', "polarization")
    if polarization == "circular" and order == 0:
        raise InputError('must be "linear" for an omnidirectional feed', "polarization")
    phi_deg = as_real(phi_deg)
    enforce([finite("phi_deg", phi_deg)])
    return _polarised(field, phi_deg, order, polarization)


def _clenshaw_curtis(count: int) -> Float[np.ndarray, " count"]:
    """Weights for the integral of f sin(theta), at even angles that include both poles."""
    integrals = np.zeros(count)
    integrals[::2] = 2 / (1 - np.arange(0.0, count, 2) ** 2)
    weights = 2 * np.fft.irfft(integrals)[:count]
    weights[[0, -1]] /= 2
    return weights


@jax.jit
def _level(field: Complex[Array, "..."]) -> Float[Array, "..."]:
    return decibels(field.real**2 + field.imag**2)


@jax.jit
def _gain_field(solution: Solution, theta_deg: ArrayLike) -> tuple[Array, Array]:
    theta = jnp.deg2rad(jnp.ravel(theta_deg))
    field = solution._currents.far_field(theta)
    if solution._source is None:
        field *= np.sqrt(4 * np.pi).item()
    else:
        field += solution._source.far_field(theta)
        field *= jnp.sqrt(2 * jnp.pi / solution.delivered_power)
    return field[0].reshape(jnp.shape(theta_deg)), field[1].reshape(jnp.shape(theta_deg))


@jax.jit(static_argnames=("order", "polarization"))
def _polarised(
    field: tuple[Array, Array], phi_deg: ArrayLike, order: int, polarization: Polarization
) -> tuple[Array, Array]:
    e_theta, e_phi = field
    mean, half_difference = (e_theta + e_phi) / 2, (e_theta - e_phi) / 2
    twice_phi = 2 * jnp.deg2rad(phi_deg)

    def spread(factor: Array, values: Array) -> Array:
        return jnp.tensordot(factor, values, axes=0, precision="highest")

    one = jnp.ones_like(twice_phi)
    if order == 0:
        return spread(one, e_theta), spread(0 * one, e_theta)
    if polarization == "circular":
        return spread(one, mean), spread(jnp.exp(-1j * twice_phi), half_difference)
    co = spread(one, mean) + spread(jnp.cos(twice_phi), half_difference)
    return co, spread(jnp.sin(twice_phi), half_difference)
