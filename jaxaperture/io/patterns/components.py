"""A pattern's power and complex field, from the columns that a table gives for one direction."""

import re
from typing import NamedTuple

import numpy as np

from jaxaperture.io.notes import warn
from jaxaperture.io.patterns.cuts import Axis, Basis, from_circular, rotate, total_power
from jaxaperture.io.tables import columns, headings
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.io.tables.headings import Column
from jaxaperture.io.tables.table import DataTable
from jaxaperture.validation import InputError

_PAIRS: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "linear",
    ("co", "cross"): "own",
    ("right", "left"): "circular",
    ("x", "y"): "linear",
    ("cross", "y"): "linear",  # Beside Y-pol, X-pol means x.
}
_REAL_PART = re.compile(r"(?<![a-z])(re|real)(?![a-z])", re.I)
# An unwrapped phase of 90 radians would put a feed's phase centre 7 wavelengths off the origin.
_SURELY_DEGREES = 90.0
# Losses can put a gain some way below a directivity, but seldom by more than this factor.
_OUTSHONE = 2.0


class UnknownPhaseUnit(InputError):
    """Phases that may be in degrees or in radians."""


class Levels(NamedTuple):
    """What one group of columns holds, row by row."""

    power: np.ndarray
    used: list[Column]
    """The first gives the unit."""
    field: np.ndarray | None = None
    second_power: np.ndarray | None = None
    basis: Basis | None = None
    co_polar_axis: Axis | None = None


class Trace(NamedTuple):
    """The columns that share a direction in each row, and the options for reading them."""

    table: DataTable
    members: list[Column]
    theta_deg: np.ndarray
    phi_deg: np.ndarray
    scale: Scale | None
    angle_unit: AngleUnit | None
    needs_phase: bool


def read_levels(trace: Trace, column: str | int | None) -> Levels:
    """Total power: from its own column, else from two components, else from the only level."""
    sizes = [c for c in trace.members if not c.words & (headings.PHASE | headings.DERIVED)]
    if column is not None:
        chosen = columns.value_column(trace.table, sizes, column)
        return Levels(_power(trace, chosen), [chosen])
    whole = [c for c in sizes if not c.component]
    totals = [c for c in whole if c.words & (headings.GAIN | {"total", "abs"})]
    total = totals[0] if len(totals) == 1 else None
    # CST leaves the unit of a linear directivity's components blank.
    parts = _from_components(trace, columns.stated_scale(total) if total else None)
    if total is not None:
        power = _power(trace, total)
        if not trace.needs_phase:  # A feed is made of its components alone.
            _refuse_if_outshone(trace, total, power, sizes)
        if parts is None or not parts.power.any():
            return Levels(power, [total])
        factor = power.max() / parts.power.max()
        field = None if parts.field is None else parts.field * np.sqrt(factor)
        second = None if parts.second_power is None else parts.second_power * factor
        return parts._replace(
            power=power, used=[total, *parts.used], field=field, second_power=second
        )
    if parts is not None and (not totals or trace.needs_phase):
        return parts
    if trace.needs_phase and not _principal_plane(trace):
        return Levels(np.ones(len(trace.theta_deg)), trace.members or trace.table.columns)
    chosen = columns.value_column(trace.table, sizes, None)
    if chosen.component not in (None, "co") and "phi" not in chosen.fixed:
        warn(f"{trace.table.path}: {chosen} holds one polarisation, which is taken as the whole.")
    return _in_principal_plane(trace, chosen) or Levels(_power(trace, chosen), [chosen])


def _refuse_if_outshone(
    trace: Trace, total: Column, power: np.ndarray, sizes: list[Column]
) -> None:
    """A column named gain that is far below another in dBi may be cross-polar by another name."""
    limits = headings.LOWER | headings.UPPER
    for other in sizes:
        is_level = other.words & (headings.DBI | headings.DBD) and not other.words & limits
        if is_level and other != total and trace.table.holds_numbers(other):
            highest = np.nanmax(trace.table.numbers(other, blanks=True))
            if power.max() * _OUTSHONE < 10 ** (min(highest, 1000) / 10):
                raise InputError(
                    f"{trace.table.path}: {total} is well below {other}, so it may not be the "
                    "whole gain; head them co and cross, or set `column` to one of them"
                )


def _from_components(trace: Trace, usual: Scale | None) -> Levels | None:
    """Two orthogonal components: as a complex field if they have phases, and else as powers."""
    usable = [c for c in trace.members if not c.words & headings.DERIVED]
    pairs = {pair: [[c for c in usable if c.component == name] for name in pair] for pair in _PAIRS}
    for pair, groups in pairs.items():
        if all(groups) and (values := _complex_pair(trace, groups, usual)) is not None:
            used = [*sorted(groups[0], key=_is_phase), *groups[1]]
            axis: Axis | None = "x" if pair == ("co", "cross") else None
            # CST's co-polar field lies along y unless it is told otherwise.
            axis = "y" if used[0].heading.casefold().startswith("abs(copol") else axis
            field = _spherical(trace, pair, values[::-1] if axis == "y" else values)
            return Levels(total_power(values), used, field, co_polar_axis=axis)
    for pair, groups in pairs.items():
        sizes = [[c for c in group if not _is_phase(c)] for group in groups]
        if [len(group) for group in sizes] != [1, 1]:
            continue
        (first,), (second,) = sizes
        # "Horizontal" and "Vertical" may be planes, and a relative level cannot be added to dBi.
        if pair[0] == "x" and not first.words & {"pol", "hpol", "ludwigx", "ex", "abs"}:
            continue
        if len({bool(c.words & headings.NORMALIZED) for c in (first, second)}) > 1:
            continue
        # Words that only one of them has, as "az" and "el", may name two planes.
        if first.unknown_words and second.unknown_words not in ([], first.unknown_words):
            continue
        one, other = _power(trace, first, usual), _power(trace, second, usual)
        if pair[0] == "theta" and not np.ptp(trace.phi_deg) and "phi" not in first.fixed:
            warn(
                f"{trace.table.path}: {first} and {second} are added, as two components in one "
                "plane. If they are two planes, head them E-plane and H-plane."
            )
        return Levels(one + other, [first, second], None, other, _PAIRS[pair])
    return None


