"""The one far-field type.

An antenna of finite size has a band-limited pattern, so even samples in θ give it at every angle.
Levels from a file have no phase and any spacing, and are joined by straight lines in dB.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PyTree

from jaxaperture.numerics import bandlimited
from jaxaperture.numerics.elementary import level_db
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.patterns.polarization import (
    Modes,
    Polarization,
    faces_backward,
    in_planes,
    mean_gain,
)
from jaxaperture.validation import InputError, Numbers, Rule, as_real, enforce, table_rules

Samples = Array | np.ndarray
PerFrequency = Numbers | complex
UPSAMPLING = 4
"""Samples at twice the Nyquist rate are two to a lobe. Eight see a crest within 0.2 dB."""


@runtime_checkable
class Radiator(Protocol):
    """Whatever has a far field: an aperture field, a full-wave solution, a feed or a file."""

    def to_far_field(self) -> "FarField":
        """The co- and cross-polar field."""


class FarField(eqx.Module):
    """A co- and cross-polar pattern in half planes of constant φ, at one frequency or several.

    It is a pytree, so `jax.jit`, `jax.grad` and `jax.vmap` pass through it. Get one from a
    `to_far_field` method, or from `from_principal_planes`, `from_levels` or `stack`.

    Attributes:
        co: Samples of the co-polar field, scaled so that its squared magnitude is the gain.
        cross: The cross-polar field on the same scale, or None where the source does not know it.
        frequency_ratios: Each frequency over the design frequency, rising.
        s11: The reflection coefficient at the port for each frequency, or None without a port.
        phi_deg: The planes, in degrees.
        polarization: "linear" or "circular".
        radiation_efficiency: The part of the accepted power that is radiated, at each frequency,
            or None where there is no loss or it is not known.
        converged: False if the field between these frequencies may be quite different.

    Example:
        >>> theta = np.radians(np.linspace(0, 180, 37))
        >>> dipole = ja.FarField.from_principal_planes(
        ...     np.cos(theta), np.ones(37), normalize=True
        ... )
        >>> co, cross = dipole.gain_dbi(60.0)
        >>> np.round(co, 2).tolist()  # one frequency; φ = 0°, 45° and 90°
        [[-4.26, -0.74, 1.76]]
    """

    co: Complex[Array | np.ndarray, "frequencies planes angles"]
    cross: Complex[Array | np.ndarray, "frequencies planes angles"] | None
    frequency_ratios: Float[Array | np.ndarray, " frequencies"]
    s11: Complex[Array | np.ndarray, " frequencies"] | None = None
    phi_deg: tuple[float, ...] = eqx.field(static=True, default=(0.0,))
    polarization: Polarization = eqx.field(static=True, default="linear")
    _parity: int = eqx.field(static=True, default=1)
    """1 if the field is even about the poles, −1 if it is odd, and 0 if it is neither. The samples
    then run on past each pole, into the opposite half plane."""
    _table_deg: Float[Array | np.ndarray, " angles"] | None = None
    radiation_efficiency: Float[Array | np.ndarray, " _"] | None = None
    converged: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        count, ratios = len(self.co), self.frequency_ratios
        for key, values in {"frequency_ratios": ratios, "s11": self.s11}.items():
            if values is not None and values.shape != (count,):
                raise InputError(f"must have one value for each of {count} frequencies", key)
        if isinstance(ratios, np.ndarray):
            rising = np.diff(ratios, prepend=0) > 0
            enforce([Rule("frequency_ratios", ratios, rising, "be positive and rise")])

    @classmethod
    def from_principal_planes(
        cls,
        e_theta: Samples,
        e_phi: Samples,
        *,
        azimuthal_order: int = 1,
        polarization: Polarization = "linear",
        frequency_ratios: Numbers = 1.0,
        s11: PerFrequency | None = None,
        phi_deg: Sequence[float] | None = None,
        normalize: bool = False,
        backward: bool | None = None,
    ) -> "FarField":
        """The far field of a body of revolution.

        Args:
            e_theta: The complex field in the E plane, as [angle] or [frequency, angle], at even
                angles from 0° to 180°. For sources within R wavelengths of the origin, take at
                least 4.2πR + 32 steps.
            e_phi: That in the H plane. With order 1 the field is e_theta cos φ θ̂ − e_phi sin φ φ̂.
            azimuthal_order: 1 for a beam on the axis, or 0 for the field e_theta θ̂.
            polarization: "linear", or "circular" for the same feed driven right-handed.
            frequency_ratios: Each frequency over the design frequency, rising.
            s11: The complex reflection coefficient at each frequency.
            phi_deg: The planes in degrees; by default 0°, 45° and 90°, or one if all are alike.
            normalize: Whether to scale the field to directivity. If not, its square is the gain.
            backward: Whether the co-polar field is that of a beam along −z; by default, found out.

        Returns:
            The far field, with no cross-polar part for order 0.
        """
        shape, fewest = np.shape(e_theta), bandlimited.MARGIN + 2
        if len(shape) not in (1, 2) or shape != np.shape(e_phi) or shape[-1] < fewest:
            problem = f"must be [angle] or [frequency, angle] like e_phi, with {fewest} angles"
            raise InputError(f"{problem} or more", "e_theta")
        enforce([Rule("azimuthal_order", None, azimuthal_order in (0, 1), "be 0 or 1")])
        xp, modes = array_module(e_theta, e_phi), Modes.of(azimuthal_order)
        field = xp.stack([xp.atleast_2d(e_theta), xp.atleast_2d(e_phi)], axis=1)
        options: dict[str, Any] = {"phi_deg": phi_deg, "normalize": normalize, "backward": backward}
        return from_modes(field, modes, polarization, frequency_ratios, s11, **options)

    @classmethod
    def from_levels(
        cls,
        theta_deg: Numbers,
        co_dbi: Numbers,
        cross_dbi: Numbers | None = None,
        *,
        phi_deg: Sequence[float] | None = None,
        polarization: Polarization = "linear",
        frequency_ratios: Numbers = 1.0,
        s11: PerFrequency | None = None,
    ) -> "FarField":
        """A pattern known only by its levels, which may depend on φ in any way.

        Args:
            theta_deg: Rising angles in degrees, at any spacing.
            co_dbi: The co-polar gain, as [angle], [plane, angle] or [frequency, plane, angle].
            cross_dbi: The cross-polar gain, in the same shape.
            phi_deg: The planes in degrees; by default evenly round the axis.
            polarization: The kind of the two components, "linear" or "circular".
            frequency_ratios: Each frequency over the design frequency, rising.
            s11: The complex reflection coefficient at each frequency.

        Returns:
            The far field, in straight lines in dB between the samples and NaN beyond them.
        """
        theta, xp = as_real(theta_deg), array_module(co_dbi, cross_dbi)

        def amplitude(key: str, dbi: Numbers) -> Samples:
            levels = xp.maximum(xp.array(dbi, float, ndmin=3), -300)
            enforce(table_rules("theta_deg", theta, **{key: levels.max(axis=(0, 1))}))
            return 10 ** (levels / 20) + 0j

        co = amplitude("directivity_dbi", co_dbi)
        cross = None if cross_dbi is None else amplitude("cross_dbi", cross_dbi)
        around = np.arange(co.shape[1]) * 360 / co.shape[1]
        planes = tuple(np.ravel(around if phi_deg is None else as_real(phi_deg)).tolist())
        if len(planes) != co.shape[1] or (cross is not None and cross.shape != co.shape):
            raise InputError("must have one row for each plane, as must cross_dbi", "co_dbi")
        ratios, s11 = _per_frequency(frequency_ratios, s11)
        return cls(co, cross, ratios, s11, planes, polarization, 1, theta)

    @staticmethod
    def stack(
        sources: Sequence[Radiator],
        frequency_ratios: Numbers,
        s11: PerFrequency | None = None,
    ) -> "FarField":
        """One antenna's far fields at single frequencies, joined into a band.

        Args:
            sources: Far fields or solutions, all in the same planes and polarisation.
            frequency_ratios: The frequency of each over the design frequency, rising.
            s11: The complex reflection coefficient at each; by default the sources' own.

        Returns:
            The far field over the band.
        """
        fields = [as_far_field(source) for source in sources]
        if len({jax.tree.structure(far) for far in fields}) != 1:
            raise InputError("must be one or more, with the same planes and parts", "sources")
        finest = max(fields, key=lambda far: far.co.shape[-1])
        parts = [(*far._sampled_like(finest), far.s11, far.radiation_efficiency) for far in fields]
        co, cross, own, efficiency = jax.tree.map(lambda *x: array_module(x).concatenate(x), *parts)
        ratios, s11 = _per_frequency(frequency_ratios, own if s11 is None else s11)
        per_frequency = {"frequency_ratios": ratios, "s11": s11, "radiation_efficiency": efficiency}
        return dataclasses.replace(finest, co=co, cross=cross, **per_frequency)

    def to_far_field(self) -> "FarField":
        """This far field itself, so that it serves wherever its source does."""
        return self

    @property
    def theta_deg(self) -> Float[Array | np.ndarray, " angles"]:
        """The angles of the samples, in degrees. With a feed off the axis they pass the poles."""
        if self._parity == 0:
            margin = np.arange(1, bandlimited.MARGIN + 1) * self._even_deg(1)[1]
            return np.concatenate([-margin[::-1], self._even_deg(1), 180 + margin])
        return self._table_deg if self._table_deg is not None else self._even_deg(1)

    @property
    def is_band_limited(self) -> bool:
        """Whether the field is known between its samples, as it is not for a table of levels."""
        return self._table_deg is None

    @compiled
    def at(self, theta_deg: Numbers) -> tuple[Array, Array | None]:
        """The complex field at any angles.

        Args:
            theta_deg: Angles from 0° to 180°, in any shape.

        Returns:
            The co- and cross-polar field, each [frequency, plane, *angles], and NaN outside the
            samples' range. The second is None where it is not known.
        """
        return self._interpolant()(jnp.asarray(theta_deg, float))

    @compiled
    def gain_dbi(self, theta_deg: Numbers | None = None) -> tuple[Array, Array | None]:
        """The co- and cross-polar gain in dBi.

        Args:
            theta_deg: Angles from 0° to 180°, in any shape; by default `fine_theta_deg`.

        Returns:
            Two arrays as from `at`, with exact nulls at −300.
        """

        def upsampled(samples: Array) -> Array:
            return bandlimited.upsample(self._past_the_poles(samples), UPSAMPLING)

        fields = self.co, self.cross
        if theta_deg is not None:
            fields = self.at(theta_deg)
        elif self.is_band_limited:
            fields = _for_each_cut(upsampled, fields)
        return jax.tree.map(level_db, fields)

    def extremes_dbi(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`fine_theta_deg`, and the lowest and highest co-polar gain over planes and band."""
        dbi = np.asarray(self.gain_dbi()[0])
        return np.asarray(self.fine_theta_deg), dbi.min(axis=(0, 1)), dbi.max(axis=(0, 1))

    @property
    def fine_theta_deg(self) -> Float[Array | np.ndarray, " fine"]:
        """Angles in degrees that show every lobe: eight to the narrowest, or a table's own."""
        return self._even_deg(UPSAMPLING) if self.is_band_limited else self.theta_deg

    def _sampled_like(self, other: "FarField") -> tuple[Samples, Samples | None]:
        if self._parity:
            return self.at(other.theta_deg)
        theta, half = np.asarray(other.theta_deg), len(self.phi_deg) // 2
        beyond = ((theta < 0) | (theta > 180))[None, None]
        folded = self.at(180 - np.abs(180 - np.abs(theta)))
        return jax.tree.map(lambda x: jnp.where(beyond, jnp.roll(x, half, 1), x), folded)

    def _interpolant(self) -> Callable[[Array], tuple[Array, Array | None]]:
        """`at`, with the work that does not depend on the angles done beforehand."""
        known = self._even_deg(1) if self.is_band_limited else self.theta_deg

        def prepare(samples: Array) -> Array:
            if self.is_band_limited:
                return bandlimited.polynomials(self._past_the_poles(samples))
            return jnp.log(samples.real)

        def cut_at(theta: Array, prepared: Array) -> Array:
            if self.is_band_limited:
                position = theta * ((known.size - 1) / 180) + bandlimited.MARGIN
                values = bandlimited.evaluate(prepared, position)
            else:
                values = jnp.exp(jnp.interp(theta, known, prepared)) + 0j
            # The slack admits an end that single precision has rounded outward.
            inside = (theta >= known[0] - 1e-4) & (theta <= known[-1] + 1e-4)
            return jnp.where(inside, values, jnp.nan)

        cuts = _for_each_cut(prepare, (self.co, self.cross))
        return lambda theta: _for_each_cut(functools.partial(cut_at, theta), cuts)

    def _even_deg(self, factor: int) -> np.ndarray:
        steps = self.co.shape[-1] - 1 - (0 if self._parity else 2 * bandlimited.MARGIN)
        return np.linspace(0, 180, factor * steps + 1)

    def _past_the_poles(self, samples: Array) -> Array:
        return _reflected(samples, np.array(self._parity)) if self._parity else samples


