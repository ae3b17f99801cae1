"""Patterns kept as tables: HFSS reports in long or wide form, CST text and plain CSV."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxaperture.io import columns
from jaxaperture.io.columns import AngleUnit, Scale
from jaxaperture.io.cuts import Reference, Samples, choose_frequency, total_power
from jaxaperture.io.table import Column, Table, read_table
from jaxaperture.io.text import excerpt, parse_number
from jaxaperture.validation import InputError

_E_THETA, _E_PHI = {"theta", "etheta", "θ", "eθ"}, {"phi", "ephi", "φ", "eφ"}
_ORTHOGONAL_PAIRS = (
    ({"co", "copol", "copolar"}, {"cross", "cx", "xpol", "crosspol", "crosspolar"}),
    (_E_THETA, _E_PHI),
    ({"lhcp"}, {"rhcp"}),
)
_COMPONENTS = {word for pair in _ORTHOGONAL_PAIRS for names in pair for word in names}
_FIELD_UNITS = columns.VOLTS | columns.WATTS | (columns.DECIBELS - columns.DBI - {"db"})
_PREFIXES = {"kv": 1e3, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6}
_FIXED_VALUE = re.compile(r"(\w+)\s*=\s*'?\s*([-+−]?[\d.,]*\d(?:e[-+]?\d+)?)\s*([a-z]*)", re.I)
_REAL_PART = re.compile(r"(?<![a-z])(re|real)(?![a-z])", re.I)


class _Levels(NamedTuple):
    power: np.ndarray
    field: np.ndarray | None
    source: Column


def read_pattern_table(
    path: Path,
    *,
    angle_unit: AngleUnit | None,
    scale: Scale | None,
    column: str | int | None,
    frequency: float | None,
) -> Samples:
    table, frequency = _at_frequency(read_table(path), frequency)
    phi_column = columns.axis_column(table, columns.PHI)
    sweeps_phi = any("theta" in _fixed_values(other) for other in table.columns)
    swept = phi_column if phi_column and sweeps_phi else columns.theta_column(table)
    unit = columns.theta_unit(table, swept, angle_unit)
    theta = phi = np.zeros(len(table.rows))
    if swept != phi_column:
        theta = columns.theta_degrees(table, swept, unit)
    if phi_column:
        phi = columns.degrees(table, phi_column, columns.stated_angle_unit(phi_column) or unit)

    parts = []
    for trace in _traces(table.other_columns(swept, phi_column), column):
        fixed = _fixed_values(trace[0]) if trace else {}
        parts.append(
            (
                np.full_like(theta, fixed["theta"]) if "theta" in fixed else theta,
                np.full_like(phi, fixed["phi"]) if "phi" in fixed else phi,
                *_levels(table, trace, scale, column, unit),
            )
        )
    thetas, phis, powers, fields, sources = zip(*parts, strict=True)
    field = None if any(part is None for part in fields) else np.hstack(fields)
    notes: tuple[str, ...] = ()
    if sources[0].words & {"gain", "grlz"}:
        notes = (f"{sources[0]} is a gain, which is below the directivity by the losses.",)
    samples = (np.hstack(thetas), np.hstack(phis), np.hstack(powers), field)
    return Samples(*samples, _reference(sources[0]), frequency, notes)


def _fixed_values(column: Column) -> dict[str, float]:
    """The values in a heading such as "dB(GainTotal) [] - Freq='10GHz' Phi='0deg'"."""
    factors = columns.HERTZ | {"rad": 180 / np.pi}
    aliases = {"f": "freq", "frequency": "freq", "φ": "phi", "θ": "theta"}
    return {
        aliases.get(name.casefold(), name.casefold()): value * factors.get(unit.lower(), 1.0)
        for name, number, unit in _FIXED_VALUE.findall(column.heading)
        if (value := parse_number(number)) is not None
    }


def _at_frequency(table: Table, frequency: float | None) -> tuple[Table, float | None]:
    """The rows, or in the wide form the columns, that belong to one frequency."""
    in_headings = {c: fixed["freq"] for c in table.columns if "freq" in (fixed := _fixed_values(c))}
    if in_headings:
        chosen = choose_frequency(table.path, list(in_headings.values()), frequency)
        kept = [c for c in table.columns if in_headings.get(c, chosen) == chosen]
        return replace(table, columns=kept), chosen
    # "Gain at 10 GHz" names a frequency without being one.
    named = [c for c in table.named(columns.FREQUENCY) if not c.words & columns.LEVEL]
    if not named or re.search(r"\d", named[0].heading):
        return table, None
    values = table.numbers(named[0])
    table = replace(table, columns=[c for c in table.columns if c != named[0]])
    factors = [columns.HERTZ[word] for word in named[0].words if word in columns.HERTZ]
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


def _traces(candidates: list[Column], column: str | int | None) -> list[list[Column]]:
    """Columns grouped by the direction that their headings fix; one group in the long form."""
    if column is not None and (exact := columns.chosen_exactly(candidates, column)):
        return [exact]
    groups: dict[tuple[float | None, ...], list[Column]] = {}
    for candidate in candidates:
        fixed = _fixed_values(candidate)
        if "theta" in fixed or "phi" in fixed:
            groups.setdefault((fixed.get("theta"), fixed.get("phi")), []).append(candidate)
    return list(groups.values()) or [candidates]


def _levels(
    table: Table,
    trace: list[Column],
    scale: Scale | None,
    column: str | int | None,
    unit: AngleUnit,
) -> _Levels:
    """Total power: from its own column, else from two components, else from the only level."""
    levels = [c for c in trace if not c.words & (columns.PHASE | {"ratio", "ideal"})]
    if column is None:
        field = _complex_field(table, trace, scale, unit)
        totals = [
            c for c in levels if c.words & (columns.GAIN | {"total"}) and not c.words & _COMPONENTS
        ]
        if len(totals) == 1:
            power = _power(table, totals[0], scale)
            if field is None or not field.power.any():
                return _Levels(power, None, totals[0])
            return _Levels(power, field.field * np.sqrt(power.max() / field.power.max()), totals[0])
        if field is not None and not totals:
            return field
        for pair in () if totals else _ORTHOGONAL_PAIRS:
            first, second = ([c for c in levels if c.words & names] for names in pair)
            if len(first) == len(second) == 1 and first != second:
                power = _power(table, first[0], scale) + _power(table, second[0], scale)
                return _Levels(power, None, first[0])
    chosen = columns.value_column(table, levels, columns.LEVEL, column)
    return _Levels(_power(table, chosen, scale), None, chosen)


def _power(table: Table, column: Column, scale: Scale | None) -> np.ndarray:
    values = table.numbers(column)
    scale = columns.level_scale(table, column, values, scale)
    level_db = columns.decibels(table, column, values, scale)
    table.require(level_db < 1000, f"{column} is too large to be a level")
    return 10 ** (level_db / 10) * _prefix(column) ** 2


def _prefix(column: Column) -> float:
    return next((_PREFIXES[word] for word in column.words if word in _PREFIXES), 1.0)


def _complex_field(
    table: Table, trace: list[Column], scale: Scale | None, unit: AngleUnit
) -> _Levels | None:
    """E_θ and E_φ, from real and imaginary parts or from levels and phases."""
    components = []
    for names in (_E_THETA, _E_PHI):
        own = [c for c in trace if c.words & names and "ratio" not in c.words]
        real = [c for c in own if _REAL_PART.search(c.heading)]
        imaginary = [c for c in own if c.words & {"im", "imag"}]
        phase = [c for c in own if c.words & columns.PHASE]
        size = [c for c in own if c not in real + imaginary + phase]
        if len(real) == len(imaginary) == 1:
            source = real[0]
            parts = [table.numbers(c) * _prefix(c) for c in (real[0], imaginary[0])]
            table.require(np.hypot(*parts) < 1e50, "the field must be finite")
            components.append(parts[0] + 1j * parts[1])
        elif len(size) == len(phase) == 1:
            source = size[0]
            angle = columns.degrees(table, phase[0], columns.stated_angle_unit(phase[0]) or unit)
            components.append(
                np.sqrt(_power(table, source, scale)) * np.exp(1j * np.radians(angle))
            )
        else:
            return None
    field = np.stack(components)
    return _Levels(total_power(field), field, source)


def _reference(source: Column) -> Reference:
    if source.words & (columns.NORMALIZED | _FIELD_UNITS):
        return "arbitrary"
    return "dbi" if source.words & (columns.DBI | columns.GAIN) else "unstated"