def _complex_pair(
    trace: Trace, groups: list[list[Column]], usual: Scale | None
) -> np.ndarray | None:
    try:
        values = [_complex(trace, group, usual) for group in groups]
    except UnknownPhaseUnit:
        if trace.needs_phase:
            raise
        return None
    known = [value for value in values if value is not None]
    return np.stack(known) if len(known) == 2 else None


def _complex(trace: Trace, group: list[Column], usual: Scale | None) -> np.ndarray | None:
    """One component, from real and imaginary parts or from a level and a phase."""
    real = [c for c in group if _REAL_PART.search(c.heading)]
    imaginary = [c for c in group if c.words & headings.IMAGINARY]
    phase = [c for c in group if _is_phase(c)]
    size = [c for c in group if c not in real + imaginary + phase]
    if len(real) == len(imaginary) == 1:
        parts = [trace.table.numbers(c) * _volts(c) for c in (real[0], imaginary[0])]
        trace.table.require(np.hypot(*parts) < 1e50, "the field must be finite")
        return parts[0] + 1j * parts[1]
    if len(size) == len(phase) == 1:
        angle = columns.degrees(trace.table, phase[0], _phase_unit(trace, phase[0]))
        return np.sqrt(_power(trace, size[0], usual)) * np.exp(1j * np.radians(angle))
    return None


def _phase_unit(trace: Trace, phase: Column) -> float:
    """In degrees. The unit of θ says nothing about it."""
    table = trace.table
    if stated := columns.stated_degrees(table, phase):
        return stated
    phases = [c for c in table.columns if _is_phase(c)]
    values = np.abs([table.numbers(c) for c in phases if not columns.stated_degrees(table, c)])
    if trace.angle_unit or not values.any():
        return headings.ANGLE_UNITS[trace.angle_unit or "deg"]
    if values.max() < _SURELY_DEGREES:
        raise UnknownPhaseUnit(
            f"{table.path}: {phase} may be in degrees or radians; add the unit to each phase's "
            "heading, as _deg or _rad"
        )
    warn(f"{table.path}: the phases have no unit; they reach {values.max():g}, so are read as deg.")
    return 1.0


def _spherical(trace: Trace, pair: tuple[str, str], values: np.ndarray) -> np.ndarray:
    """(E_θ, E_φ) from the components that `pair` names."""
    if pair == ("theta", "phi"):
        return values
    if pair == ("right", "left"):
        # CST and HFSS build these on θ and φ, and GRASP on Ludwig's axes. Only the right reading
        # gives one field on the axis, whatever φ.
        field = from_circular(values)
        readings = (field, rotate(field[0], field[1], -trace.phi_deg))
        return min(readings, key=lambda reading: _spread_on_axis(trace, reading))
    return rotate(values[0], values[1], -trace.phi_deg)


def _spread_on_axis(trace: Trace, field: np.ndarray) -> float:
    on_axis = rotate(field[0], field[1], trace.phi_deg)[:, trace.theta_deg == 0]
    spread = np.abs(on_axis - on_axis[:, :1]).max(initial=0) / (np.abs(field).max() or 1)
    return round(float(spread), 1)


def _principal_plane(trace: Trace) -> bool:
    return all(c.fixed.get("phi") in (0, 90) and c.component in (None, "co") for c in trace.members)


def _in_principal_plane(trace: Trace, level: Column) -> Levels | None:
    """A level and a phase in the E or H plane, where a feed along x has no cross-polar field."""
    co = trace.needs_phase and _complex(trace, trace.members, None)
    if not isinstance(co, np.ndarray):
        return None
    return Levels(np.abs(co) ** 2, [level, *trace.members], rotate(co, 0 * co, -trace.phi_deg))


def _power(trace: Trace, column: Column, usual: Scale | None = None) -> np.ndarray:
    table, values = trace.table, trace.table.numbers(column)
    scale = trace.scale or (None if columns.stated_scale(column) else usual)
    level_db = columns.decibels(
        table, column, values, columns.level_scale(table, column, values, scale)
    )
    table.require(level_db < 1000, f"{column} is too large to be a level")
    return 10 ** (level_db / 10) * _volts(column) ** 2


def _volts(column: Column) -> float:
    return min((headings.VOLTS[word] for word in column.words & {*headings.VOLTS}), default=1.0)


def _is_phase(column: Column) -> bool:
    return bool(column.words & headings.PHASE)
