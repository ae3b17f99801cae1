"""Profiles kept as text, in tables or TICRA's .rsf, and the unit of length that such text gives."""

import re
from pathlib import Path

import numpy as np

from jaxaperture.geometry.precision import rounding_step
from jaxaperture.io.cad.sections import WAVELENGTH, FileProfile
from jaxaperture.io.notes import warn
from jaxaperture.io.patterns.records import Records, finite_numbers
from jaxaperture.io.tables.headings import Column, spellings, words_of
from jaxaperture.io.tables.remarks import declared
from jaxaperture.io.tables.table import DataTable, read_table
from jaxaperture.io.text import excerpt
from jaxaperture.io.units import METRES, WAVELENGTHS
from jaxaperture.validation import InputError

_UNITS = METRES | dict.fromkeys(WAVELENGTHS, WAVELENGTH)
_RHO, _Z = {"rho", "ρ", "r", "radius", "radial"}, {"z", "height", "axial"}
_HARMLESS = words_of(
    "x y sub subreflector main reflector horn dish wall profile coordinate position distance "
    "measured nominal units unit of"
)
_EXACT = re.compile(r"-?\d\.\d{16}e[-+]\d+")
# These are other words too, so they are units only where one is expected.
_AMBIGUOUS = {"in", "m", "mil", "um", "foot", "feet", "thou", "yard"}
_EXPECTED_UNIT = re.compile(
    rf"(?:\bin\s+|\bunits?\s+|[:=,(\[]\s*|^\W*)({'|'.join(_AMBIGUOUS)})\b\.?(?!\s+\w|[.-]\w)", re.I
)
_BAND = re.compile(r"\b[cm]m[ -]?(wave|band)|\b\w+met(er|re)[ -](wave|band)", re.I)
_VAGUE_UNIT = re.compile(
    r"(units|multiples|tenths|hundredths) of (an? |\d)|\b(si|metric|imperial|english) units", re.I
)
_ANNOUNCED = re.compile(
    r"\b(?:units?|dimensions|lengths)(?: are)?(?: in\b|\s*[:=])\s*([^\W\d_]+)", re.I
)
_ITS_WAVELENGTH = re.compile(r"(wavelength|lambda|λ)\w*\W*(is|of)?\W*\d", re.I)


def read_profile_table(path: Path) -> list[FileProfile]:
    table = read_table(path)
    # A heading with nothing below it is a remark, as in "rho,z,mm".
    remarks = table.remarks + [c.heading for c in table.columns if not table.holds_numbers(c)]
    profiles = []
    for pair in _pairs(table):
        points = np.column_stack([table.numbers(column) for column in pair])
        table.require(np.abs(points).max(axis=1) < 1e100, "rho and z must be finite")
        rho, z = (_heading_unit(table, column) for column in pair)
        if None in (rho, z):
            stated = remarked_unit(path, remarks, quiet=(rho, z) != (None, None))
            rho, z = (
                next((u for u in order if u is not None), None)
                for order in ((rho, stated, z), (z, stated, rho))
            )
        elif any(_UNITS[word] not in (rho, z) for word in _declared(remarks)):
            warn(
                f"{path} names another unit above or below its table; that of the headings is used."
            )
        cells = [row.cells[column.place] for row in table.rows for column in pair]
        is_exact = all(map(_EXACT.fullmatch, cells))
        profiles.append(
            FileProfile(points, (rho, z), None if is_exact else rounding_step(cells, points))
        )
    return profiles


def read_rsf(path: Path) -> list[FileProfile]:
    records = Records(path)
    records.skip_titles()
    unit = remarked_unit(path, records.lines[: records.taken])
    count, spacing, _ = records.numbers(3, "the header NP KSPACE KTIP")
    if spacing != 1:
        raise records.error(f"KSPACE is {spacing:g}; only 1 is read, with rows of rho and z")
    rows, first = records.count(count, "NP"), records.taken
    records.promise(rows)
    points = np.array([records.numbers(2, "rho and z") for _ in range(rows)])
    cells = re.split(r"[\s;]+|,\s", " ".join(records.lines[first : records.taken]).strip())
    records.skip_titles()
    if finite_numbers(records.peek()):
        raise records.surplus()
    return [FileProfile(points, (unit, unit), rounding_step(cells, points))]


