"""Patterns kept as tables: HFSS reports in long or wide form, CST text, range files and CSV."""

import re
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from jaxaperture.io.notes import warn
from jaxaperture.io.patterns import azimuth
from jaxaperture.io.patterns.components import Trace, read_levels
from jaxaperture.io.patterns.cuts import SAME_FREQUENCY, FilePattern, Reference, choose_frequency
from jaxaperture.io.tables import columns, headings
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.io.tables.headings import Column
from jaxaperture.io.tables.table import DataTable
from jaxaperture.io.text import excerpt, parse_number
from jaxaperture.io.units import HERTZ
from jaxaperture.validation import InputError

_FIELD_UNITS = {*headings.VOLTS, *headings.WATTS, *headings.ABSOLUTE_DB}
# In degrees. A turntable runs on a little past a whole turn; much more is a second sweep.
_LONGEST_OVERRUN = 90


def read_pattern_table(
    path: Path,
    *,
    angle_unit: AngleUnit | None,
    scale: Scale | None,
    column: str | int | None,
    frequency: float | None,
    needs_phase: bool,
) -> FilePattern:
    table = _numbers_named(columns.read_levels_table(path), frequency, column)
    table, frequency = _at_frequency(table, frequency, column)
    if grid := azimuth.grid_columns(table):
        nowhere = np.zeros(len(table.rows))
        whole = [c for c in table.other_columns(*grid) if column or c.words & headings.GAIN]
        trace = Trace(
            table,
            whole or table.other_columns(*grid)[:1],
            nowhere,
            nowhere,
            scale,
            angle_unit,
            False,
        )
        power, (source, *_) = read_levels(trace, column)[:2]
        cuts = azimuth.as_cuts(table, grid, power)
        return FilePattern(*cuts, None, _reference(source), frequency, *_counts_losses(source))

    phi_column = columns.axis_column(table, headings.PHI)
    sweeps_phi = any("theta" in other.fixed for other in table.columns)
    swept = phi_column if phi_column and sweeps_phi else columns.theta_column(table)
    unit = columns.theta_unit(table, swept, angle_unit)
    if swept != phi_column:
        table = _within_one_turn(table, columns.degrees(table, swept, unit), phi_column)
    nowhere = np.zeros(len(table.rows))
    theta = nowhere if swept == phi_column else columns.theta_degrees(table, swept, unit)
    phi = _phi_degrees(table, phi_column, unit) if phi_column else nowhere

    candidates = table.other_columns(swept, phi_column)
    traces = []
    for members in _by_direction(table, candidates, column):
        fixed = members[0].fixed if members else {}
        angles = (
            np.full_like(theta, fixed[name]) if name in fixed else values
            for name, values in {"theta": theta, "phi": phi}.items()
        )
        traces.append(
            Trace(table, members, next(angles), next(angles), scale, angle_unit, needs_phase)
        )
    parts = [read_levels(trace, column) for trace in traces]
    if column is None:
        columns.name_unused(table, candidates, (c for part in parts for c in part.used))

    def joined(name: str) -> np.ndarray | None:
        arrays = [getattr(part, name) for part in parts]
        return None if any(array is None for array in arrays) else np.hstack(arrays)

    return FilePattern(
        np.hstack([trace.theta_deg for trace in traces]),
        np.hstack([trace.phi_deg for trace in traces]),
        np.hstack([part.power for part in parts]),
        joined("field"),
        _shared_reference(table, [part.used[0] for part in parts]),
        frequency,
        *_counts_losses(parts[0].used[0]),
        joined("second_power"),
        parts[0].basis,
        parts[0].co_polar_axis,
    )


def _counts_losses(source: Column) -> tuple[bool, bool]:
    """Whether the column is a gain, and whether a realised one."""
    return bool(source.words & {"gain", "grlz"}), bool(source.words & headings.REALIZED)


def _within_one_turn(table: DataTable, theta: np.ndarray, phi_column: Column | None) -> DataTable:
    """Without the rows in which a turntable passes over angles that it has already measured."""
    kept = np.ones(len(theta), bool)
    phi = table.numbers(phi_column) if phi_column else 0 * theta
    for rows in np.split(np.arange(len(theta)), np.flatnonzero(np.diff(phi)) + 1):
        turned = np.abs(np.unwrap(theta[rows], period=360) - theta[rows[0]]).round(2)
        if (np.diff(turned) > 0).all() and 360 < turned[-1] <= 360 + _LONGEST_OVERRUN:
            kept[rows] = turned < 360
            warn(f"{table.path} turns through {turned[-1]:g}°; only the first 360° are used.")
    return replace(table, rows=list(compress(table.rows, kept)))


def _phi_degrees(table: DataTable, column: Column, theta_unit: float) -> np.ndarray:
    unit = columns.stated_degrees(table, column)
    phi = columns.degrees(table, column, unit or theta_unit)
    twelfths = phi / (np.pi / 12)  # Planes are usually multiples of 15°.
    if (
        not unit
        and 0 < np.abs(phi).max() < columns.LARGEST_RADIANS
        and np.allclose(twelfths, twelfths.round(), atol=0.02)
    ):
        raise InputError(f"{table.path}: {column} looks like radians; head it phi_rad or phi_deg")
    return phi


