"""Pattern files of any supported format, read as directivity or as a feed's field."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxaperture.io.columns import AngleUnit, Scale
from jaxaperture.io.cuts import Cut, Samples, rotate, sort_into_cuts, total_power
from jaxaperture.io.hfss import read_ffd
from jaxaperture.io.levels import Normalize, offset_to_dbi
from jaxaperture.io.pattern_tables import read_pattern_table
from jaxaperture.io.ticra import read_cut
from jaxaperture.validation import InputError

_AXIAL_NULL = 1e-2
_MOST_POWER_LEFT_OUT = 0.1


class PatternSamples(NamedTuple):
    """A file's pattern at one frequency, as half-plane cuts in order of φ."""

    cuts: tuple[Cut, ...]
    frequency: float | None
    """In hertz, where the file states it."""
    notes: tuple[str, ...]
    """What was assumed on the way to directivity, in sentences for the user."""

    @property
    def peak_directivity_dbi(self) -> float:
        return max(float(cut.directivity_dbi.max()) for cut in self.cuts)


class FeedSamples(NamedTuple):
    """A feed's complex E- and H-plane fields, at any scale and at rising angles from 0.

    Order 1 is E = e_theta cos φ θ̂ - e_phi sin φ φ̂, and order 0 is E = e_theta θ̂.
    """

    theta_deg: np.ndarray
    e_theta: np.ndarray
    e_phi: np.ndarray
    azimuthal_order: int
    residual: float
    """The fraction of the file's power that this form leaves out."""


def read_pattern(
    path: str | Path,
    *,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
    column: str | int | None = None,
    frequency: float | None = None,
    cut_set: int | None = None,
    phi: float | None = None,
    normalize: Normalize | None = None,
    peak_dbi: float | None = None,
) -> PatternSamples:
    """Read total directivity from a TICRA .cut, an HFSS .ffd, or a table such as a CSV file.

    An option is needed only where the file is ambiguous, and the error then names it.

    Args:
        angle_unit: "deg" or "rad", for a table.
        scale: "db", "power" or "amplitude", for a table.
        column: The heading, or the number counted from 1, of the table's column of levels.
        frequency: In hertz, where the file holds several.
        cut_set: Counted from 1, where a .cut file holds several sets.
        phi: The one half plane to keep, in degrees.
        normalize: "none" takes the levels as dBi, "sphere" integrates them over the sphere, and
            "partial" integrates them over whatever part of it the file covers.
        peak_dbi: The directivity of the file's peak, in place of `normalize`.
    """
    path = Path(path)
    samples = _read_samples(path, angle_unit, scale, column, frequency, cut_set)
    cuts = sort_into_cuts(samples, path)
    offset, notes = offset_to_dbi(cuts, samples.reference, normalize, peak_dbi, path)
    if normalize in (None, "none") and not notes:
        notes = list(samples.notes)
    if phi is not None:
        cuts = [_cut_at(cuts, phi, path)]
    return PatternSamples(
        tuple(cut.raised(offset) for cut in cuts), samples.frequency, tuple(notes)
    )


def read_feed(
    path: str | Path,
    *,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
    frequency: float | None = None,
    cut_set: int | None = None,
) -> FeedSamples:
    """Read the complex field of a feed that looks along +z. The options are `read_pattern`'s.

    A field with a null on the axis is fitted with order 0. Any other is fitted with order 1,
    whatever its polarisation, and returned as the same horn polarised along x.
    """
    path = Path(path)
    cuts = sort_into_cuts(_read_samples(path, angle_unit, scale, None, frequency, cut_set), path)
    if cuts[0].e_theta is None:
        raise InputError(
            f"{path} holds levels but no complex field, which a feed needs; export E_theta and "
            "E_phi with their phases, or a .cut file with ICOMP 1, 2 or 3"
        )
    if any(cut.theta_deg[0] > 0 for cut in cuts):
        raise InputError(f"{path}: a feed's cuts must start on its axis, at theta = 0")
    theta = min((cut.theta_deg for cut in cuts), key=lambda angles: angles[-1])
    field = np.stack([_field_at(cut, theta) for cut in cuts], axis=1)
    power = total_power(field)

    order = int(power[:, 0].mean() > _AXIAL_NULL * power.max())
    shapes = _azimuthal_shapes(field, np.array([cut.phi_deg for cut in cuts]), order, path)
    norms = np.maximum((np.abs(shapes) ** 2).sum(axis=1, keepdims=True), 1e-30)
    planes = np.einsum("cp,cpt->ct", shapes.conj(), field) / norms
    left_out = total_power(field - shapes[:, :, None] * planes[:, None, :])
    weight = np.sin(np.radians(theta)) * np.gradient(theta)
    residual = float(left_out.sum(axis=0) @ weight / (power.sum(axis=0) @ weight))
    if not residual <= _MOST_POWER_LEFT_OUT:
        raise InputError(
            f"{path}: {residual:.0%} of the power does not fit a feed that is a body of "
            "revolution about z; export the field with the feed's axis along +z"
        )
    return FeedSamples(theta, planes[0], planes[1], order, residual)


def _read_samples(
    path: Path,
    angle_unit: AngleUnit | None,
    scale: Scale | None,
    column: str | int | None,
    frequency: float | None,
    cut_set: int | None,
) -> Samples:
    suffix = path.suffix.lower()
    if suffix != ".cut" and cut_set is not None:
        raise InputError(f"{path}: `cut_set` is for .cut files; choose by `frequency` here")
    if suffix not in (".cut", ".ffd"):
        return read_pattern_table(
            path, angle_unit=angle_unit, scale=scale, column=column, frequency=frequency
        )
    for name, value in {"angle_unit": angle_unit, "scale": scale, "column": column}.items():
        if value is not None:
            raise InputError(f"{path}: `{name}` is for tables, not {suffix} files; leave it out")
    return read_cut(path, cut_set) if suffix == ".cut" else read_ffd(path, frequency)


def _cut_at(cuts: list[Cut], phi: float, path: Path) -> Cut:
    for cut in cuts:
        if abs((cut.phi_deg - phi + 180) % 360 - 180) < 0.01:
            return cut
    held = ", ".join(f"{cut.phi_deg:g}" for cut in cuts[:12]) + ", ..." * (len(cuts) > 12)
    raise InputError(f"{path} has no cut at {phi:g} degrees; set `phi` to one of {held}")


def _field_at(cut: Cut, theta_deg: np.ndarray) -> np.ndarray:
    parts = np.array([cut.e_theta, cut.e_phi])
    return np.stack([np.interp(theta_deg, cut.theta_deg, part) for part in parts])


def _azimuthal_shapes(field: np.ndarray, phi_deg: np.ndarray, order: int, path: Path) -> np.ndarray:
    """How E_θ and E_φ vary over the cuts, of shape (2, cuts)."""
    if order == 0:
        return np.stack([np.ones_like(phi_deg), np.zeros_like(phi_deg)])
    polarisation = rotate(field[0, :, 0], field[1, :, 0], phi_deg).mean(axis=1)
    if not polarisation.any():
        return np.zeros((2, len(phi_deg)))
    # Keep the phase of the stronger of x and y, so that an x-polarised file comes back as it is.
    polarisation /= polarisation[np.argmax(np.abs(polarisation))]
    x, y = polarisation / np.linalg.norm(polarisation)
    shapes = rotate(x, y, -phi_deg)
    if (np.abs(shapes).max(axis=1) < 0.3).any():
        raise InputError(
            f"{path} shows only one of the feed's E- and H-planes; export cuts at phi = 0 and 90"
        )
    return shapes
