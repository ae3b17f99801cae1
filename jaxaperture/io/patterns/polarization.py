"""A file's cuts as a far field, with their power split into co- and cross-polar parts."""

from collections.abc import Sequence

import numpy as np

from jaxaperture.io.patterns.cuts import Cut, SplitCut, rotate, to_circular
from jaxaperture.patterns import FarField, Polarization

_FLOOR_DBI = -300.0
# A pole that is 20 dB below the peak is too weak to give the direction of polarisation.
_WEAKEST_REFERENCE = 1e-2


def far_field_of(cuts: Sequence[Cut], polarization: Polarization | None) -> FarField:
    """The cuts on all of their angles together, joined by straight lines in dB."""
    theta = np.unique(np.concatenate([cut.theta_deg for cut in cuts]))

    def gridded(powers: Sequence[np.ndarray]) -> np.ndarray:
        levels = [10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DBI / 10))) for power in powers]
        pairs = zip(cuts, levels, strict=True)
        return np.array(
            [np.interp(theta, cut.theta_deg, dbi, np.nan, np.nan) for cut, dbi in pairs]
        )

    parts = _split(cuts, polarization) if polarization else None
    co = gridded([cut.directivity for cut in cuts] if parts is None else [p[0] for p in parts])
    # Where a cut stops short it takes the strongest other's values, which changes no extreme.
    rows = np.where(np.isnan(co), np.nanargmax(co, axis=0), np.arange(len(cuts))[:, None])
    cross = None if parts is None else np.take_along_axis(gridded([p[1] for p in parts]), rows, 0)
    return FarField.from_levels(
        theta,
        np.take_along_axis(co, rows, 0),
        cross,
        phi_deg=[cut.phi_deg for cut in cuts],
        polarization=polarization or "linear",
    )


def _split(cuts: Sequence[Cut], polarization: Polarization) -> list[np.ndarray] | None:
    """Each cut's co- and cross-polar power, or None if the file does not tell them apart."""
    if all(cut.e_theta is not None for cut in cuts):
        fields = [np.array([cut.e_theta, cut.e_phi]) for cut in cuts]
        bases = (
            [list(map(to_circular, fields))]
            if polarization == "circular"
            else _linear(cuts, fields)
        )
        options = [[np.abs(field) ** 2 for field in basis] for basis in bases]
    else:
        split = [c for c in cuts if isinstance(c, SplitCut) and c.basis in (polarization, "own")]
        if len(split) < len(cuts):
            return None
        fractions = [np.stack([1 - cut.second_fraction, cut.second_fraction]) for cut in split]
        options = [[cut.directivity[None] * f for cut, f in zip(split, fractions, strict=True)]]
        if split[0].basis == "own":
            return options[0]
    options += [[power[::-1] for power in option] for option in options]
    return max(options, key=lambda option: np.round(_co_polar_fraction(option), 9))


def _co_polar_fraction(powers: list[np.ndarray]) -> float:
    co, cross = np.hstack(powers).sum(axis=1)
    return float(co / (co + cross))


def _linear(cuts: Sequence[Cut], fields: list[np.ndarray]) -> list[list[np.ndarray]]:
    """The field on Ludwig's third axes about either pole; and on θ and φ, for a null at both."""
    peak = max(cut.directivity.max() for cut in cuts)
    bases, has_axial_beam = [], False
    for pole, end, sense in ((0, 0, 1), (180, -1, -1)):
        turned = [
            rotate(field[0], field[1], sense * cut.phi_deg)
            for cut, field in zip(cuts, fields, strict=True)
        ]
        tilt = 0.0
        if cuts[0].theta_deg[end] == pole and cuts[0].directivity[end] > _WEAKEST_REFERENCE * peak:
            # The major axis of the polarisation ellipse there; x if that is a circle.
            x, y = turned[0][:, end] / np.sqrt(cuts[0].directivity[end])
            stokes = np.round([2 * (x * y.conj()).real, abs(x) ** 2 - abs(y) ** 2], 4) + 0.0
            tilt, has_axial_beam = np.degrees(np.arctan2(*stokes)) / 2, True
        bases.append([rotate(field[0], field[1], -tilt) for field in turned])
    return bases if has_axial_beam else [*bases, fields]
