"""The result of an analysis: currents on the metal, and their far field with the source's."""

from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float

from jaxaperture.feeds.spherical_waves import SphericalWaves
from jaxaperture.fullwave.rings import Rings
from jaxaperture.geometry.profile import known_value
from jaxaperture.numerics.elementary import level_db
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.patterns import FarField, Modes, Polarization, even_angles
from jaxaperture.patterns.far_field import from_modes
from jaxaperture.patterns.polarization import faces_backward, in_planes, mean_gain
from jaxaperture.validation import AnyArray, InputError, Numbers, as_real, enforce, finite

_WORTH_OPTIMISING = 8e6
"""Pairs of a ring and an angle, on which optimised code saves the second that it costs."""


class Surfaces(NamedTuple):
    """The currents of a solution by moments that is not traced, as polynomials on each face."""

    shape: Float[AnyArray, "elements terms 2"]
    coefficients: Complex[AnyArray, "sides kinds elements functions"]
    media: Bool[AnyArray, "media sides elements"]
    """Which faces bound air, and then each dielectric."""
    indices: Complex[AnyArray, " media"]


class Solution(eqx.Module):
    """An analysed antenna or scatterer, as a pytree.

    Attributes:
        delivered_power: The power that the source gives out, over what it would in free space.
            For a plane wave it is the extinction cross-section in square wavelengths.
        feed_fit: The part of the power in the feed's pattern that its spherical waves keep.
        unknowns: The number of basis functions, or in physical optics of current rings.
        max_radius: A bound in wavelengths on the metal's distance from the origin, which sets the
            far field's resolution when the metal is traced.
        s11: The reflection coefficient at a horn's port, or None without one.
        absorbed_power: What each part turns to heat, on the scale of `delivered_power`: each
            profile, then any horn, then each dielectric. None where nothing has loss.
    """

    _currents: Rings
    _source: SphericalWaves | None
    delivered_power: Float[Array, ""]
    feed_fit: Float[Array, ""]
    unknowns: int = eqx.field(static=True)
    max_radius: float | None = eqx.field(static=True, default=None)
    s11: Complex[Array, ""] | None = None
    absorbed_power: Float[Array, " parts"] | None = None
    _surfaces: Surfaces | None = None

    @property
    def radiation_efficiency(self) -> Float[AnyArray, ""]:
        """The part of the delivered power that is not absorbed, from 0 to 1."""
        if self.absorbed_power is None:
            return np.float64(1.0)
        return 1 - self.absorbed_power.sum() / self.delivered_power

    @property
    def azimuthal_order(self) -> int:
        """1 for a beam on the axis, and 0 for an omnidirectional antenna."""
        return self._currents.order

    def theta_deg(self) -> Float[np.ndarray, " angles"]:
        """Even angles from 0° to 180° that resolve every lobe.

        They follow from the body's size, so this and `radiated_power` cannot be traced.
        """
        radius = np.linalg.norm(self._currents.points, axis=1).max()
        if self._source is not None:
            radius = max(
                radius, abs(np.asarray(self._source.z).item()) + len(self._source.tm) / (2 * np.pi)
            )
        # Ten samples for each cycle of the fastest term, on a step that is a round number.
        needed = max(4.0, np.radians(10 * float(radius)))
        per_degree = min(n * 10**e for e in range(5) for n in (2, 4, 5, 10) if n * 10**e >= needed)
        return np.arange(180 * per_degree + 1) / per_degree

    def far_field(self, theta_deg: Numbers) -> tuple[Complex[Array, "..."], Complex[Array, "..."]]:
        """(e_theta, e_phi) as a feed gives them, scaled so that the squared field is the gain.

        For a plane wave it is the scattered field, and its square is the bistatic cross-section
        in square wavelengths.

        Args:
            theta_deg: Numbers from the axis in degrees, in any shape.

        Returns:
            The complex field in the E plane and in the H plane.
        """
        angles = as_real(theta_deg)
        enforce([finite("theta_deg", angles)])
        e_theta, e_phi = gain_field(self, angles)
        return e_theta, e_phi

    def co_and_cross(
        self,
        theta_deg: Numbers,
        phi_deg: Numbers = 0.0,
        *,
        polarization: Polarization = "linear",
    ) -> tuple[Complex[Array, "..."], Complex[Array, "..."]]:
        """The co- and cross-polar field, scaled so that its square is the gain.

        Linear polarisation follows Ludwig's third definition, about +z or, for a beam that runs
        backward, about −z. Circular polarisation drives the same feed right-handed, and the
        co-polar field has the hand of the beam. An omnidirectional antenna's is E_θ.

        Args:
            theta_deg: Numbers from the axis in degrees, in any shape.
            phi_deg: Planes in degrees, in any shape.
            polarization: "linear" or "circular".

        Returns:
            Two complex arrays, with the axes of `phi_deg` before those of `theta_deg`.
        """
        theta, phi = as_real(theta_deg), as_real(phi_deg)
        enforce([finite("theta_deg", theta), finite("phi_deg", phi)])
        return _co_and_cross(self, theta, phi, polarization)

    def gain_dbi(
        self,
        theta_deg: Numbers,
        phi_deg: Numbers = 0.0,
        *,
        polarization: Polarization = "linear",
    ) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """`co_and_cross` in dBi, relative to the power that the source delivers.

        Args:
            theta_deg: Numbers from the axis in degrees, in any shape.
            phi_deg: Planes in degrees, in any shape.
            polarization: "linear" or "circular".

        Returns:
            The co- and cross-polar gain, shaped as by `co_and_cross`.
        """
        co, cross = self.co_and_cross(theta_deg, phi_deg, polarization=polarization)
        return _level(co), _level(cross)

    def radiated_power(self) -> Float[Array, ""]:
        """The far field integrated over the sphere, on the scale of `delivered_power`."""
        gain = _mean_gain(gain_field(self, self.theta_deg()), self._modes)
        return gain * (1.0 if self._is_scattered else self.delivered_power)

    def to_far_field(
        self, *, polarization: Polarization = "linear", phi_deg: Sequence[float] | None = None
    ) -> FarField:
        """The far field that scores and plots take. It can be traced.

        Args:
            polarization: "linear", or "circular" for the same feed driven right-handed.
            phi_deg: The planes in degrees; by default 0°, 45° and 90°, or one if all are alike.

        Returns:
            The gain pattern at this one frequency; `FarField.stack` joins several into a band.
        """
        radius = self._radius()
        field = _resolved_field(self, even_angles(radius), radius)[None]
        efficiency = None if self.absorbed_power is None else self.radiation_efficiency
        options = {"phi_deg": phi_deg, "backward": False if self._is_scattered else None}
        return from_modes(field, self._modes, polarization, 1.0, self.s11, efficiency, **options)

    @property
    def _modes(self) -> Modes:
        return Modes.of(self.azimuthal_order)

    def _state(self) -> tuple[Complex[AnyArray, " _"], Float[AnyArray, ""] | None]:
        """All the currents in one row, and the root of the power by which gain divides them."""
        leaves = [x for x in jax.tree.leaves(self._currents) if x.dtype.kind == "c"]
        xp = array_module(leaves, self.delivered_power)
        row = xp.concatenate([xp.asarray(x).ravel() for x in leaves])
        return row, None if self._is_scattered else xp.sqrt(self.delivered_power)

    @property
    def _is_scattered(self) -> bool:
        """Whether the source is a plane wave, and so neither a feed nor a port."""
        return self._source is None and self.s11 is None

    def _radius(self) -> float:
        """The radius in wavelengths of a sphere about the origin that holds every source."""
        radius, source = self.max_radius, self._source
        if radius is None:
            if (points := known_value(self._currents.points)) is None:
                raise InputError("must come from Sampling.fit to trace the far field", "sampling")
            radius = float(np.linalg.norm(points, axis=1).max())
        if source is None or self.max_radius is not None:
            return radius
        height = known_value(source.z)
        offset = 0.0 if height is None else abs(height.item())
        return max(radius, offset + len(source.tm) / (2 * np.pi))


