"""Finding a table's headings among the lines above its numbers."""

import csv
import re
from typing import NamedTuple

from jaxaperture.io.tables.cells import count_numbers, is_data
from jaxaperture.io.tables.headings import ANGLE_UNITS, Column
from jaxaperture.io.units import METRES, WAVELENGTHS

COORDINATE = re.compile(r"^\W*(theta|θ|angle|xi|ξ|rho|ρ)(?![a-z])", re.IGNORECASE)
_UNIT = re.compile(
    r"[\[(].*[\])]|-*|°|º|(deg|rad|db|lin|norm)[a-z./]*|[kmg]?hz|m?[vw](/m)?|"
    + "|".join([*ANGLE_UNITS, *METRES, *WAVELENGTHS]),
    re.IGNORECASE,
)
_NAME_WITH_BRACKETS = re.compile(r"(?:[^\s\[(]|\s*\[[^\]]*\]|\s*\([^)]*\))+")


class Row(NamedTuple):
    line: int
    cells: list[str]


def split(line: str, separator: str | None) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        text = line if separator else line.strip()
        cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def after_preamble(rows: list[Row]) -> int | None:
    """The first row that names a coordinate and has numbers below, if no table comes before it.

    A range's preamble has numbers of its own, and its headings may be frequencies.
    """
    run = 0
    for index, (_, cells) in enumerate(rows):
        run = run + 1 if count_numbers(cells) == sum(map(bool, cells)) > 1 else 0
        if run > 2:
            return None
        if any(map(COORDINATE.search, cells)) and not count_numbers(cells[:1]):
            below = [row.cells for row in rows[index + 1 : index + 4]]
            below = below[1:] if below and _UNIT.fullmatch(below[0][0]) else below[:2]
            numeric = [c for c in below if is_data(c) and not any(map(COORDINATE.search, c))]
            if len(numeric) == 2 and (not count_numbers(cells) or len(cells) == len(below[0])):
                return index
    return None


def find(lines: list[str], separator: str | None, width: int) -> tuple[list[str], int]:
    """The headings among the lines above the numbers, and the index of the line after them."""
    rows = [names_in(line, separator, width) for line in lines]
    full = [index for index, cells in enumerate(rows) if sum(map(bool, cells)) > 1]
    naming = [index for index in full if any(map(COORDINATE.search, rows[index]))]
    likely = naming or [index for index in full if not all(map(_UNIT.fullmatch, rows[index]))]
    if not full:
        return [], len(rows)
    index = (likely or full)[-1]
    names, below = rows[index], rows[index + 1 : index + 2]
    if below and below[0] and _UNIT.fullmatch(below[0][0]):
        units = (unit.strip("-") for unit in below[0] + [""] * len(names))
        return [f"{name} {next(units)}".strip() for name in names], index + 2
    return names, index + 1


def names_in(line: str, separator: str | None, width: int) -> list[str]:
    if separator is not None and separator in line:
        return split(line, separator)
    # Between spaces, names may hold spaces themselves: take the reading that fits the rows.
    spaced = re.split(r"\s{2,}|\t", line.strip())
    readings = [split(line, None), _NAME_WITH_BRACKETS.findall(line), spaced, split(line, ",")]
    if len(spaced) == width + 1 and COORDINATE.search(line) and spaced[-1].count(" ") > 2:
        readings.append(spaced[:-1])  # A sentence follows the names.
    fitting = [names for names in readings if len(names) == width]
    if separator is not None:  # Words without the separator are a title unless they give units.
        fitting = [names for names in fitting if re.search(r"deg|rad\b|°", names[0].lower())]
    return [name.strip() for name in fitting[0]] if fitting else []


def subject(caption: list[str], headings: list[str]) -> str:
    """The polarisation, plane and frequency that the lines above a block of rows name."""
    for line in reversed(caption):
        for heading in sorted(headings, key=len, reverse=True):
            line = re.sub(rf"(?<![\w-]){re.escape(heading)}(?![\w-]|\s*=)", " ", line)
        label = Column(0, line)
        fixed = [f"{key}={label.fixed[key]!r}" for key in ("phi", "freq") if key in label.fixed]
        if words := [*filter(None, [label.component]), *fixed]:
            return " ".join(words)
    return ""
