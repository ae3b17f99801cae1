"""Pattern files of any supported format, read as directivity."""

from pathlib import Path
from typing import NamedTuple

from jaxaperture.io.formats import pattern_format
from jaxaperture.io.notes import collected
from jaxaperture.io.patterns.cst import read_ffs
from jaxaperture.io.patterns.cuts import Cut, FilePattern, sort_into_cuts
from jaxaperture.io.patterns.feko import read_ffe
from jaxaperture.io.patterns.hfss import read_ffd
from jaxaperture.io.patterns.levels import Normalize, offset_to_dbi
from jaxaperture.io.patterns.planet import ApertureKind, read_msi
from jaxaperture.io.patterns.polarization import far_field_of
from jaxaperture.io.patterns.tables import read_pattern_table
from jaxaperture.io.patterns.ticra import read_cut
from jaxaperture.io.tables.columns import AngleUnit, Scale, check_choice
from jaxaperture.io.text import first_few
from jaxaperture.patterns import FarField, Polarization
from jaxaperture.validation import InputError


class PatternSamples(NamedTuple):
    """A file's pattern at one frequency.

    Attributes:
        cuts: The half planes, in order of φ.
        frequency: In hertz, where the file states it; else None.
        notes: What was assumed or passed over, in sentences for the user.
    """

    cuts: tuple[Cut, ...]
    frequency: float | None
    notes: tuple[str, ...]

    @property
    def peak_directivity_dbi(self) -> float:
        """The highest sample of any cut."""
        return max(float(cut.directivity_dbi.max()) for cut in self.cuts)

    def to_far_field(self, *, polarization: Polarization | None = None) -> FarField:
        """The pattern as the far field that scores and plots take.

        Args:
            polarization: "linear" or "circular" to split the power into co- and cross-polar
                parts, where the file holds what that needs. None keeps the total.

        Returns:
            The far field. The stronger hand or direction of polarisation is the co-polar one.
        """
        check_choice("polarization", polarization, Polarization)
        return far_field_of(self.cuts, polarization)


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
    aperture_kind: ApertureKind | None = None,
) -> PatternSamples:
    """Read a pattern from GRASP, HFSS, FEKO, CST, a Planet file, or a table such as a CSV file.

    An option is needed only where the file is ambiguous, and the error then names it.

    Args:
        path: A .cut, .ffd, .ffe, .ffs, .msi or .pln file, or a table.
        angle_unit: "deg" or "rad", for a table.
        scale: "db", "power" or "amplitude", for a table.
        column: The heading, or the number counted from 1, of the table's column of levels.
        frequency: In hertz, where the file holds several.
        cut_set: Counted from 1, where a .cut or .ffe file holds several sets.
        phi: The one half plane to keep, in degrees.
        normalize: "none" takes the levels as dBi, "sphere" integrates them over the sphere, and
            "partial" integrates them over whatever part of it the file covers.
        peak_dbi: The directivity of the file's peak, in place of `normalize`.
        aperture_kind: For a Planet file, "circular" puts the boresight along +z, and
            "cylindrical" at θ = 90°. By default an omnidirectional antenna is cylindrical.

    Returns:
        The cuts as directivity, with notes on what was assumed.

    Example:
        >>> ja.io.write_csv("range.csv", {"Angle (deg)": [0, 20], "Gain (dBd)": [10, 7]})
        >>> pattern = ja.io.read_pattern("range.csv")
        >>> np.round(pattern.cuts[0].directivity_dbi, 2).tolist()
        [12.15, 9.15]
    """
    path = Path(path)
    check_choice("aperture_kind", aperture_kind, ApertureKind)
    with collected() as notes:
        samples = read_samples(path, angle_unit, scale, column, frequency, cut_set, aperture_kind)
    cuts = sort_into_cuts(samples, path)
    offset, about_level = offset_to_dbi(cuts, samples.reference, normalize, peak_dbi, path)
    if samples.is_realized and not about_level:
        about_level = [
            "The file holds a realised gain, which is below the gain by the port's mismatch, and "
            "below the directivity by the losses too. It is scored as it stands."
        ]
    elif samples.is_gain and not about_level:
        about_level = ["The file holds a gain, which is below the directivity by the losses."]
    if phi is not None:
        cuts = [_cut_at(cuts, phi, path)]
    raised = tuple(cut.raised(offset) for cut in cuts)
    return PatternSamples(raised, samples.frequency, (*about_level, *notes))


def read_samples(
    path: Path,
    angle_unit: AngleUnit | None,
    scale: Scale | None,
    column: str | int | None,
    frequency: float | None,
    cut_set: int | None,
    aperture_kind: ApertureKind | None = None,
    *,
    needs_phase: bool = False,
) -> FilePattern:
    kind = pattern_format(path)
    if kind not in (".cut", ".ffe") and cut_set is not None:
        raise InputError(f"{path}: `cut_set` is for .cut and .ffe files; choose by `frequency`")
    if kind is None:
        return read_pattern_table(
            path,
            angle_unit=angle_unit,
            scale=scale,
            column=column,
            frequency=frequency,
            needs_phase=needs_phase,
        )
    for name, value in {"angle_unit": angle_unit, "scale": scale, "column": column}.items():
        if value is not None:
            raise InputError(f"{path}: `{name}` is for tables, not {kind} files; leave it out")
    if kind == ".cut":
        return read_cut(path, cut_set)
    if kind == ".ffe":
        return read_ffe(path, frequency, cut_set)
    if kind == ".msi":
        return read_msi(path, frequency, aperture_kind)
    return (read_ffd if kind == ".ffd" else read_ffs)(path, frequency)


def _cut_at(cuts: list[Cut], phi: float, path: Path) -> Cut:
    for cut in cuts:
        if abs((cut.phi_deg - phi + 180) % 360 - 180) < 0.01:
            return cut
    held = first_few(f"{cut.phi_deg:g}" for cut in cuts)
    raise InputError(f"{path} has no cut at {phi:g} degrees; set `phi` to one of {held}")