@compiled
def _resolved_field(solution: Solution, theta_deg: Array, radius: Array) -> Array:
    """The field, or NaN if traced metal has outgrown the radius that the angles resolve."""
    reach = jnp.linalg.norm(solution._currents.points, axis=1).max()
    reach = reach if solution._source is None else jnp.maximum(reach, jnp.abs(solution._source.z))
    # `even_angles` allows 5 % to spare.
    validity = jnp.where(reach <= 1.02 * radius, 1.0, jnp.nan)
    return validity * _gain_field(solution, theta_deg)


def gain_field(solution: Solution, theta_deg: ArrayLike, calls: int = 1) -> Array:
    """`Solution.far_field`, compiled to suit about so many calls of this size."""
    is_hot = calls * len(solution._currents.points) * np.size(theta_deg) > _WORTH_OPTIMISING
    return _COMPILED_FIELDS[is_hot](solution, theta_deg)


def _gain_field(solution: Solution, theta_deg: ArrayLike) -> Array:
    theta = jnp.deg2rad(jnp.ravel(theta_deg))
    field = solution._currents.far_field(theta)
    if solution._source is not None:
        field += solution._source.far_field(theta)
    field *= jnp.sqrt(2 * jnp.pi * (2 if solution._is_scattered else 1 / solution.delivered_power))
    return field.reshape(-1, *jnp.shape(theta_deg))


@compiled
def _co_and_cross(
    solution: Solution, theta_deg: Array, phi_deg: Array, polarization: Polarization
) -> tuple[Array, Array]:
    # Whole degrees are enough to tell the beam's direction, as they include both poles.
    field = _gain_field(solution, jnp.append(jnp.arange(181.0), theta_deg))
    backward = False if solution._is_scattered else faces_backward(*field[:, :181])
    matrices = solution._modes.to_planes(phi_deg, polarization, backward)
    co, cross = in_planes(field[:, 181:], matrices)
    shape = phi_deg.shape + theta_deg.shape
    return co.reshape(shape), cross.reshape(shape)


_COMPILED_FIELDS = compiled(_gain_field), compiled(_gain_field, hot=True)
_mean_gain = compiled(mean_gain)
_level = jax.jit(level_db)
