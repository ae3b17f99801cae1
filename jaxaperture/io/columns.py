"""What a table's columns mean: which is which, and in what unit."""

from typing import Literal, get_args

import numpy as np

from jaxaperture.io.table import Column, Table
from jaxaperture.io.units import HERTZ
from jaxaperture.validation import InputError

AngleUnit = Literal["deg", "rad"]
Scale = Literal["db", "power", "amplitude"]

THETA = {"theta", "θ", "teta"}
PHI = {"phi", "φ"}
PHASE = {"phase", "fase", "psi", "ψ", "ang", "cang", "arg"}
FREQUENCY = {"freq", "frequency", *HERTZ}
DBI = {"dbi", "dbic", "dbil"}
DECIBELS = DBI | {"db", "dbc", "dbm", "dbw", "dbv", "dbmv", "dbuv", "dbμv", "dbr"}
GAIN = {"gain", "directivity", "dir", "grlz"}
VOLTS = {"v", "mv", "uv", "μv", "kv"}
WATTS = {"w", "mw"}
AMPLITUDE = {"amplitude", "amp", "magnitude", "mag", "field"}
NORMALIZED = {"normalize", "normalized", "normalised", "norm", "relative", "rel", "dbc", "dbr"}
LEVEL = DECIBELS | GAIN | VOLTS | WATTS | AMPLITUDE | {"level", "power", "linear"}

_ANGLE = {"angle", "angulo", "angolo", "winkel"}
_DEGREES = {"deg", "degs", "degree", "degrees", "graus", "grados", "degres"}
_RADIANS = {"rad", "rads", "radian", "radians"}
_OTHER_AXES = {"elevation", "elev", "el", "azimuth", "az", "sin", "cos", "u"}


def check_choice(key: str, value: str | None, choices: object) -> None:
    """Refuse a value that the `Literal` type `choices` does not list."""
    if value is not None and value not in get_args(choices):
        raise InputError(f"must be one of {', '.join(get_args(choices))}, not {value!r}", key)


def axis_column(table: Table, names: set[str]) -> Column | None:
    """The one coordinate column with such a name; "Abs(Theta)" and "rEPhi" are not coordinates."""
    found = [c for c in table.named(names) if not c.words & (LEVEL | PHASE | {"abs", "re", "im"})]
    if len(found) > 1:
        raise InputError(f"{table.path}: {found[0]} and {found[1]} name the same thing; keep one")
    return found[0] if found else None


def theta_column(table: Table) -> Column:
    """The column named theta or angle, else the first if its name says nothing against that."""
    column = axis_column(table, THETA) or axis_column(table, _ANGLE) or table.columns[0]
    if not column.words & THETA and column.words & (_OTHER_AXES | LEVEL | PHI | FREQUENCY):
        raise InputError(
            f"{table.path}: no column is theta, the angle from the +z axis, among "
            f"{table.list_columns()}; head it theta_deg"
        )
    if not column.words & (THETA | _ANGLE | _DEGREES | _RADIANS):
        _refuse_if_theta_may_be_elsewhere(table, column)
    return column


def _refuse_if_theta_may_be_elsewhere(table: Table, first: Column) -> None:
    if first.heading and len(table.columns) == 2:
        return
    if any(column.heading for column in table.columns):
        raise InputError(
            f"{table.path}: cannot tell which of {table.list_columns()} is the angle; "
            "head it theta_deg"
        )


def chosen_exactly(candidates: list[Column], column: str | int) -> list[Column]:
    """The columns with this whole heading, or with this number counted from 1."""
    wanted = str(column).strip().casefold()
    return [c for c in candidates if wanted in (c.heading.casefold(), str(c.place + 1))]


