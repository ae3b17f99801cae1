"""What a horn's data sheet gives, at each frequency of a band."""

import dataclasses

import numpy as np
from jaxtyping import Complex, Float

from jaxaperture.feeds.illumination import edge_of_beam
from jaxaperture.feeds.models import edge_rules, fit_sphere
from jaxaperture.patterns import Radiator, as_far_field
from jaxaperture.validation import InputError, enforce

PerFrequency = Float[np.ndarray, " frequencies"]
EDGE_DEPTH_DB = 15.0


@dataclasses.dataclass(frozen=True)
class HornFigures:
    """An antenna with a port, at each frequency. The last three are meant for a horn alone.

    Attributes:
        frequency_ratios: Each frequency over the design frequency.
        s11: The reflection coefficient at the port.
        return_loss_db: −20·log10 |S11|.
        gain_dbi: The co-polar peak in the 45° plane, against the power that the port accepts.
        realized_gain_dbi: The same against the incident power.
        peak_theta_deg: The angle of that peak.
        cross_polar_db: The highest cross-polar level at any angle, against that peak. It is None
            for a TEM port, which radiates none.
        phase_center: The z in wavelengths, at the design frequency, that the field within
            `edge_angle` best seems to come from.
        edge_taper_db: The level at `edge_angle` against the peak, averaged round the axis.
        edge_angle: In degrees.
    """

    frequency_ratios: PerFrequency
    s11: Complex[np.ndarray, " frequencies"]
    return_loss_db: PerFrequency
    gain_dbi: PerFrequency
    realized_gain_dbi: PerFrequency
    peak_theta_deg: PerFrequency
    cross_polar_db: PerFrequency | None
    phase_center: PerFrequency
    edge_taper_db: PerFrequency
    edge_angle: float

    def as_dict(self) -> dict[str, float | list[float]]:
        """Plain numbers and lists by name, with S11 as `s11_real` and `s11_imag`."""
        values = {**vars(self), "s11": None, "s11_real": self.s11.real, "s11_imag": self.s11.imag}
        return {name: np.asarray(x).tolist() for name, x in values.items() if x is not None}


def horn_figures(field: Radiator, edge_angle: float | None = None) -> HornFigures:
    """Measure the match, gain, cross-polar level and phase centre of an antenna with a port.

    Args:
        field: A `Solution`, `Band` or `FarField` whose source is a `Horn`.
        edge_angle: The angle in degrees up to which the phase centre is fitted. By default it is
            where the middle frequency's pattern is 15 dB down, or has its first deep dip.

    Returns:
        The `HornFigures`.

    Example:
        >>> horn = ja.fullwave.Horn([(0.4, -2), (0.4, 0), (1.5, 4)])
        >>> figures = ja.fullwave.horn_figures(ja.fullwave.solve_moments([], horn))
        >>> round(float(figures.realized_gain_dbi[0]))
        18
    """
    far = as_far_field(field)
    if far.s11 is None:
        raise InputError("has no port; solve it by moments with a Horn as the source", "field")
    enforce([] if edge_angle is None else edge_rules(edge_angle, EDGE_DEPTH_DB))
    # The 45° plane has the mean of the E- and H-plane fields, and the most cross-polar field.
    plane = np.argmin(abs(np.mod(far.phi_deg, 90) - 45))
    theta = np.linspace(0, 180, 4 * len(far.fine_theta_deg) - 3)
    co, cross = (None if x is None else np.asarray(x)[:, plane] for x in far.at(theta))
    assert co is not None
    s11, ratios = np.asarray(far.s11), np.asarray(far.frequency_ratios)
    gain = _decibels(abs(co) ** 2)
    level = gain if cross is None else _decibels(abs(co) ** 2 + abs(cross) ** 2)
    level = level - level.max(1, keepdims=True)
    angle = edge_angle or edge_of_beam(theta, level[len(level) // 2], EDGE_DEPTH_DB)
    return HornFigures(
        frequency_ratios=ratios,
        s11=s11,
        return_loss_db=-_decibels(abs(s11) ** 2),
        gain_dbi=gain.max(1),
        realized_gain_dbi=gain.max(1) + _decibels(1 - abs(s11) ** 2),
        peak_theta_deg=theta[gain.argmax(1)],
        cross_polar_db=None if cross is None else _decibels(abs(cross) ** 2).max(1) - gain.max(1),
        phase_center=np.array([fit_sphere(theta, one, angle)[0] for one in co]) / ratios,
        edge_taper_db=np.array([np.interp(angle, theta, one) for one in level]),
        edge_angle=float(angle),
    )


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-30))
