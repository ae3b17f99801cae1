"""An antenna's noise temperature: the sky and the ground as its pattern sees them, and its loss.

The brightness has a step at the horizon, which no rule on the pattern's own angles resolves. But
the gain is a cosine series in θ, so the brightness is integrated once against each cosine. That
leaves a weight for each sample of the pattern.
"""

import functools
import math
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.numerics.jit import array_module, on_host
from jaxaperture.patterns import FarField, Radiator, as_far_field
from jaxaperture.validation import Checked, InputError, Real, Rule, as_real, enforce, positive

_COSMIC_K, _AIR_K = 2.73, 268.0
"""The background, and the mean temperature of the air that absorbs, which is 3 km up."""
_OXYGEN_KM, _VAPOUR_KM, _VAPOUR_DENSITY = 6.0, 2.0, 7.5
"""The scale heights of a standard atmosphere, and its water at sea level in g/m³."""
_HORIZON = 2 * 4 / (math.pi * 8500)
"""1/airmass² at the horizon, for 4 km of air on the Earth of 8,500 km that refraction makes."""
_SKY_GHZ = (1.0, 50.0)
"""Below, the Galaxy outshines the air. Above lie the lines of oxygen."""
_AIRMASSES, _AZIMUTHS = 12, 48
"""Nodes in log(airmass) and in φ, which each hold the sky's brightness to 0.01 %."""
_OVERSAMPLING, _LEAST_ANGLES = 8, 3600
"""Of the midpoint rule in θ, which then weighs a main lobe within 0.05 %."""


def plain_number(value: Any) -> Any:
    """A float for a static field, or None."""
    return None if value is None else float(as_real(value))


class Noise(Checked):
    """Where an antenna points, and the temperatures round it, in kelvin.

    The ground is level and black. With linear polarisation, the E plane is vertical.

    Args:
        elevation: Of the antenna's axis, in degrees from 0 to 90.
        receiver_k: The receiver's noise temperature, at the antenna's port.
        ground_k: The temperature of the ground, and of the antenna itself.
        sky_k: That of a uniform sky. By default the sky is a clear standard atmosphere, which
            follows elevation and frequency from 1 to 50 GHz.
        altitude_km: The station's height in that atmosphere.

    Example:
        >>> theta = np.radians(np.linspace(0, 180, 37))
        >>> dipole = ja.FarField.from_principal_planes(np.cos(theta), np.ones(37))
        >>> ja.Noise(sky_k=10, ground_k=290).temperature_k(dipole).round(1).tolist()
        [150.0]
    """

    elevation: float = eqx.field(converter=plain_number, default=90.0, static=True)
    receiver_k: float = eqx.field(converter=plain_number, default=0.0, static=True)
    ground_k: float = eqx.field(converter=plain_number, default=290.0, static=True)
    sky_k: float | None = eqx.field(converter=plain_number, default=None, static=True)
    altitude_km: float = eqx.field(converter=plain_number, default=0.4, static=True)

    def rules(self) -> list[Rule]:
        """The conditions on its own values."""
        given = {"receiver_k": self.receiver_k, "sky_k": self.sky_k or 0.0}
        return [
            Rule("elevation", self.elevation, 0 <= self.elevation <= 90, "be from 0° to 90°"),
            Rule("altitude_km", self.altitude_km, 0 <= self.altitude_km <= 6, "be from 0 to 6"),
            positive("ground_k", self.ground_k),
            *(Rule(key, x, 0 <= x < math.inf, "be 0 K or more") for key, x in given.items()),
        ]

    def sky_temperature_k(self, elevation: Real, frequency: Real | None = None) -> Real:
        """The sky's brightness temperature.

        Args:
            elevation: Angles above the horizon, in degrees.
            frequency: In hertz, which broadcasts against them. A uniform sky needs none.

        Returns:
            Temperatures in kelvin, with the cosmic background.
        """
        xp = array_module(elevation, frequency)
        if self.sky_k is not None:
            return self.sky_k + 0 * xp.asarray(elevation)
        enforce(sky_rules(self, frequency))
        zenith_db = _zenith_attenuation_db(xp.asarray(frequency) / 1e9, self.altitude_km)
        passed = 10 ** (-zenith_db * _airmass(xp.sin(xp.radians(elevation))) / 10)
        return _COSMIC_K * passed + _AIR_K * (1 - passed)

    def temperature_k(
        self, field: Radiator, frequency: float | None = None
    ) -> Float[Array | np.ndarray, " frequencies"]:
        """The antenna's noise temperature at its port, with its loss but without the receiver.

        It is differentiable in the field.

        Args:
            field: A full-wave solution or its far field, co- and cross-polar.
            frequency: The design frequency in hertz. A uniform sky needs none.

        Returns:
            The temperature in kelvin at each of the field's frequencies.
        """
        far = on_host(as_far_field(field))
        if not shows_noise(far):
            needs = "the whole co- and cross-polar field in the E and H planes"
            raise InputError(f"must have {needs}, as a full-wave solution does", "field")
        weights = _weights(self.elevation, len(far.theta_deg) - 1)
        # A pattern all round the axis holds samples past the poles.
        fields: Any = far.at(far.theta_deg) if max(far.phi_deg) > 180 else (far.co, far.cross)
        gain: Any = sum(each.real**2 + each.imag**2 for each in fields)
        planes = (gain[:, None] * np.asarray(_to_principal_planes(far))[None, ..., None]).sum(2)
        # Sums, as a GPU's matrix product is too coarse in single precision.
        shares = (planes[:, None] * weights[None]).sum(axis=(2, 3))
        hertz = None if frequency is None else frequency * far.frequency_ratios[:, None]
        sky = self.sky_temperature_k(_sky_elevations()[None], hertz)
        seen = (shares[:, :-1] * sky).sum(axis=1) + shares[:, -1] * self.ground_k
        efficiency = 1 if far.radiation_efficiency is None else far.radiation_efficiency
        return efficiency * seen / shares.sum(axis=1) + (1 - efficiency) * self.ground_k