def value_column(
    table: Table, candidates: list[Column], names: set[str], column: str | int | None
) -> Column:
    """The column that the user chose, else the only one with `names`, else the only one left."""
    if column is not None:
        part = str(column).strip().casefold()
        found = chosen_exactly(table.columns, column)
        found = found or [c for c in candidates if part in c.heading.casefold()]
    else:
        found = [c for c in candidates if c.words & names]
        found = found or [c for c in candidates if table.holds_numbers(c)]
    if len(found) != 1:
        problem = "cannot tell which column to read"
        if column is not None:
            problem = f"{'several columns match' if found else 'no column matches'} {column!r}"
        raise InputError(
            f"{table.path}: {problem} among {table.list_columns()}; "
            "set `column` to its heading, or to its number counted from 1"
        )
    return found[0]


def stated_angle_unit(column: Column) -> AngleUnit | None:
    if column.words & _RADIANS:
        return "rad"
    return "deg" if column.words & _DEGREES else None


def theta_unit(table: Table, column: Column, angle_unit: AngleUnit | None) -> AngleUnit:
    """Degrees or radians: as the user or the heading says, or degrees if one passes 2π."""
    check_choice("angle_unit", angle_unit, AngleUnit)
    if unit := angle_unit or stated_angle_unit(column):
        return unit
    if np.abs(table.numbers(column)).max() > 6.3:
        return "deg"
    raise unknown_angle_unit(table, column)


def unknown_angle_unit(table: Table, column: Column) -> InputError:
    return InputError(
        f"{table.path}: {column} may be in degrees or radians; set `angle_unit` to deg or rad"
    )


def degrees(table: Table, column: Column, unit: AngleUnit) -> np.ndarray:
    values = table.numbers(column)
    table.require(np.isfinite(values), f"{column} must be finite")
    return np.degrees(values) if unit == "rad" else values


def theta_degrees(table: Table, column: Column, unit: AngleUnit) -> np.ndarray:
    theta = degrees(table, column, unit)
    if unit == "rad":  # 3.1416 means the pole, not an angle beyond it.
        poles = 180 * np.round(theta / 180)
        theta = np.where((poles != 0) & (np.abs(theta - poles) < 0.005), poles, theta)
    table.require(
        (theta >= -180 - 1e-6) & (theta <= 360 + 1e-6),
        f"{column}, read in {unit}, must lie between -180 and 360 degrees",
    )
    return np.round(theta, 9) + 0.0


def stated_scale(column: Column) -> Scale | None:
    """The scale that a heading's unit gives beyond doubt."""
    words = column.words
    if words & DECIBELS:
        return "db"
    if words & VOLTS:
        return "amplitude"
    # HFSS and CST mark a plain ratio with empty brackets.
    linear = words & {"linear", "lin"} or "[]" in column.heading.replace(" ", "")
    if words & WATTS or (linear and words & (GAIN | {"power"})):
        return "power"
    return "amplitude" if linear and words & AMPLITUDE else None


def level_scale(table: Table, column: Column, values: np.ndarray, scale: Scale | None) -> Scale:
    """Decibels, power or amplitude: as the user or the heading says, or as the values prove."""
    check_choice("scale", scale, Scale)
    if known := scale or stated_scale(column):
        return known
    if (values < -1).any() and not column.words & {"linear", "lin", "re", "im", "real", "imag"}:
        return "db"
    if not ((values < 0) | (values > 1)).any():
        if column.words & AMPLITUDE:
            return "amplitude"
        if "power" in column.words:
            return "power"
    raise unknown_scale(table, column)


def unknown_scale(table: Table, column: Column) -> InputError:
    return InputError(
        f"{table.path}: {column} may be in dB or linear; set `scale` to db, power or amplitude"
    )


def decibels(table: Table, column: Column, values: np.ndarray, scale: Scale) -> np.ndarray:
    if scale == "db":
        return values
    table.require(
        ~(values < 0), f"{column} is negative, so it is no linear {scale}; for dB set `scale` to db"
    )
    with np.errstate(divide="ignore"):
        return (10 if scale == "power" else 20) * np.log10(values)


def single_valued(
    table: Table, name: str, x: np.ndarray, values: np.ndarray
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
