"""The result of an analysis: currents on the metal, and their far field with the source's."""

from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxaperture.fullwave.rings import Rings
from jaxaperture.fullwave.spherical_waves import SphericalWaves, hemisphere_rule, power_scale
from jaxaperture.numerics.elementary import decibels
from jaxaperture.validation import InputError, as_real, enforce, finite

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

    def far_field(
        self, theta_deg: ArrayLike
    ) -> tuple[Complex[Array, "..."], Complex[Array, "..."]]:
        """(e_theta, e_phi) as a feed gives them, scaled so that the squared field is the gain.

        For a plane wave it is the scattered field, and its square is the bistatic cross-section
        in square wavelengths.
        """
        theta_deg = as_real(theta_deg)
        enforce([finite("theta_deg", theta_deg)])
        e_theta, e_phi = _gain_field(self, theta_deg)
        return e_theta, e_phi

    def co_and_cross(
        self,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike = 0.0,
        *,
        polarization: Polarization = "linear",
    ) -> tuple[Complex[Array, "..."], Complex[Array, "..."]]:
        """The co- and cross-polar field, with the axes of `phi_deg` before those of `theta_deg`.

        Linear polarisation follows Ludwig's third definition. Circular polarisation drives the
        same feed right-handed. An omnidirectional antenna has E_theta as its co-polar field.
        """
        if polarization not in ("linear", "circular"):
            raise InputError(
                f'must be "linear" or "circular", not {polarization!r}', "polarization"
            )
        if polarization == "circular" and self.azimuthal_order == 0:
            raise InputError('must be "linear" for an omnidirectional feed', "polarization")
        phi_deg = as_real(phi_deg)
        enforce([finite("phi_deg", phi_deg)])
        return _polarised(self.far_field(theta_deg), phi_deg, self.azimuthal_order, polarization)

    def gain_dbi(
        self,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike = 0.0,
        *,
        polarization: Polarization = "linear",
    ) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """`co_and_cross` in dBi, relative to the power that the source delivers."""
        co, cross = self.co_and_cross(theta_deg, phi_deg, polarization=polarization)
        return _level(co), _level(cross)

    def radiated_power(self) -> Float[Array, ""]:
        """The far field integrated over the sphere, on the scale of `delivered_power`.

        The number of angles follows from the body's size, so this does not run under `jax.jit`.
        """
        points, degree = np.asarray(self._currents.points), 0
        if self._source is not None:
            points = np.concatenate([points, [[0.0, self._source.z]]])
            degree = len(self._source.tm)
        radius = np.hypot(points[:, 0].max(), np.ptp(points[:, 1]) / 2)
        theta, weights = hemisphere_rule(int(0.8 * (2 * np.pi * radius + degree)) + 24)
        gain = (np.abs(self.far_field(np.degrees(theta))) ** 2).sum(0)
        mean_gain = power_scale(self.azimuthal_order) / (2 * np.pi) * gain @ weights
        return jnp.asarray(mean_gain * (1.0 if self._source is None else self.delivered_power))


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
