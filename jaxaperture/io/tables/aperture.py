"""Tables across the aperture: a taper, or a whole field such as `aperture.csv`."""

from pathlib import Path

import numpy as np

from jaxaperture.aperture import tapers
from jaxaperture.aperture.fields import ApertureField
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.io.tables import columns, headings
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.io.tables.headings import Column
from jaxaperture.io.tables.table import DataTable, read_table, write_csv
from jaxaperture.validation import InputError


def read_taper(
    path: str | Path, *, scale: Scale | None = None, column: str | int | None = None
) -> tapers.Table:
    """Read a taper from the columns `xi` and `amplitude`, passing over any phase.

    Args:
        path: A table. A column headed `power`, or in dB, is converted to amplitude.
        scale: "db", "power" or "amplitude", where the file leaves it open.
        column: The heading, or the number counted from 1, of the column of levels.

    Returns:
        The taper.
    """
    return tapers.Table(*_by_position(columns.read_levels_table(path), scale, column))


def read_field(
    path: str | Path,
    aperture: Aperture,
    *,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
    column: str | int | None = None,
) -> ApertureField:
    """Read a field from the columns of `read_taper` and `phase_deg`, as in `aperture.csv`.

    Args:
        path: A table.
        aperture: The aperture across which `xi` runs.
        angle_unit: "deg" or "rad", where the phase's heading leaves it open.
        scale: "db", "power" or "amplitude", where the file leaves it open.
        column: The heading, or the number counted from 1, of the column of levels.

    Returns:
        The field. A phase that spans at most 360° is unwrapped.
    """
    table = columns.read_levels_table(path)
    phases = table.named(headings.PHASE)
    if not phases:
        raise InputError(f"{path} has no phase among {table.list_columns()}; head it phase_deg")
    if len(phases) > 1:
        raise InputError(f"{path}: {phases[0]} and {phases[1]} are both phases; keep one")
    xi, amplitude, phase = _by_position(table, scale, column, _phase(table, phases[0], angle_unit))
    if np.ptp(phase) <= 360:
        phase = np.unwrap(phase, period=360)
    return ApertureField.from_samples(aperture, xi, amplitude, phase)


def write_field(path: str | Path, field: ApertureField) -> float:
    """Write an aperture field as the table `xi,amplitude,phase_deg` that `read_field` reads.

    Args:
        path: The file to write.
        field: The field. Its amplitude is scaled to peak at 1, and its phase to start at 0.

    Returns:
        The phase at the outer edge, in degrees.
    """
    xi = field.sample_points()
    amplitude, phase = np.asarray(field.amplitude(xi)), np.asarray(field.phase_deg(xi))
    phase = phase - phase[0]
    write_csv(path, {"xi": xi, "amplitude": amplitude / amplitude.max(), "phase_deg": phase})
    return float(phase[-1])


def has_phase(path: str | Path) -> bool:
    return bool(read_table(path).named(headings.PHASE))


def _by_position(
    table: DataTable, scale: Scale | None, column: str | int | None, *further: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Rising ξ, and at each the amplitude and any `further` values."""
    position = columns.axis_column(table, {"xi", "ξ"}) or table.columns[0]
    xi = table.numbers(position)
    table.require(
        np.abs(xi) <= 1 + 1e-9,
        f"{position} must be xi, the position across the aperture, between -1 and 1",
    )
    candidates = table.other_columns(position, *table.named(headings.PHASE))
    level = columns.only_level(table, candidates, column)
    rows, order = np.column_stack([_amplitude(table, level, scale), *further]), np.argsort(xi)
    xi, rows = columns.single_valued(table, "xi =", xi[order], rows[order])
    return xi, *rows.T


def _amplitude(table: DataTable, level: Column, scale: Scale | None) -> np.ndarray:
    values = table.numbers(level)
    table.require(values < np.inf, f"{level} must be finite")
    is_open = scale is None and columns.stated_scale(level) is None and not level.unknown_unit
    if is_open and (values > 0).any():
        if (values < 0).any():  # Decibels, or a field that changes sign.
            raise columns.unknown_scale(table, level)
        scale = columns.named_scale(level)  # A taper may exceed 1, so the name alone settles it.
    scale = columns.level_scale(table, level, values, scale)
    level_db = columns.decibels(table, level, values, scale)
    return values if scale == "amplitude" else 10 ** (level_db / 20)


def _phase(table: DataTable, phase: Column, angle_unit: AngleUnit | None) -> np.ndarray:
    columns.check_choice("angle_unit", angle_unit, AngleUnit)
    # An unwrapped phase can be of any size, so its values prove nothing about its unit.
    unit = headings.ANGLE_UNITS[angle_unit] if angle_unit else columns.stated_degrees(table, phase)
    if unit is None and table.numbers(phase).any():
        raise columns.unknown_angle_unit(table, phase)
    return columns.degrees(table, phase, unit or 1.0)
