"""Units that a table gives in a title or a comment, such as "All gains in dBd"."""

import re
from collections.abc import Collection
from dataclasses import replace

from jaxaperture.io.notes import warn
from jaxaperture.io.tables import headings
from jaxaperture.io.tables.headings import Column, words_of
from jaxaperture.io.tables.table import DataTable
from jaxaperture.io.text import excerpt
from jaxaperture.io.units import HERTZ

# "Step 5 deg" and "Source 10 dBm" give the unit of one number, and not that of a column.
_QUANTITY = re.compile(r"(?<![^\W\d])[-+]?\d+(?:[.,]\d+)*\.?\s*([^\W\d_]+|°)")
_REFERENCES = headings.DBI | headings.DBD | headings.ABSOLUTE_DB | {"dbc", "dbr"}
_UNITS_ARE = re.compile(r"\bunits?\b *(?:[:=;,]|are\b) *(?:in )?([^\W\d_]+)", re.IGNORECASE)
_AGAINST_PEAK = re.compile(r"(relative to|below|down from) (the )?(peak|max)", re.IGNORECASE)
_DOWNWARD = re.compile(r"\D*(attenuation|(below|down from) (the )?(peak|max))\D*", re.IGNORECASE)


def declared(remarks: list[str], units: Collection[str]) -> dict[str, str]:
    """Each of these units that the remarks name apart from a number, with the remark that does."""
    found: dict[str, str] = {}
    for remark in remarks:
        for word in sorted(words_of(_QUANTITY.sub(" ", remark).replace("%", " "))):
            if word in units:
                found.setdefault(word, remark)
    return found


def with_remarks(table: DataTable, coordinate: Column) -> DataTable:
    """The table with its remarks' units applied to the columns that state none."""
    phases = [remark for remark in table.remarks if words_of(remark) & {"phase", "phases"}]
    others = [r for r in table.remarks if r not in phases or re.search("angle|theta", r, re.I)]
    for remark in table.remarks:
        if "horizon" in words_of(remark) and not coordinate.words & headings.THETA:
            warn(f"{table.path} says {excerpt(remark)}, but its angles are read from the +z axis.")
    has_co = any(column.component == "co" for column in table.columns)
    columns = []
    for column in table.columns:
        is_axis = column.words & headings.PHI and not column.words & headings.LEVEL
        if column.words & headings.PHASE:
            implied = _angle_unit(phases, column)
        elif column == coordinate or is_axis:
            implied = _angle_unit(others, column)
        elif column.words & headings.FREQUENCY and not column.words & headings.LEVEL:
            stated = declared(table.remarks, HERTZ)
            implied = set(stated) if len(stated) == 1 and not column.words & {*HERTZ} else set()
        else:
            implied = _level_unit(table, column)
        if has_co and column != coordinate and column.words & {"x", "gx", "cr"}:
            implied.add("cross")
        columns.append(replace(column, implied=column.implied | implied))
    return replace(table, columns=columns)


def _angle_unit(remarks: list[str], column: Column) -> set[str]:
    stated = declared(remarks, headings.ANGLE_UNITS.keys() - {"rad"})
    # "Rad. pattern" is no unit.
    marked = [remark for remark in remarks if re.search(r"(\bin|[:=(\[])\s*rad\b", remark, re.I)]
    stated |= declared(marked, {"rad"})
    sizes = {headings.ANGLE_UNITS[unit] for unit in stated}
    return set(stated) if len(sizes) == 1 and not column.words & {*headings.ANGLE_UNITS} else set()


def _level_unit(table: DataTable, column: Column) -> set[str]:
    remarks = [headings.AGAINST_DIPOLE.sub(" dBd ", remark) for remark in table.remarks]
    stated = declared(remarks, _REFERENCES)
    own = column.words & (_REFERENCES | headings.WATTS | {*headings.VOLTS} | headings.LINEAR)
    for remark in remarks:
        words = words_of(remark)
        unknown = any(re.fullmatch("db[a-z]+", word) for word in words - _REFERENCES)
        unknown |= any(Column(0, unit).unknown_words for unit in _UNITS_ARE.findall(remark))
        is_cross = Column(0, remark).component == "cross" and not any(
            each.component for each in table.columns if each.words & headings.LEVEL
        )
        if is_cross or (not own and not stated and (unknown or "dbd" in words)):
            _passed_over(table, remark)
    if own or len({unit[:3] for unit in stated}) > 1:
        for unit in sorted(stated.keys() - own):
            if not (unit in headings.DBI and own & headings.DBI):
                _passed_over(table, stated[unit])
        return set()
    implied = {*stated, *declared(remarks, {"db", "normalized", "normalised"})}
    if "dbd" in stated and stated["dbd"] not in table.remarks:
        warn(f"{table.path} refers its levels to a dipole, so they are read as dBd.")
    if any(_AGAINST_PEAK.search(remark) for remark in remarks):
        implied.add("relative")
    # "Attenuation: 10 dB" is a setting of the receiver.
    if not column.words & headings.GAIN and any(map(_DOWNWARD.fullmatch, remarks)):
        implied.add("attenuation")
    return implied


def _passed_over(table: DataTable, remark: str) -> None:
    warn(f"{table.path} says {excerpt(remark)}, but its levels are read as their headings say.")
