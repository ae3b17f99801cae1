"""The figures that engineers quote of a beam, and strong lobes that a goal overlooks."""

import dataclasses
import math
from typing import NamedTuple

import jax
import numpy as np

from jaxaperture.geometry.apertures import Aperture, CircularAperture
from jaxaperture.goals.goal import Goal
from jaxaperture.goals.scoring import prepare
from jaxaperture.goals.smooth import OPTIMISED_PER_CYCLE
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.patterns import FarField, Radiator, as_far_field
from jaxaperture.validation import require_type

STRONG_LOBE_DB = -10.0
"""Above the first sidelobe of any even illumination, which is −13.3 dB at worst."""
_REFINEMENT = 8
"""Makes 64 samples to a lobe, which see a crest within 0.003 dB."""


class BeamFigures(NamedTuple):
    """A beam at the middle frequency. A figure is None where the pattern does not show it.

    Attributes:
        aperture_efficiency: The peak gain as a fraction of an evenly lit aperture's.
        beamwidth_deg: The angle between the half-power points, in the plane where it is widest.
        highest_sidelobe_db: The highest crest outside the target's beam, against the real peak.
        highest_sidelobe_theta_deg: Its angle.
    """

    aperture_efficiency: float | None
    beamwidth_deg: float | None
    highest_sidelobe_db: float | None
    highest_sidelobe_theta_deg: float | None

    def as_dict(self) -> dict[str, float]:
        """The figures by name, without those that are None."""
        return {name: value for name, value in self._asdict().items() if value is not None}


class Lobe(NamedTuple):
    """A crest of the pattern: its angle, its gain, and that gain against the peak."""

    theta_deg: float
    gain_dbi: float
    relative_db: float


