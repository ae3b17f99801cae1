"""A unit cell's table, and the table of an array's elements."""

from pathlib import Path

import numpy as np

from jaxaperture.arrays import Cell, ElementArray
from jaxaperture.io.notes import warn
from jaxaperture.io.tables import columns, headings
from jaxaperture.io.tables.aperture import _phase
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.io.tables.headings import Column
from jaxaperture.io.tables.table import DataTable, read_table, write_csv
from jaxaperture.io.units import HERTZ, METRES
from jaxaperture.validation import InputError

_SIZE = {"size", "length", "width", "side", "radius", "diameter"}
_WIDEST_GAP_DEG = 60.0
"""A cell of one resonance leaves about this much of the turn out, at a cost of under 0.1 dB."""
_SOLVER_NOISE_DB = 0.05
"""The gain that a simulated lossless cell may show, which is read as none."""


def read_cell(
    path: str | Path,
    *,
    frequency: float | None = None,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
) -> Cell:
    """Read a unit cell from the columns `size_mm`, `phase_deg`, `loss_db` and `frequency_ghz`.

    The last two are optional. Other units will do, and a magnitude in place of the loss.

    Args:
        path: A table with a row for each size, or for each size at each frequency.
        frequency: The design frequency in hertz, for a table with frequencies.
        angle_unit: "deg" or "rad", where the phase's heading leaves it open.
        scale: "db", "power" or "amplitude", where the magnitude's heading leaves it open.

    Returns:
        The cell. A warning says how much phase it covers, if that is too little.
    """
    table = read_table(path)
    phase = _only(table, table.named(headings.PHASE), "phase_deg")
    rest = table.other_columns(phase)
    bands = [c for c in rest if c.words & headings.FREQUENCY and "freq" not in c.fixed]
    levels = [c for c in rest if c.words & headings.LEVEL and c not in bands]
    rest = table.other_columns(phase, *bands, *levels)
    named = [c for c in rest if c.words & _SIZE] or [c for c in rest if c.words & {*METRES}]
    size = _only(table, named, "size_mm")
    columns.name_unused(table, rest, [size])
    sizes, ratios = 1e3 * _in_units(table, size, METRES, "size_mm"), np.ones(len(table.rows))
    if bands:
        if frequency is None:
            raise InputError(f'{path} has frequencies, so give one such as frequency = "30 GHz"')
        ratios = _in_units(table, _only(table, bands, "frequency_ghz"), HERTZ, "frequency_ghz")
        ratios /= frequency
    losses = _loss_db(table, _only(table, levels, "loss_db"), scale) if levels else 0 * sizes
    rows = np.unique(
        np.column_stack([ratios, sizes, _phase(table, phase, angle_unit), losses]), axis=0
    )
    ratios, sizes = np.unique(ratios), np.unique(sizes.round(9))
    if not len(rows) == len(np.unique(rows[:, :2], axis=0)) == ratios.size * sizes.size:
        raise InputError(f"{path} must have one row for each size" + " and frequency" * len(bands))
    if ratios.size == 1 and abs(ratios[0] - 1) > 0.005:
        raise InputError(f"{path} is for {ratios[0]:.4g} times the design frequency, and no other")
    phases, losses = rows[:, 2:].T.reshape(2, ratios.size, -1)
    try:
        cell = Cell.from_table(sizes, phases, losses, ratios)
    except InputError as error:
        raise InputError(f"{path}: {error.key} {error.problem}") from None
    if 360 - cell.range_deg > max(_WIDEST_GAP_DEG, 1.25 * 360 / max(cell.setting_deg.size, 4)):
        warn(
            f"{path} covers only {cell.range_deg:.0f}° of phase, so a cell may be "
            f"{180 - cell.range_deg / 2:.0f}° from the phase that is wanted."
        )
    return cell


def write_elements(path: str | Path, array: ElementArray) -> None:
    """Write `x,y,z,amplitude,phase_deg,setting_deg`, and `size_mm` for a cell with sizes.

    Args:
        path: The file to write. Lengths are in wavelengths.
        array: The array. Amplitude and phase are those of its `excitation` at the design frequency.
    """
    waves, settings = np.asarray(array.excitation()), np.asarray(array.setting_deg)
    table = dict(zip("xyz", np.asarray(array.lattice.positions).T, strict=True))
    table |= {"amplitude": abs(waves), "phase_deg": np.angle(waves, deg=True)}
    table["setting_deg"] = settings % 360
    if (cell := array.cell) is not None and cell.size_mm is not None:
        table["size_mm"] = np.asarray(cell.size_mm)[cell.nearest(settings)]
    write_csv(path, table)


def _only(table: DataTable, found: list[Column], heading: str) -> Column:
    if len(found) > 1:
        fix = "keep one, and give any frequencies in a column of their own"
        raise InputError(f"{table.path}: {found[0]} and {found[1]} could both be {heading}; {fix}")
    if not found:
        raise InputError(f"{table.path} has no column like {heading} among {table.list_columns()}")
    return found[0]


def _in_units(
    table: DataTable, column: Column, units: dict[str, float], heading: str
) -> np.ndarray:
    words = column.words & {*units}
    stated = {units[word] for word in words - {"in"} or words}  # as in "size in mm"
    if len(stated) != 1 or column.has_factor:
        raise InputError(f"{table.path}: the unit of {column} is not known; head it like {heading}")
    values = table.numbers(column)
    table.require((values >= 0) & (values < np.inf), f"{column} must be finite, and not negative")
    return values * stated.pop()


def _loss_db(table: DataTable, column: Column, scale: Scale | None) -> np.ndarray:
    values = table.numbers(column)
    loss = -columns.decibels(
        table, column, values, columns.level_scale(table, column, values, scale)
    )
    table.require(np.isfinite(loss), f"{column} must give a finite loss")
    table.require(loss > -_SOLVER_NOISE_DB, f"{column} shows a gain; if it is a loss, say loss_db")
    return np.maximum(loss, 0)
