"""The one table reader: finds the separator, the header and the rows of numbers in a text file."""

import re
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.formats import refuse_unread_format
from jaxaperture.io.tables import header
from jaxaperture.io.tables.cells import bound, count_numbers, halves, is_data
from jaxaperture.io.tables.header import Row, split
from jaxaperture.io.tables.headings import ANGLE, FREQUENCY, NO_AXIS, PHI, THETA, Column, words_of
from jaxaperture.io.text import excerpt, first_few, line_error, parse_number, read_text, write_lines
from jaxaperture.validation import InputError

# In order of precedence: a comma comes last because it may be a decimal mark. None is spaces.
_SEPARATORS = ("\t", ";", "|", None, ",")
_BLANKS = {"", "-", "--", "–", "—", "n/a", "na", "none", "null"}
_DECORATION = re.compile(r"\s*(```.*|\"?sep=.\"?|[-=_*+:|,;\"\s]*)\s*", re.IGNORECASE)
# A spreadsheet's error values, such as #N/A and #DIV/0!, are bad data and not comments.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|!|//)+")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) *"(?:[^"]|"")*$')
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
# So many of the last lines show how the rows are written, as titles come first.
_SAMPLE_LINES = 50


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
        return any(count_numbers(row.cells[column.place :][:1]) for row in self.rows)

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
        return first_few(self.columns)


def read_table(path: str | Path) -> DataTable:
    """Read a table of numbers, passing over titles, comments, rules and empty rows."""
    path = Path(path)
    lines = {number: line for number, line in _lines(path) if not _DECORATION.fullmatch(line)}
    content = {number: line for number, line in lines.items() if not _COMMENT.match(line)}
    content = bound(content, list(content.values())[-_SAMPLE_LINES:])
    sample = list(content.values())[-_SAMPLE_LINES:]
    separator = max(
        _SEPARATORS, key=lambda mark: sum(count_numbers(split(line, mark)) for line in sample)
    )
    rows = [Row(number, split(line, separator)) for number, line in content.items()]
    rows = [row for row in rows if any(row.cells)]
    named = header.after_preamble(rows)
    rows = rows[named or 0 :]
    skipped = int(named is not None)
    start = skipped + _first_data_row(rows[skipped:], path)
    width = len(rows[start].cells)

    text = {
        number: _COMMENT.sub("", line, 1) if number not in content else line
        for number, line in lines.items()
    }
    headings, start = header.find([content[row.line] for row in rows[:start]], separator, width)
    if not headings:  # NumPy and gnuplot put the header in a comment.
        above = [line for number, line in text.items() if number < rows[start].line]
        above = [line for line in above if not is_data(header.names_in(line, separator, width))]
        headings, _ = header.find(above, separator, width)
    rows = [row for row in rows[start:] if row.cells != headings and not _is_label(row.cells)]
    in_table = {row.line for row in rows}
    remarks = [
        line.strip()
        for number, line in lines.items()
        if number not in in_table and not _is_part_of(headings, line)
    ]
    headings, rows = _side_by_side(headings, rows, text, separator) or (headings, rows)
    _check_widths(rows, len(headings) or width, separator, path)
    columns = [Column(*item) for item in enumerate(headings or [""] * width)]
    table = _with_plain_cells(DataTable(path, columns, rows, remarks))
    _check_decimal_marks(table.rows, path)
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


def _side_by_side(
    headings: list[str], rows: list[Row], text: dict[int, str], separator: str | None
) -> tuple[list[str], list[Row]] | None:
    """One table from blocks over the same angles, if the text above each says what it holds."""
    data = {row.line: row for row in rows if is_data(row.cells)}
    captions: list[list[str]] = []
    blocks: list[list[Row]] = []
    for previous, number in pairwise([0, *text]):
        if not previous or (previous in data and number not in data):
            captions.append([])
            blocks.append([])
        if number in data:
            blocks[-1].append(data[number])
        else:
            captions[-1].append(text[number])
    blocks = blocks if blocks[-1] else blocks[:-1]
    words = [Column(0, heading).words for heading in headings] if len(blocks) > 1 else []
    shared = [
        i for i, w in enumerate(words) if w & (THETA | ANGLE | PHI | FREQUENCY) and not w & NO_AXIS
    ]
    if not shared or any(len(row.cells) != len(headings) for row in data.values()):
        return None
    own = [place for place in range(len(headings)) if place not in shared]
    angles = [[[row.cells[place] for place in shared] for row in block] for block in blocks]
    names = [headings[place] for place in shared]
    for caption in captions[: len(blocks)]:
        given = header.find(caption, separator, len(headings))[0]
        given = given if len(given) == len(headings) and given[0] == headings[0] else headings
        names += [f"{given[place]} {header.subject(caption, given)}".strip() for place in own]
    if any(each != angles[0] for each in angles) or len(set(names)) < len(names):
        return None
    return names, [
        Row(line[0].line, angle + [row.cells[place] for row in line for place in own])
        for angle, *line in zip(angles[0], *blocks, strict=True)
    ]


def _with_plain_cells(table: DataTable) -> DataTable:
    """A unit moves from the cells to their column, and imaginary parts to a column of their own."""
    columns, width = list(table.columns), len(table.columns)
    for column in table.columns:
        place = column.place
        if not any(halves(row.cells[place])[1] for row in table.rows if place < len(row.cells)):
            continue
        for row in table.rows:
            row.cells.extend([""] * (width - len(row.cells)))
        numbers, rests = zip(*(halves(row.cells[place]) for row in table.rows), strict=True)
        first = next(filter(None, rests))
        if first[0].isalpha():
            units = [words_of(rest) == words_of(first) for rest in rests]
            is_same = np.array(units) | [not parse_number(number) for number in numbers]
            table.require(is_same, f"{column} is in {first} elsewhere; give it one unit")
            columns[place] = replace(column, implied=frozenset(words_of(first)))
        else:
            columns[place] = replace(column, heading=f"re {column.heading}")
            columns.append(Column(len(columns), f"im {column.heading}"))
            for row, rest in zip(table.rows, rests, strict=True):
                row.cells.insert(len(columns) - 1, rest or "0")
        for row, number in zip(table.rows, numbers, strict=True):
            row.cells[place] = number
    return replace(table, columns=columns)


def _is_part_of(headings: list[str], line: str) -> bool:
    """Whether a line is the header, or its row of units."""
    words, known = (set(re.findall(r"\w+", text)) for text in (line, " ".join(headings)))
    return words <= known


def _first_data_row(rows: list[Row], path: Path) -> int:
    start = next((index for index, row in enumerate(rows) if is_data(row.cells)), None)
    if start is None:
        last = f", and its last row is {excerpt(' '.join(rows[-1].cells))}" if rows else ""
        raise InputError(
            f"{path} holds no rows of numbers; a table needs two columns or more{last}"
        )
    # A first row with a bad or blank cell is data too, and must not pass for a title.
    width = len(rows[start].cells)
    while start and 1 < len(cells := rows[start - 1].cells) <= width and count_numbers(cells):
        start -= 1
    return start


def _is_label(cells: list[str]) -> bool:
    """Whether a row holds only a word or phrase, such as "Sidelobes" or "End of data"."""
    return not any(cells[1:]) and cells[0][:1].isalpha() and not count_numbers(cells)


def _check_widths(rows: list[Row], width: int, separator: str | None, path: Path) -> None:
    for line, cells in rows:
        if count_numbers(cells[width:]) or (separator is None and len(cells) < width):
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
