"""Finding a table's columns, and turning their cells into degrees and decibels."""

from collections.abc import Iterable, Set
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from jaxaperture.io.notes import warn
from jaxaperture.io.tables import headings
from jaxaperture.io.tables.headings import ANGLE_UNITS, NO_AXIS, Column
from jaxaperture.io.tables.remarks import with_remarks
from jaxaperture.io.tables.table import DataTable, read_table
from jaxaperture.validation import InputError

AngleUnit = Literal["deg", "rad"]
Scale = Literal["db", "power", "amplitude"]

_OTHER_AXES = {"elevation", "elev", "el", "horizon", "azimuth", "az", "sin", "cos", "u"}
_ABSOLUTE = headings.DBI | headings.DBD | headings.GAIN | headings.LOWER | headings.UPPER
LARGEST_RADIANS = 6.3
"""A little over 2π: larger angles cannot be radians."""
# In degrees: π to four decimals, 3.1416, means the pole and not an angle beyond it.
_AT_POLE = 0.005


def check_choice(key: str, value: str | None, choices: object) -> None:
    """Refuse a value that the `Literal` type `choices` does not list."""
    if value is not None and value not in get_args(choices):
        raise InputError(f"must be one of {', '.join(get_args(choices))}, not {value!r}", key)


def read_levels_table(path: str | Path) -> DataTable:
    """A table of levels against a coordinate, with the units that its titles and comments give."""
    table = read_table(path)
    named = table.named(headings.THETA | headings.ANGLE | {"xi", "ξ"})
    return with_remarks(table, next((c for c in named if not c.words & NO_AXIS), table.columns[0]))


def axis_column(table: DataTable, names: Set[str]) -> Column | None:
    """The one coordinate column with such a name; "Abs(Theta)" and "rEPhi" are not coordinates."""
    found = [c for c in table.named(names) if not c.words & NO_AXIS and "phi" not in c.fixed]
    if len(found) > 1:
        raise InputError(f"{table.path}: {found[0]} and {found[1]} name the same thing; keep one")
    return found[0] if found else None


def theta_column(table: DataTable) -> Column:
    """The column named theta or angle, else the first if its name says nothing against that."""
    column = axis_column(table, headings.THETA) or axis_column(table, headings.ANGLE)
    column = column or table.columns[0]
    others = _OTHER_AXES | headings.LEVEL | headings.PHI | headings.FREQUENCY
    if column.words & ({"sin", "cos"} if column.words & headings.THETA else others):
        raise InputError(
            f"{table.path}: no column is theta, the angle from the +z axis, among "
            f"{table.list_columns()}; head it theta_deg"
        )
    is_named = column.words & {*headings.THETA, *headings.ANGLE, *ANGLE_UNITS}
    is_one_of_two = column.heading and len(table.columns) == 2
    if not (is_named or is_one_of_two) and any(each.heading for each in table.columns):
        raise InputError(
            f"{table.path}: cannot tell which of {table.list_columns()} is the angle; "
            "head it theta_deg"
        )
    return column


def chosen_exactly(candidates: list[Column], column: str | int) -> list[Column]:
    """The columns with this whole heading, or with this number counted from 1."""
    wanted = str(column).strip().casefold()
    return [c for c in candidates if wanted in (c.heading.casefold(), str(c.place + 1))]


def value_column(table: DataTable, candidates: list[Column], column: str | int | None) -> Column:
    """The column that the user chose, else the only level, else the only one with numbers."""
    if column is not None:
        part = str(column).strip().casefold()
        found = chosen_exactly(table.columns, column)
        found = found or [c for c in candidates if part in c.heading.casefold()]
    else:
        usable = [c for c in candidates if not c.words & headings.DERIVED]
        co_polar = [c for c in usable if c.component != "cross"]
        if usable and not co_polar:
            raise InputError(
                f"{table.path}: {usable[0]} is cross-polar, and no column is co-polar or total; "
                "to use it all the same, set `column` to its heading"
            )
        found = [c for c in co_polar if c.words & headings.LEVEL]
        found = found or [c for c in co_polar if table.holds_numbers(c)]
    if len(found) != 1:
        problem = "cannot tell which column to read"
        if column is not None:
            problem = f"{'several columns match' if found else 'no column matches'} {column!r}"
        raise InputError(
            f"{table.path}: {problem} among {table.list_columns()}; "
            "set `column` to its heading, or to its number counted from 1"
        )
    return found[0]


def only_level(table: DataTable, candidates: list[Column], column: str | int | None) -> Column:
    """The `value_column` of a table that should have one, with a warning of any others."""
    level = value_column(table, candidates, column)
    name_unused(table, candidates if column is None else [], [level])
    return level


def name_unused(table: DataTable, candidates: Iterable[Column], used: Iterable[Column]) -> None:
    """Warn of the columns of numbers that were passed over and that may be levels."""
    expected = {"ideal", "ratio", "index", "no", "weight", *headings.PHASE}
    taken = set(used)
    unused = [c for c in candidates if c not in taken and c.heading and not c.words & expected]
    if names := [str(c) for c in unused if table.holds_numbers(c)]:
        warn(f"{table.path}: these columns are not used: {', '.join(names)}.")


def stated_degrees(table: DataTable, column: Column) -> float | None:
    """The size in degrees of the angular unit that a column states. An unknown one is refused."""
    sizes = {ANGLE_UNITS[word] for word in column.words & {*ANGLE_UNITS}}
    if {"winkel", "grad"} <= column.words:  # In German a degree, and elsewhere 0.9 of one.
        return 1.0
    if len(sizes) > 1 or column.has_factor or (column.unknown_unit and not sizes):
        raise InputError(
            f"{table.path}: the unit of {column} is not known; convert it to deg or rad"
        )
    _warn_of_unknown_words(table, column, "an angle")
    return sizes.pop() if sizes else None


