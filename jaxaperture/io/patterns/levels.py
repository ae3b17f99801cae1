"""From a file's levels to directivity: as they stand, by a stated peak, or by integration."""

from pathlib import Path
from typing import Literal

import numpy as np

from jaxaperture.io.patterns.cuts import Cut, Reference
from jaxaperture.io.tables.columns import check_choice
from jaxaperture.validation import InputError, enforce, finite

Normalize = Literal["none", "sphere", "partial"]

# No shaped beam peaks this low, so such a file has almost surely been normalised.
_LOWEST_BELIEVABLE_PEAK_DBI = 0.05
# In degrees. The E- and H-planes fix a body of revolution's pattern, and sparser cuts do not.
_QUADRANT = 90.001
# In degrees: a wider step in θ could hide a whole beam.
_WIDEST_STEP = 45
# If leaving out every other sample changes the integral by these fractions, it is uncertain by
# 0.2 dB, or it says nothing.
_COARSE, _UNRESOLVED = 0.05, 0.25
# Levels are directivity if they integrate to 4π within this, which allows for a range's errors.
_SAME_POWER_DB = 0.3
# No gain integrates to more than 4π. A few cuts can overstate the integral, but hardly by this.
_IMPOSSIBLE_DB = 2.0


def offset_to_dbi(
    cuts: list[Cut],
    reference: Reference,
    normalize: Normalize | None,
    peak_dbi: float | None,
    path: Path,
) -> tuple[float, list[str]]:
    """The decibels to add to the file's levels, and what the reader should know about them."""
    check_choice("normalize", normalize, Normalize)
    peak = max(float(cut.directivity_dbi.max()) for cut in cuts)
    if peak_dbi is not None:
        if normalize is not None:
            raise InputError("`peak_dbi` and `normalize` both set the level; give only one")
        enforce([finite("peak_dbi", peak_dbi)])
        return peak_dbi - peak, [f"The levels were shifted to peak at {peak_dbi:g} dBi."]
    if normalize == "none":
        return 0.0, []

    missing = _missing_theta(cuts)
    weights, symmetry, planes_suffice = _phi_weights(np.array([cut.phi_deg for cut in cuts]))
    each, coarsely = (np.array([_mean_power(cut, stride) for cut in cuts]) for stride in (1, 2))
    fine, coarse = weights @ each, weights @ coarsely
    if normalize is None and peak > _LOWEST_BELIEVABLE_PEAK_DBI:
        is_resolved = abs(coarse - fine) < _UNRESOLVED * fine
        excess = 10 * float(np.log10(fine)) if is_resolved else np.nan
        if reference == "dbi":
            return 0.0, []
        if reference == "presumed":
            is_impossible = each.min() > 10 ** (_IMPOSSIBLE_DB / 10)
            return _against_4pi(excess, not missing, planes_suffice and is_impossible)
        if reference == "unstated" and not missing and abs(excess) < _SAME_POWER_DB:
            return 0.0, ["The levels state no unit, and are read as dBi as they integrate to 4π."]
    if normalize is None and reference != "arbitrary":
        raise InputError(
            f"{path} peaks at {peak:z.2f} dB, which may be dBi or relative; set `normalize` to "
            f"none (it is dBi) or {'partial' if missing else 'sphere'} (integrate it), "
            "or set `peak_dbi`"
        )
    lacking = missing or (normalize is None and not planes_suffice and "has too few cuts in phi")
    if lacking and normalize != "partial":
        raise InputError(
            f"{path} {lacking}, too little of the sphere to integrate for directivity; set "
            "`peak_dbi`, or set `normalize` to partial if the samples stand for all the power"
        )

    notes = [f"The directivity was found by integration{symmetry}."]
    if missing:
        notes.append(f"The file {missing}; nothing is taken to be radiated elsewhere.")
    if not fine > 0:
        raise InputError(f"{path} has power only on the axis; set `peak_dbi`")
    if abs(coarse / fine - 1) > _COARSE:
        notes.append("The steps in theta are coarse for this beam, so its level is uncertain.")
    return -10 * float(np.log10(fine)), notes


def _against_4pi(excess_db: float, is_whole: bool, is_sure: bool) -> tuple[float, list[str]]:
    """Check levels that should be dBi, but may be volts, by how far their integral is from 4π."""
    if not (excess_db > _SAME_POWER_DB or (is_whole and excess_db < -_SAME_POWER_DB)):
        return 0.0, []
    side = "above" if excess_db > 0 else "below"
    found = f"The levels integrate to {abs(excess_db):.2f} dB {side} 4π"
    if excess_db > 0 and is_whole and is_sure:
        return -excess_db, [f"{found}, so they are volts and not dBi; they were scaled to 4π."]
    cause = "too few cuts" if excess_db > 0 else "losses"
    return 0.0, [
        f"{found}, from {cause} or because they are volts. They are read as dBi; if they are "
        "not, normalize them or give their peak."
    ]


def _missing_theta(cuts: list[Cut]) -> str:
    for cut in cuts:
        theta = cut.theta_deg
        steps = np.diff(theta)
        has_gaps = bool(steps.max() > _WIDEST_STEP)
        if theta[0] > 1.001 * steps[0] or 180 - theta[-1] > 1.001 * steps[-1] or has_gaps:
            gaps = " with gaps" * has_gaps
            return f"covers theta from {theta[0]:g} to {theta[-1]:g} degrees{gaps}"
    return ""


def _phi_weights(phi: np.ndarray) -> tuple[np.ndarray, str, bool]:
    """Each cut's fraction of the circle, the symmetry assumed, and whether the cuts suffice."""
    gaps = np.diff(phi, append=phi[0] + 360)
    if len(phi) == 1 or np.allclose(gaps, 180):
        return gaps / 360, ", taking the pattern to be the same at every phi", False
    symmetry, whole = "", True
    if gaps.max() >= 179.999:
        span = 360 - gaps.max()
        gaps[np.argmax(gaps)] = 0
        symmetry = ", mirroring the cuts to fill the rest of the circle in phi"
        whole = bool(np.isclose(span, [90, 180]).any())
    weights = (gaps + np.roll(gaps, 1)) / (2 * gaps.sum())
    return weights, symmetry, whole and gaps.max() <= _QUADRANT


def _mean_power(cut: Cut, stride: int) -> float:
    """The mean over the sphere, were the pattern this cut at every φ."""
    rows = np.unique(np.append(np.arange(0, len(cut.theta_deg), stride), len(cut.theta_deg) - 1))
    theta, power = np.radians(cut.theta_deg[rows]), cut.directivity[rows]
    # Euler and Maclaurin's term for each pole, without which 10° steps are 0.06 dB out.
    at_poles = power[[0, -1]] * (cut.theta_deg[[0, -1]] % 180 == 0)
    correction = at_poles @ np.diff(theta)[[0, -1]] ** 2 / 12
    integral = np.trapezoid(power * np.sin(theta), theta)
    return float(integral + correction * (integral > 0)) / 2
