"""The one table reader: finds the separator, the header and the rows of numbers in a text file."""

import csv
import re
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.patterns.formats import refuse_unread_format
from jaxaperture.io.tables.headings import ANGLE_UNITS, Column
from jaxaperture.io.text import excerpt, line_error, parse_number, read_text, write_lines
from jaxaperture.io.units import METRES, WAVELENGTHS
from jaxaperture.validation import InputError

# In order of precedence: a comma comes last because it may be a decimal mark. None is spaces.
_SEPARATORS = ("\t", ";", "|", None, ",")
_BLANKS = {"", "-", "--", "–", "—", "n/a", "na", "none", "null"}
_DECORATION = re.compile(r"\s*(```.*|\"?sep=.\"?|[-=_*+:|,;\"\s]*)\s*", re.IGNORECASE)
# A spreadsheet's error values, such as #N/A and #DIV/0!, are bad data and not comments.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|!|//)+")
_UNIT = re.compile(
    r"[\[(].*[\])]|-*|°|º|(deg|rad|db|lin|norm)[a-z./]*|[kmg]?hz|m?[vw](/m)?|"
    + "|".join([*ANGLE_UNITS, *METRES, *WAVELENGTHS]),
    re.IGNORECASE,
)
_NAME_WITH_BRACKETS = re.compile(r"(?:[^\s\[(]|\s*\[[^\]]*\]|\s*\([^)]*\))+")
_COORDINATE = re.compile(r"^\W*(theta|θ|angle|xi|ξ|rho|ρ)(?![a-z])", re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) *"(?:[^"]|"")*$')
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class DataTable:
    """Rows of cells under their headings. Cells become numbers only when their column is used."""

    path: Path
    columns: list[Column]
    rows: list[Row]
    remarks: list[str]
    """The titles, comments and labels, which may give units."""

    def named(self, words: Set[str]) -> list[Column]:
        return [column for column in self.columns if column.words & words]

    def other_columns(self, *taken: Column | None) -> list[Column]:
        return [column for column in self.columns if column not in taken]

    def holds_numbers(self, column: Column) -> bool:
        return any(_count_numbers(row.cells[column.place :][:1]) for row in self.rows)

    def numbers(self, column: Column, *, blanks: bool = False) -> np.ndarray:
        """The column's values. With `blanks`, a cell without a value gives NaN."""
        values = np.empty(len(self.rows))
        for index, (_, cells) in enumerate(self.rows):
            if column.place >= len(cells):
                raise self.error(
                    index, f"the row ends before {column}; give every row a cell for each column"
                )
            cell = cells[column.place]
            value = np.nan if cell.lower() in _BLANKS else parse_number(cell)
            if value is None or (value != value and not blanks):
                found = excerpt(cell) if cell else "an empty cell"
                raise self.error(index, f"{column} needs a number, not {found}")
            values[index] = value
        return values

    def require(self, holds: np.ndarray, problem: str) -> None:
        """Refuse the table at the first row for which `holds` is false."""
        if not holds.all():
            raise self.error(int(np.argmin(holds)), problem)

    def error(self, row: int, problem: str) -> InputError:
        return line_error(self.path, self.rows[row].line, problem)

    def list_columns(self) -> str:
        return ", ".join(map(str, self.columns[:12])) + (", ..." * (len(self.columns) > 12))


def read_table(path: str | Path) -> DataTable:
    """Read a table of numbers, passing over titles, comments, rules and empty rows."""
    path = Path(path)
    lines = {number: line for number, line in _lines(path) if not _DECORATION.fullmatch(line)}
    content = {number: line for number, line in lines.items() if not _COMMENT.match(line)}
    sample = list(content.values())[-50:]
    separator = max(
        _SEPARATORS, key=lambda mark: sum(_count_numbers(_split(line, mark)) for line in sample)
    )
    rows = [Row(number, _split(line, separator)) for number, line in content.items()]
    rows = [row for row in rows if any(row.cells)]
    header = _header_after_preamble(rows)
    rows = rows[header or 0 :]
    skipped = int(header is not None)
    start = skipped + _first_data_row(rows[skipped:], path)
    width = len(rows[start].cells)

    above = [_split_header(content[row.line], separator, width) for row in rows[:start]]
    headings, start = _header(above)
    if not headings:  # NumPy and gnuplot put the header in a comment.
        comments = [line for number, line in lines.items() if number < rows[start].line]
        above = [_split_header(_COMMENT.sub("", line, 1), separator, width) for line in comments]
        headings, _ = _header([cells for cells in above if not _is_data(cells)])
    rows = [row for row in rows[start:] if row.cells != headings and not _is_label(row.cells)]
    _check_widths(rows, len(headings) or width, separator, path)
    _check_decimal_marks(rows, path)

    in_table = {row.line for row in rows}
    remarks = [
        line.strip()
        for number, line in lines.items()
        if number not in in_table and not _is_part_of(headings, line)
    ]
    columns = [Column(*item) for item in enumerate(headings or [""] * width)]
    table = DataTable(path, columns, rows, remarks)
    return replace(table, columns=[c for c in table.columns if c.heading or table.holds_numbers(c)])


def write_csv(path: str | Path, columns: Mapping[str, ArrayLike]) -> None:
    """Write named columns of real numbers, with enough digits to read back exactly.

    Args:
        path: The file to write.
        columns: Arrays of one length, under their headings. NaN becomes an empty cell.
    """
    arrays = [np.asarray(values, dtype=float) for values in columns.values()]
    if not arrays or any(array.ndim != 1 or array.shape != arrays[0].shape for array in arrays):
        raise InputError("must be one-dimensional arrays of one length", "columns")
    rows = (
        ",".join(repr(value) if value == value else "" for value in row)
        for row in np.stack(arrays, axis=1).tolist()
    )
    write_lines(path, [",".join(map(_as_text_cell, columns)), *rows])