def _numbers_named(
    table: DataTable, frequency: float | None, column: str | int | None
) -> DataTable:
    """Say what headings that are bare numbers stand for: planes, or a range's frequencies."""
    corner, *others = table.columns
    numbers = [parse_number(other.heading) for other in others]
    if len(others) < 2 or None in numbers or column is not None:
        return table
    if corner.words & headings.THETA and corner.words & headings.PHI:
        corner = replace(corner, heading=re.sub("phi|φ", "", corner.heading, flags=re.I))
        names = [f"phi={number}" for number in numbers]
    else:
        fitting = (
            unit
            for unit, size in HERTZ.items()
            if frequency
            and np.isclose(np.array(numbers) * size, frequency, rtol=SAME_FREQUENCY).any()
        )
        if (unit := next(fitting, None)) is None:
            return table
        names = [f"freq={number}{unit}" for number in numbers]
    renamed = (replace(other, heading=name) for other, name in zip(others, names, strict=True))
    return replace(table, columns=[corner, *renamed])


def _at_frequency(
    table: DataTable, frequency: float | None, column: str | int | None
) -> tuple[DataTable, float | None]:
    """The rows, or in the wide form the columns, that belong to one frequency."""
    in_headings = {c: c.fixed["freq"] for c in table.columns if "freq" in c.fixed}
    held = set(in_headings.values())
    # "Gain at 10 GHz" is a label, where Freq='10GHz' is a solver's record.
    if (
        in_headings
        and not any("=" in c.heading for c in in_headings)
        and (column or len(held) == 1)
    ):
        if column is None and frequency and abs(min(held) / frequency - 1) > SAME_FREQUENCY:
            warn(f"{table.path} is headed {min(held) / 1e9:g} GHz, not {frequency / 1e9:g} GHz.")
        return table, None
    if in_headings:
        chosen = choose_frequency(table.path, list(held), frequency)
        kept = [c for c in table.columns if in_headings.get(c, chosen) == chosen]
        return replace(table, columns=kept), chosen
    named = [c for c in table.named(headings.FREQUENCY) if not c.words & headings.LEVEL]
    if not named or re.search(r"\d", named[0].heading):
        return table, None
    values = table.numbers(named[0])
    table = replace(table, columns=[c for c in table.columns if c != named[0]])
    factors = [HERTZ[word] for word in named[0].words if word in HERTZ]
    if not factors:
        if np.ptp(values) == 0:
            return table, None
        raise InputError(
            f"{table.path} holds several frequencies in no stated unit; head the column "
            f"{excerpt(named[0].heading + ' [GHz]')} or the like, and set `frequency`"
        )
    values *= factors[0]
    chosen = choose_frequency(table.path, values.tolist(), frequency)
    rows = [row for row, value in zip(table.rows, values, strict=True) if value == chosen]
    return replace(table, rows=rows), chosen


def _by_direction(
    table: DataTable, candidates: list[Column], column: str | int | None
) -> list[list[Column]]:
    """Columns grouped by the direction that their headings fix; one group in the long form."""
    if column is not None:
        if exact := columns.chosen_exactly(candidates, column):
            return [exact]
        part = str(column).strip().casefold()
        candidates = [c for c in candidates if part in c.heading.casefold()] or candidates
    groups: dict[tuple[float | None, ...], list[Column]] = {}
    for candidate in candidates:
        direction = candidate.fixed.get("theta"), candidate.fixed.get("phi")
        groups.setdefault(direction, []).append(candidate)
    rest = groups.pop((None, None), [])
    # A plane with only a cross-polar level has no gain to score.
    planes = [group for group in groups.values() if any(c.component != "cross" for c in group)]
    if planes and any(_may_be_a_plane(c) for c in rest):
        raise InputError(
            f"{table.path}: some of {table.list_columns()} name their plane and some do not; "
            "head each E-plane, H-plane or like phi=45"
        )
    return planes or [candidates]


def _may_be_a_plane(column: Column) -> bool:
    is_level = column.words & headings.LEVEL and not column.words & headings.DERIVED
    return bool(is_level) and column.component != "cross"


def _shared_reference(table: DataTable, sources: list[Column]) -> Reference:
    """What the levels are relative to. A plane that does not say follows those that do."""
    stated = {_reference(source) for source in sources} - {"unstated"}
    if len(stated) > 1:
        raise InputError(f"{table.path}: some planes are in dBi and some are not; use one unit")
    return stated.pop() if stated else "unstated"


def _reference(source: Column) -> Reference:
    if source.words & (headings.NORMALIZED | _FIELD_UNITS):
        return "arbitrary"
    is_dbi = source.words & (headings.DBI | headings.DBD | headings.GAIN)
    return "dbi" if is_dbi and not source.unknown_unit else "unstated"