def sky_rules(noise: Noise, hertz: Real | None) -> list[Rule]:
    """The conditions under which the model of the sky can be used."""
    if noise.sky_k is not None:
        return []
    if hertz is None:
        return [Rule("noise.sky_k", None, False, "be given, or else the frequency")]
    ghz, (low, high) = array_module(hertz).asarray(hertz) / 1e9, _SKY_GHZ
    within = (ghz > low - 1e-5) & (ghz < high + 1e-5)
    scope = f"be given, as the sky is modelled only from {low:g} to {high:g} GHz"
    return [Rule("noise.sky_k", None, within, scope)]


def shows_noise(far: FarField) -> bool:
    """Whether a far field holds all the power. The aperture method's has no spillover."""
    known = far.cross is not None and far.is_band_limited
    return known and _to_principal_planes(far) is not None


def _to_principal_planes(far: FarField) -> np.ndarray | None:
    """From the gain in its planes to E and H of the nearest E·cos²φ + H·sin²φ, if they tell."""
    phi = np.radians(far.phi_deg)
    if far.polarization == "circular":
        return np.full((2, phi.size), 1 / phi.size)
    basis = np.column_stack([np.cos(phi) ** 2, np.sin(phi) ** 2])
    return np.linalg.pinv(basis) if np.linalg.matrix_rank(basis, tol=1e-6) == 2 else None


def _zenith_attenuation_db(ghz: Real, altitude_km: float) -> Real:
    """From the closed forms of early editions of ITU-R P.676, in dB/km at sea level."""
    oxygen = 7.19e-3 + 6.09 / (ghz**2 + 0.227) + 4.81 / ((ghz - 57) ** 2 + 1.5)
    vapour = 0.05 + 0.0021 * _VAPOUR_DENSITY + 3.6 / ((ghz - 22.2) ** 2 + 8.5)
    vapour_km = 1.6 * (1 + 3 / ((ghz - 22.2) ** 2 + 5))  # The line is narrower higher up.
    dry = 1e-3 * oxygen * _OXYGEN_KM * math.exp(-altitude_km / _OXYGEN_KM)
    wet = 1e-4 * vapour * _VAPOUR_DENSITY * vapour_km * math.exp(-altitude_km / _VAPOUR_KM)
    return ghz**2 * (dry + wet)


def _airmass(sine: Real) -> Real:
    """The path through the air over that to the zenith, from the sine of the elevation."""
    return ((1 - _HORIZON) * sine**2 + _HORIZON) ** -0.5


def _sky_elevations() -> np.ndarray:
    """In degrees: Chebyshev's nodes in log(airmass)."""
    airmass = _airmass(0.0) ** ((np.polynomial.chebyshev.chebpts1(_AIRMASSES) + 1) / 2)
    return np.degrees(np.arcsin(np.sqrt((airmass**-2 - _HORIZON) / (1 - _HORIZON))))


@functools.lru_cache(maxsize=32)
def _weights(elevation: float, steps: int) -> Float[np.ndarray, "sources 2 angles"]:
    """What each sample of the E and H plane takes from each node of the sky, then the ground."""
    from scipy.fft import dct

    chebyshev, tilt = np.polynomial.chebyshev, math.radians(elevation)
    count = max(_OVERSAMPLING * steps, _LEAST_ANGLES)
    theta = (np.arange(count) + 0.5) * math.pi / count
    # The sine of a direction's elevation is mean + swing·cos φ.
    mean, swing = np.cos(theta) * math.sin(tilt), np.sin(theta) * math.cos(tilt)
    horizon = np.arccos(np.clip(-mean / swing, -1, 1))[:, None]
    nodes, widths = np.polynomial.legendre.leggauss(_AZIMUTHS)
    phi = horizon * (nodes + 1) / 2
    planes = np.stack([np.cos(phi) ** 2, np.sin(phi) ** 2]) * (horizon * widths / 2)
    airmass = _airmass(mean[:, None] + swing[:, None] * np.cos(phi))
    series = chebyshev.chebvander(2 * np.log(airmass) / np.log(_airmass(0.0)) - 1, _AIRMASSES - 1)
    to_nodes = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(_AIRMASSES), _AIRMASSES - 1))
    sky = np.einsum("kn,kpt->npt", to_nodes, np.einsum("tak,pta->kpt", series, planes))
    seen = np.concatenate([sky, math.pi / 2 - sky.sum(axis=0, keepdims=True)])
    moments = dct(seen * np.sin(theta))[..., : steps + 1] / count
    return dct(moments, type=1) / steps * np.pad(np.ones(steps - 1), 1, constant_values=0.5)