def _as_text_cell(text: str) -> str:
    if text.startswith(("=", "+", "-", "@", "\t", "\r")):
        text = "'" + text  # A spreadsheet would run it as a formula.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,"\n\r]', text) else text


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines. A quoted cell with line breaks in it stays on the line where it begins."""
    text = read_text(path)
    refuse_unread_format(path, text)
    numbered = enumerate(text.split("\n"), start=1)
    for number, line in numbered:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            for _, rest in numbered:
                line += " " + rest
                if rest.count('"') % 2:
                    break
            else:
                raise line_error(path, number, "a quote is never closed; was the file cut short?")
        yield number, line


def _split(line: str, separator: str | None) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        text = line if separator else line.strip()
        cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _count_numbers(cells: list[str]) -> int:
    return sum(parse_number(cell) is not None for cell in cells)


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = _count_numbers(filled)
    return numbers >= 2 and (_count_numbers(filled[:1]) == 1 or 2 * numbers > len(filled))


def _header_after_preamble(rows: list[Row]) -> int | None:
    """The first row that names a coordinate and has numbers below, if no table comes before it.

    A range's preamble has numbers of its own, and its headings may be frequencies.
    """
    run = 0
    for index, (_, cells) in enumerate(rows):
        run = run + 1 if _count_numbers(cells) == sum(map(bool, cells)) > 1 else 0
        if run > 2:
            return None
        if any(map(_COORDINATE.search, cells)) and not _count_numbers(cells[:1]):
            below = [row.cells for row in rows[index + 1 : index + 4]]
            below = below[1:] if below and _UNIT.fullmatch(below[0][0]) else below[:2]
            numeric = [c for c in below if _is_data(c) and not any(map(_COORDINATE.search, c))]
            if len(numeric) == 2 and (not _count_numbers(cells) or len(cells) == len(below[0])):
                return index
    return None


def _is_part_of(headings: list[str], line: str) -> bool:
    """Whether a line is the header, or its row of units."""
    words, known = (set(re.findall(r"\w+", text)) for text in (line, " ".join(headings)))
    return words <= known


def _first_data_row(rows: list[Row], path: Path) -> int:
    start = next((index for index, row in enumerate(rows) if _is_data(row.cells)), None)
    if start is None:
        raise InputError(f"{path} holds no rows of numbers; a table needs two columns or more")
    # A first row with a bad or blank cell is data too, and must not pass for a title.
    width = len(rows[start].cells)
    while start and 1 < len(cells := rows[start - 1].cells) <= width and _count_numbers(cells):
        start -= 1
    return start


def _is_label(cells: list[str]) -> bool:
    """Whether a row holds only a word or phrase, such as "Sidelobes" or "End of data"."""
    return not any(cells[1:]) and cells[0][:1].isalpha() and not _count_numbers(cells)


def _header(rows: list[list[str]]) -> tuple[list[str], int]:
    """The headings among the rows above the numbers, and the index of the row after them."""
    full = [index for index, cells in enumerate(rows) if sum(map(bool, cells)) > 1]
    naming = [index for index in full if any(map(_COORDINATE.search, rows[index]))]
    likely = naming or [index for index in full if not all(map(_UNIT.fullmatch, rows[index]))]
    if not full:
        return [], len(rows)
    index = (likely or full)[-1]
    names, below = rows[index], rows[index + 1 : index + 2]
    if below and below[0] and _UNIT.fullmatch(below[0][0]):
        units = (unit.strip("-") for unit in below[0] + [""] * len(names))
        return [f"{name} {next(units)}".strip() for name in names], index + 2
    return names, index + 1


def _split_header(line: str, separator: str | None, width: int) -> list[str]:
    if separator is not None and separator in line:
        return _split(line, separator)
    # Between spaces, names may hold spaces themselves: take the reading that fits the rows.
    readings = (
        _split(line, None),
        _NAME_WITH_BRACKETS.findall(line),
        re.split(r"\s{2,}|\t", line.strip()),
        _split(line, ","),
    )
    fitting = [names for names in readings if len(names) == width]
    if separator is not None:  # Words without the separator are a title unless they give units.
        fitting = [names for names in fitting if re.search(r"deg|rad\b|°", names[0].lower())]
    return [name.strip() for name in fitting[0]] if fitting else []


def _check_widths(rows: list[Row], width: int, separator: str | None, path: Path) -> None:
    for line, cells in rows:
        if _count_numbers(cells[width:]) or (separator is None and len(cells) < width):
            hint = "; with decimal commas, separate the columns by semicolons" * (separator == ",")
            raise line_error(path, line, f"expected {width} cells, but found {len(cells)}{hint}")
    if len(rows) > 1 and len(rows[-1].cells) < min(width, *(len(row.cells) for row in rows[:-1])):
        raise line_error(path, rows[-1].line, "the last row is incomplete; was the file cut short?")


def _check_decimal_marks(rows: list[Row], path: Path) -> None:
    """Refuse 1,234 among decimal points and 1.234 among decimal commas."""
    if not any("," in cell for row in rows for cell in row.cells):
        return
    marked = [
        (line, cell, max(".,", key=cell.rfind))
        for line, cells in rows
        for cell in cells
        if ("," in cell or "." in cell) and parse_number(cell) is not None
    ]
    certain = {mark for _, cell, mark in marked if not _MAYBE_THOUSANDS.fullmatch(cell)}
    for line, cell, mark in marked:
        if certain and mark not in certain:
            raise line_error(
                path,
                line,
                f"{excerpt(cell)} may be a fraction or thousands, as the file has both marks; "
                "save it with one decimal mark and no thousands separator",
            )