def remarked_unit(path: Path, remarks: list[str], *, quiet: bool = False) -> float | None:
    """The one unit of length that titles and comments give."""
    stated = _declared(remarks)
    for remark in remarks:
        announced = _ANNOUNCED.search(remark)
        is_unknown = (
            announced and not _declared([remark]) and announced[1].lower() not in ("the", "a")
        )
        if is_unknown or _VAGUE_UNIT.search(remark):
            raise _unknown_unit(path, excerpt(remark))
    sizes = {_UNITS[word] for word in stated}
    if len(sizes) > 1:
        raise InputError(
            f"{path} names several units, {' and '.join(stated)}; head the columns with the "
            "right one, as in rho_mm,z_mm"
        )
    mentions = [r for r in remarks if words_of(_BAND.sub("", r)) & (METRES.keys() - {"in"})]
    if mentions and not sizes and not quiet:
        warn(
            f"{path} says {excerpt(mentions[0])} but gives its points no unit, so they are read "
            "as wavelengths. If they are not, add a first line such as 'Units: mm'."
        )
    return sizes.pop() if sizes else None


def _declared(remarks: list[str]) -> list[str]:
    remarks = [_BAND.sub("", _ITS_WAVELENGTH.sub(" 0", remark)) for remark in remarks]
    expected = [unit.lower() for remark in remarks for unit in _EXPECTED_UNIT.findall(remark)]
    return [*declared(remarks, _UNITS.keys() - _AMBIGUOUS), *expected]


def _pairs(table: DataTable) -> list[tuple[Column, Column]]:
    """Each profile's columns of ρ and z."""
    if len(table.columns) == 2 and not any(column.heading for column in table.columns):
        return [(table.columns[0], table.columns[1])]
    across, up = table.named(_RHO), table.named(_Z)
    flat = table.named({"x", "y"}) if not (across and up) else []
    flat = [c for c in flat if c not in across and table.numbers(c).any()]
    if across and len(flat) == 1:  # A lathe's x runs along the axis.
        up = flat
    # A drawing's x and y, or a section in the plane of x and z.
    elif flat and not across and len(flat) == 2 - len(up):
        across, up = sorted(flat, key=lambda c: "y" in c.words)[:1], up or table.named({"y"})

    def part(column: Column) -> set[str]:
        return column.words & {"sub", "subreflector", "main"}

    if not across or list(map(part, across)) != list(map(part, up)) or set(across) & set(up):
        raise InputError(
            f"{table.path} needs one column rho and one z, but has {table.list_columns()}"
        )
    if len(across) > 1 and not all(map(part, across)):
        raise InputError(f"{table.path} has several columns of rho; keep one profile in a file")
    return list(zip(across, up, strict=True))


def _heading_unit(table: DataTable, column: Column) -> float | None:
    heading = column.heading.replace('"', " inch ").replace("″", " inch ")
    words = words_of(heading) | column.implied
    units = words & _UNITS.keys()
    sizes = {_UNITS[word] for word in (units - {"in"} or units)}
    known = _RHO | _Z | _HARMLESS | _UNITS.keys()
    unknown = [min(ways[0]) for ways in spellings(heading) if not any(w <= known for w in ways)]
    is_scaled = re.search(r"[x×*^]\s*10|1e[-+]?\d|[(\[]\s*[\d.]+\s*\w", heading.casefold())
    if len(sizes) > 1 or is_scaled or (unknown and not sizes and re.search(r"[\[(/]", heading)):
        raise _unknown_unit(table.path, str(column))
    if unknown:
        warn(f"{table.path}: in {column}, {unknown[0]!r} has no known meaning and is passed over.")
    return sizes.pop() if sizes else None


def _unknown_unit(path: Path, where: str) -> InputError:
    return InputError(
        f"{path}: the unit in {where} is not known; use wavelengths, m, cm, mm, um, in, mil or ft"
    )
