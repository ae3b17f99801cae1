"""Pattern files of any supported format, read as directivity."""

from pathlib import Path
from typing import NamedTuple

from jaxaperture.io.columns import AngleUnit, Scale
from jaxaperture.io.cuts import Cut, Samples, sort_into_cuts
from jaxaperture.io.hfss import read_ffd
from jaxaperture.io.levels import Normalize, offset_to_dbi
from jaxaperture.io.pattern_tables import read_pattern_table
from jaxaperture.io.ticra import read_cut
from jaxaperture.validation import InputError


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
    samples = read_samples(path, angle_unit, scale, column, frequency, cut_set)
    cuts = sort_into_cuts(samples, path)
    offset, notes = offset_to_dbi(cuts, samples.reference, normalize, peak_dbi, path)
    if normalize in (None, "none") and not notes:
        notes = list(samples.notes)
    if phi is not None:
        cuts = [_cut_at(cuts, phi, path)]
    return PatternSamples(
        tuple(cut.raised(offset) for cut in cuts), samples.frequency, tuple(notes)
    )


def read_samples(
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