def beam_figures(field: Radiator, target: Target, aperture: Aperture | None = None) -> BeamFigures:
    """Aperture efficiency, half-power beamwidth and the highest sidelobe. It cannot be traced.

    Args:
        field: Whatever `score` takes. Of a band, the middle frequency is used.
        target: The wanted beam, which tells ripple from sidelobes.
        aperture: What the efficiency refers to; by default the field's own, or a `Pencil`'s disc.

    Returns:
        The figures of the co-polar gain.

    Example:
        >>> field = ja.synthesize(ja.CircularAperture(50), ja.Pencil(), ja.tapers.GA1())
        >>> figures = ja.beam_figures(field, ja.Pencil())
        >>> round(figures.beamwidth_deg, 2), round(figures.highest_sidelobe_db, 1)
        (1.18, -17.6)
    """
    far = as_far_field(field)
    require_type(target=(target, Target))
    aperture = getattr(field, "aperture", None) if aperture is None else aperture
    if aperture is not None:
        require_type(aperture=(aperture, Aperture))
        target = target.sized(aperture.size)
    elif isinstance(target, Pencil) and target.diameter is not None:
        aperture = CircularAperture(target.diameter)
    middle = slice(len(far.co) // 2, len(far.co) // 2 + 1)
    co, ratios = jax.device_get((far.co, far.frequency_ratios))
    far = dataclasses.replace(
        far,
        co=co[middle],
        cross=None,
        frequency_ratios=ratios[middle],
        s11=None,
        radiation_efficiency=None,
    )
    theta, dbi = _sample(field, far, _REFINEMENT)
    efficiency = None
    if aperture is not None:
        uniform = aperture.scaled(float(ratios[middle][0])).uniform_directivity
        efficiency = float(10 ** (dbi.max() / 10) / uniform)
    widths = [_beamwidth_deg(theta, cut, target) for cut in dbi[0]]
    beamwidth = None if np.isnan(widths).any() else float(max(widths))
    lobe = _highest_crest(theta, dbi, _outside_beam(theta, target))
    if lobe is None:
        return BeamFigures(efficiency, beamwidth, None, None)
    return BeamFigures(efficiency, beamwidth, lobe.relative_db, lobe.theta_deg)


def stray_lobe(field: Radiator, target: Target, goal: Goal | None = None) -> Lobe | None:
    """The strongest lobe that no part of the goal looks at, if it is within 10 dB of the peak.

    Args:
        field: Whatever `score` takes. Every plane, frequency and polarisation counts.
        target: The wanted beam.
        goal: Its sidelobe regions, upper mask and envelope are the angles that are looked at.

    Returns:
        The lobe, or None.
    """
    far, target, goal = prepare(field, target, goal, OPTIMISED_PER_CYCLE)
    # Spillover that has missed a reflection has the other hand, and is a lobe all the same.
    theta, dbi = _sample(field, far, 2)
    overlooked, bounds = _outside_beam(theta, target), jax.device_get(goal).bounds_dbi(theta)
    for first, last in goal.sidelobe_regions:
        overlooked &= (theta < float(first)) | (theta > float(last))
    for name in ("mask_upper", "envelope"):
        overlooked &= np.isinf(bounds.get(name, np.inf))
    lobe = _highest_crest(theta, dbi, overlooked & _parted_from_beam(theta, dbi, target))
    return lobe if lobe is not None and lobe.relative_db > STRONG_LOBE_DB else None


def _sample(field: Radiator, far: FarField, refinement: int) -> tuple[np.ndarray, np.ndarray]:
    """Angles, and the gain of both polarisations together in dBi, as [frequency, plane, angle]."""
    theta = np.asarray(far.fine_theta_deg)
    if far.is_band_limited:
        theta = np.linspace(0, 180, refinement * (theta.size - 1) + 1)
    # The aperture method mirrors a disc's beam behind it, which no antenna does.
    aperture = getattr(field, "aperture", None)
    theta = theta if aperture is None else theta[theta <= aperture.last_angle]
    power = sum(10 ** (np.asarray(dbi) / 10) for dbi in far.gain_dbi(theta) if dbi is not None)
    return theta, 10 * np.log10(power)


def _outside_beam(theta: np.ndarray, target: Target) -> np.ndarray:
    start, stop = map(float, target.beam())
    return (theta < start) | (theta > stop)


def _parted_from_beam(theta: np.ndarray, dbi: np.ndarray, target: Target) -> np.ndarray:
    """Where a dip to half power lies toward the beam. A shoulder on the beam's flank has none."""
    start, stop = map(float, target.beam())
    after = np.minimum.accumulate(np.where(theta[None, None] >= stop, dbi, np.inf), axis=-1)
    before = np.where(theta[None, None] <= start, dbi, np.inf)[..., ::-1]
    dip = np.minimum(after, np.minimum.accumulate(before, axis=-1)[..., ::-1])
    return dbi - dip > 10 * math.log10(2)


def _highest_crest(theta: np.ndarray, dbi: np.ndarray, counted: np.ndarray) -> Lobe | None:
    """The local maximum that stands highest against its own frequency's peak."""
    padded = np.pad(dbi, ((0, 0), (0, 0), (1, 1)), constant_values=-np.inf)
    relative = dbi - dbi.max(axis=(1, 2), keepdims=True)
    # Crests that far down are the rounding errors of a null.
    is_crest = (dbi > padded[..., :-2]) & (dbi >= padded[..., 2:]) & counted & (relative > -120)
    if not is_crest.any():
        return None
    at = np.unravel_index(np.where(is_crest, relative, -np.inf).argmax(), dbi.shape)
    return Lobe(float(theta[at[2]]), float(dbi[at]), float(relative[at]))


def _beamwidth_deg(theta: np.ndarray, dbi: np.ndarray, target: Target) -> float:
    """Between the outermost half-power points of the beam, or NaN if the cut ends before them."""
    inside = ~_outside_beam(theta, target)
    if not inside.any():
        return math.nan
    excess = dbi - dbi[inside].max() + 10 * math.log10(2)
    strong, weak = np.flatnonzero(inside & (excess >= 0)), np.flatnonzero(excess < 0)
    before, after = weak[weak < strong[0]], weak[weak > strong[-1]]

    def crossing(below: np.integer, above: np.integer) -> float:
        return float(np.interp(0, excess[[below, above]], theta[[below, above]]))

    first = crossing(before[-1], before[-1] + 1) if before.size else math.nan
    last = crossing(after[0], after[0] - 1) if after.size else math.nan
    # A beam that holds a pole goes on across it.
    if not before.size and theta[0] == 0:
        return 2 * last
    return 2 * (180 - first) if not after.size and theta[-1] == 180 else last - first