def from_modes(
    field: Complex[Array | np.ndarray, "frequencies rows angles"],
    modes: Modes,
    polarization: Polarization,
    frequency_ratios: Numbers = 1.0,
    s11: PerFrequency | None = None,
    radiation_efficiency: Numbers | None = None,
    *,
    phi_deg: Sequence[float] | None = None,
    normalize: bool = False,
    backward: bool | None = None,
) -> FarField:
    """`FarField.from_principal_planes` for any set of azimuthal modes."""
    planes = modes.planes_deg(polarization) if phi_deg is None else phi_deg
    planes = tuple(np.ravel(as_real(planes)).tolist())
    co, cross = _polarize(field, modes, planes, polarization, normalize, backward)
    ratios, s11 = _per_frequency(frequency_ratios, s11)
    efficiency = None if radiation_efficiency is None else _flat(radiation_efficiency)
    parity = int(modes.parities[0]) if len(modes.orders) == 1 else 0
    described = planes, polarization, parity, None, efficiency
    return FarField(co, cross if modes.orders[0] else None, ratios, s11, *described)


def even_angles(radius: float) -> Float[np.ndarray, " angles"]:
    """0° to 180° at twice the Nyquist rate, for sources within `radius` wavelengths.

    Harmonics in θ die out just past 2π·radius; 5 % and 32 steps more hold their tail. The count
    is rounded up, so that antennas of nearly one size use the same compiled code.
    """
    return np.linspace(0, 180, 32 * math.ceil(4.2 * math.pi * radius / 32 + 1) + 1)


