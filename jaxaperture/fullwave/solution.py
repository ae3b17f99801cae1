"""The result of an analysis: currents on the metal, and their far field with the source's."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float

from jaxaperture.feeds.spherical_waves import SphericalWaves
from jaxaperture.fullwave.rings import Rings
from jaxaperture.geometry.profile import known_value
from jaxaperture.numerics.elementary import level_db, matmul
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
    coefficients: Complex[AnyArray, "*modes sides kinds elements functions"]
    media: Bool[AnyArray, "media sides elements"]
    """Which faces bound air, and then each dielectric."""
    indices: Complex[AnyArray, " media"]

    def by_mode(self) -> Complex[AnyArray, "modes sides kinds elements functions"]:
        return self.coefficients.reshape(-1, *self.coefficients.shape[-4:])


class OffAxis(eqx.Module):
    """What a solution holds besides, when its feed is at `x` and so drives several modes."""

    series: Complex[AnyArray, "rows harmonics"]
    """Each mode's far field, as a Fourier series in θ."""
    circular_power: Float[AnyArray, ""]
    """The delivered power in circular polarisation, which differs a little."""
    circular_loss: Float[AnyArray, ""]
    """Likewise the absorbed power."""
    modes: Modes = eqx.field(static=True)
    x: Float[AnyArray, ""]

    def far_field(self, theta: Float[Array, " angles"]) -> Complex[Array, "rows angles"]:
        count = self.series.shape[1]
        return matmul(self.series, jnp.exp(1j * jnp.outer(np.fft.fftfreq(count, 1 / count), theta)))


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
    feed_fit: Float[AnyArray, ""]
    unknowns: int = eqx.field(static=True)
    max_radius: float | None = eqx.field(static=True, default=None)
    s11: Complex[Array, ""] | None = None
    absorbed_power: Float[AnyArray, " parts"] | None = None
    _surfaces: Surfaces | None = None
    _off_axis: OffAxis | None = None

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
        radius = dataclasses.replace(self, max_radius=None)._radius()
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
            The complex field in the E plane, φ = 0°, and in the H plane, φ = 90°.
        """
        angles = as_real(theta_deg)
        enforce([finite("theta_deg", angles)])
        field = gain_field(self, angles)
        if self._off_axis is None:
            return field[0], field[1]
        in_h_plane = np.sin(np.pi / 2 * np.array(self._modes.orders))
        return field[::2].sum(0), matmul(in_h_plane, field[1::2])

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
        return _co_and_cross(self._radiating(), theta, phi, polarization)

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
            phi_deg: The planes in degrees; by default 0°, 45° and 90°, one if all are alike, or
                all round the axis if the feed is off it.

        Returns:
            The gain pattern at this one frequency; `FarField.stack` joins several into a band.
        """
        radius = self._radius()
        field = _resolved_field(self._radiating(), even_angles(radius), radius, polarization)[None]
        efficiency = self._efficiency(polarization)
        options: dict[str, Any] = {
            "phi_deg": phi_deg,
            "backward": False if self._is_scattered else None,
        }
        return from_modes(field, self._modes, polarization, 1.0, self.s11, efficiency, **options)

    @property
    def _modes(self) -> Modes:
        return self._off_axis.modes if self._off_axis else Modes.of(self.azimuthal_order)

    @property
    def _feed_x(self) -> float:
        return float(self._off_axis.x) if self._off_axis else 0.0

    def _efficiency(self, polarization: Polarization) -> Float[AnyArray, ""] | None:
        """None without loss."""
        if self.absorbed_power is None:
            return None
        if self._off_axis is None or polarization == "linear":
            return self.radiation_efficiency
        return 1 - self._off_axis.circular_loss / self._off_axis.circular_power

    def _radiating(self) -> "Solution":
        """With only what the far field needs, so that a new mesh compiles nothing."""
        return dataclasses.replace(
            self, unknowns=0, max_radius=None, absorbed_power=None, _surfaces=None
        )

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
        offset = 0.0 if height is None else np.hypot(height.item(), self._feed_x)
        return max(radius, offset + len(source.tm) / (2 * np.pi))


@compiled
def _resolved_field(
    solution: Solution, theta_deg: Array, radius: Array, polarization: Polarization
) -> Array:
    """The field, or NaN if traced metal has outgrown the radius that the angles resolve."""
    reach = jnp.linalg.norm(solution._currents.points, axis=1).max()
    reach = reach if solution._source is None else jnp.maximum(reach, jnp.abs(solution._source.z))
    # `even_angles` allows 5 % to spare.
    validity = jnp.where(reach <= 1.02 * radius, 1.0, jnp.nan)
    return validity * _gain_field(solution, theta_deg, polarization)


def gain_field(
    solution: Solution, theta_deg: ArrayLike, calls: int = 1, polarization: Polarization = "linear"
) -> Array:
    """The rows of the solution's `Modes`, compiled to suit about so many calls of this size."""
    is_hot = calls * len(solution._currents.points) * np.size(theta_deg) > _WORTH_OPTIMISING
    return _COMPILED_FIELDS[is_hot](solution._radiating(), theta_deg, polarization)


def _gain_field(solution: Solution, theta_deg: ArrayLike, polarization: Polarization) -> Array:
    theta, power = jnp.deg2rad(jnp.ravel(theta_deg)), solution.delivered_power
    if (off_axis := solution._off_axis) is not None:
        field = off_axis.far_field(theta)
        power = off_axis.circular_power if polarization == "circular" else power
    else:
        field = solution._currents.far_field(theta)
        field += 0 if solution._source is None else solution._source.far_field(theta)
    field *= jnp.sqrt(2 * jnp.pi * (2 if solution._is_scattered else 1 / power))
    return field.reshape(-1, *jnp.shape(theta_deg))


@compiled
def _co_and_cross(
    solution: Solution, theta_deg: Array, phi_deg: Array, polarization: Polarization
) -> tuple[Array, Array]:
    # Whole degrees are enough to tell the beam's direction, as they include both poles.
    field = _gain_field(solution, jnp.append(jnp.arange(181.0), theta_deg), polarization)
    backward = False if solution._is_scattered else faces_backward(*field[:, :181])
    matrices = solution._modes.to_planes(phi_deg, polarization, backward)
    co, cross = in_planes(field[:, 181:], matrices)
    shape = phi_deg.shape + theta_deg.shape
    return co.reshape(shape), cross.reshape(shape)


_COMPILED_FIELDS = compiled(_gain_field), compiled(_gain_field, hot=True)
_mean_gain = compiled(mean_gain)
_level = jax.jit(level_db)
