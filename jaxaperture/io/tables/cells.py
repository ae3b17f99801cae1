"""Cells that hold more than a number: a unit, as "12.5 mm", or an imaginary part, as "1 + 2i"."""

import re

from jaxaperture.io.tables.headings import ANGLE_UNITS, DECIBELS
from jaxaperture.io.text import parse_number
from jaxaperture.io.units import HERTZ, METRES, WAVELENGTHS

# A word joiner binds the two halves of such a cell, so that no separator parts them.
_JOINER = "\u2060"
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_UNITS = "|".join([*METRES, *WAVELENGTHS, *ANGLE_UNITS, *DECIBELS, *HERTZ, "µm"])
_QUANTITY = re.compile(rf"(?<=[\d.])[ \u00a0\u202f]?({_UNITS})(?![\w/])", re.I)
_COMPLEX = re.compile(rf"\(?([-+−]?{_NUMBER}) ?([-+−]) ?({_NUMBER}) ?\*?[ij](?!\w)\)?", re.I)
_STARTS_WITH_NUMBER = re.compile(r'[\s"|(]*[-+−]?\.?\d')


def bound(lines: dict[int, str], sample: list[str]) -> dict[int, str]:
    """The lines with each such cell in one piece, if most of the sample has any.

    A table's titles have units too, and must not come to look like its rows.
    """
    for pattern, joined in ((_COMPLEX, rf"\1{_JOINER}\2\3"), (_QUANTITY, rf"{_JOINER}\1")):
        rows = [line for line in sample if _STARTS_WITH_NUMBER.match(line)]
        if 2 * sum(bool(pattern.search(line)) for line in rows) > len(rows):
            lines = {
                number: pattern.sub(joined, line) if _STARTS_WITH_NUMBER.match(line) else line
                for number, line in lines.items()
            }
    return lines


def halves(cell: str) -> tuple[str, str]:
    """A cell's number, and its unit or imaginary part, which may be empty."""
    number, _, rest = cell.partition(_JOINER)
    return number, rest


def count_numbers(cells: list[str]) -> int:
    return sum(parse_number(halves(cell)[0]) is not None for cell in cells)


def is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = count_numbers(filled)
    return numbers >= 2 and (count_numbers(filled[:1]) == 1 or 2 * numbers > len(filled))