def as_far_field(source: Radiator, key: str = "field") -> FarField:
    """The far field of an argument, or an `InputError` under `key` if it has none."""
    if not isinstance(source, Radiator) or isinstance(source, type):
        kinds = "an ApertureField, a FarField, a Solution, a feed or a file's pattern"
        raise InputError(f"must be {kinds}, not {type(source).__name__}", key)
    return source.to_far_field()


def _for_each_cut(function: Callable[[Array], Array], fields: PyTree) -> PyTree:
    return jax.tree.map(jax.vmap(jax.vmap(function)), fields)


def _per_frequency(ratios: Numbers, s11: PerFrequency | None) -> tuple[Samples, Samples | None]:
    return _flat(as_real(ratios)), None if s11 is None else _flat(s11) + 0j


def _flat(values: PerFrequency) -> Samples:
    return array_module(values).ravel(array_module(values).asarray(values))


def _reflected(samples: Array, parity: np.ndarray) -> Array:
    """With `MARGIN` more past each pole, for a parity that is one or is that of each row."""
    margin, count = bandlimited.MARGIN, samples.shape[-1]
    is_inside = np.pad(np.ones(count, bool), margin)
    padded = jnp.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(margin, margin)], mode="reflect")
    return padded * np.broadcast_to(np.where(is_inside, 1, parity[..., None]), padded.shape)


@compiled
def _polarize(
    field: Array,
    modes: Modes,
    phi_deg: Numbers,
    polarization: Polarization,
    normalize: bool,
    backward: bool | None,
) -> tuple[Array, Array]:
    if normalize:
        field *= jax.lax.rsqrt(mean_gain(field, modes))[:, None, None]
    behind = faces_backward(*field.swapaxes(0, 1)) if backward is None else backward
    if len(modes.orders) > 1:
        field = _reflected(field, modes.parities)
    return in_planes(field, modes.to_planes(phi_deg, polarization, behind))