def theta_unit(table: DataTable, column: Column, angle_unit: AngleUnit | None) -> float:
    """In degrees, the unit that the user or the heading gives, or 1 if an angle passes 2π."""
    check_choice("angle_unit", angle_unit, AngleUnit)
    if size := ANGLE_UNITS[angle_unit] if angle_unit else stated_degrees(table, column):
        return size
    if np.abs(table.numbers(column)).max() > LARGEST_RADIANS:
        return 1.0
    raise unknown_angle_unit(table, column)


def unknown_angle_unit(table: DataTable, column: Column) -> InputError:
    return InputError(
        f"{table.path}: {column} may be in degrees or radians; set `angle_unit` to deg or rad"
    )


def degrees(table: DataTable, column: Column, unit: float) -> np.ndarray:
    values = table.numbers(column)
    table.require(np.isfinite(values), f"{column} must be finite")
    return values * unit


def theta_degrees(table: DataTable, column: Column, unit: float) -> np.ndarray:
    theta = degrees(table, column, unit)
    if unit != 1:
        poles = 180 * np.round(theta / 180)
        theta = np.where((poles != 0) & (np.abs(theta - poles) < _AT_POLE), poles, theta)
    table.require(
        (theta >= -180 - 1e-6) & (theta <= 360 + 1e-6),
        f"{column} must lie between -180 and 360 degrees",
    )
    return np.round(theta, 9) + 0.0


def stated_scale(column: Column) -> Scale | None:
    """The scale that a heading's unit gives beyond doubt."""
    words = column.words
    if words & headings.DECIBELS:
        return "db"
    if words & {*headings.VOLTS}:
        return "amplitude"
    # HFSS and CST mark a plain ratio with empty brackets.
    linear = words & headings.LINEAR or "[]" in column.heading.replace(" ", "")
    if words & headings.WATTS or (linear and words & (headings.GAIN | {"power"})):
        return "power"
    return "amplitude" if linear and words & headings.AMPLITUDE else None


def level_scale(table: DataTable, column: Column, values: np.ndarray, scale: Scale | None) -> Scale:
    """Decibels, power or amplitude: as the user or the heading says, or as the values prove."""
    check_choice("scale", scale, Scale)
    if column.has_factor:
        raise InputError(f"{table.path}: {column} is a multiple of a unit; convert it to dBi or dB")
    stated, unit = stated_scale(column), column.unknown_unit
    if unit and not scale and (not stated or unit.startswith("db")):
        raise InputError(
            f"{table.path}: the unit of {column} is not known; convert it to dBi or dB, or set "
            "`scale` to db, power or amplitude"
        )
    _warn_of_unknown_words(table, column, "a plain level")
    if known := scale or stated:
        return known
    if (values < -1).any() and not column.words & (
        headings.LINEAR | headings.REAL | headings.IMAGINARY
    ):
        return "db"
    if not ((values < 0) | (values > 1)).any() and (named := named_scale(column)):
        return named
    raise unknown_scale(table, column)


def named_scale(column: Column) -> Scale | None:
    """The scale that a heading's name suggests, though its values may be in dB all the same."""
    is_amplitude = column.words & headings.AMPLITUDE
    return "amplitude" if is_amplitude else "power" if "power" in column.words else None


def unknown_scale(table: DataTable, column: Column) -> InputError:
    return InputError(
        f"{table.path}: {column} may be in dB or linear; set `scale` to db, power or amplitude"
    )


def is_attenuation(column: Column, values: np.ndarray) -> bool:
    """Whether the column counts downward. Some authors write the minus sign all the same."""
    return bool(column.words & headings.ATTENUATION) and (values > 0).sum() > (values < 0).sum()


def decibels(table: DataTable, column: Column, values: np.ndarray, scale: Scale) -> np.ndarray:
    """The column's level in dB: in dBi if it is in dBd, and negated if it is an attenuation."""
    if scale != "db":
        problem = f"{column} is negative, so it is no linear {scale}; for dB set `scale` to db"
        table.require(~(values < 0), problem)
        with np.errstate(divide="ignore"):
            values = (10 if scale == "power" else 20) * np.log10(values)
    if is_attenuation(column, values):
        return 0.0 - values
    if scale == "db" and values.min() == 0 < values.max() and not column.words & _ABSOLUTE:
        warn(
            f"{table.path}: {column} rises from 0 dB, as an attenuation does, but is read as a "
            "level. If it counts downward, head it attenuation_db."
        )
    return values + headings.DIPOLE_DBI if column.words & headings.DBD else values


def single_valued(
    table: DataTable, name: str, x: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Drop repeated rows, and refuse two values at one position."""
    repeated = np.diff(x) == 0
    clash = repeated & (values[1:] != values[:-1]).any(axis=1)
    if clash.any():
        raise InputError(
            f"{table.path}: {name} {x[np.argmax(clash)]:g} has two different values; "
            "keep one, or move them slightly apart"
        )
    if len(x) - repeated.sum() < 2:
        raise InputError(f"{table.path} needs at least two different rows")
    keep = np.append(True, ~repeated)
    return x[keep], values[keep]


def _warn_of_unknown_words(table: DataTable, column: Column, meaning: str) -> None:
    if column.unknown_words:
        words = ", ".join(map(repr, column.unknown_words))
        warn(f"{table.path}: {column} is read as {meaning}, as {words} has no known meaning.")
