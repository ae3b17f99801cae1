"""Tables of level against angle: masks and targets."""

from pathlib import Path
from typing import Literal

import numpy as np

from jaxaperture.goals import Mask
from jaxaperture.goals.targets import TableTarget
from jaxaperture.io.tables import columns, headings
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.io.tables.headings import Column
from jaxaperture.io.tables.table import DataTable
from jaxaperture.validation import InputError, enforce, finite

Side = Literal["positive", "negative"]

# In degrees and in dB: the two sides of a table agree to the three decimals that people type.
_SAME = 1e-3
_NOT_DBI = headings.NORMALIZED | headings.ABSOLUTE_DB | headings.WATTS | {*headings.VOLTS}


def read_mask(
    path: str | Path,
    *,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
    peak_dbi: float | None = None,
    side: Side | None = None,
) -> Mask:
    """Read limits on directivity from the columns `theta_deg`, `lower_dbi` and `upper_dbi`.

    Either limit may be absent, or blank in some rows. Limits in dBd are converted. A column headed
    `cross_upper_dbi` limits the cross-polar gain.

    Args:
        path: A table.
        angle_unit: "deg" or "rad", where the file leaves it open.
        scale: "db", "power" or "amplitude", where the file leaves it open.
        peak_dbi: What 0 dB stands for in a normalised mask, in dBi.
        side: "positive" or "negative", for a mask that differs on the two sides of the axis.

    Returns:
        The mask.

    Example:
        >>> ja.io.write_csv("mask.csv", {"theta_deg": [0, 90], "Max gain (dBd)": [10, -5]})
        >>> np.round(ja.io.read_mask("mask.csv").upper_dbi, 2).tolist()
        [12.15, -2.85]
    """
    table = columns.read_levels_table(path)
    angle = columns.theta_column(table)
    limits = _limit_columns(table, angle)
    levels = np.full((len(table.rows), 3), np.nan)
    for place, limit in limits.items():
        levels[:, place] = table.numbers(limit, blanks=True)
    for place, limit in limits.items():
        limit_scale = columns.level_scale(table, limit, levels, scale)
        levels[:, place] = columns.decibels(table, limit, levels[:, place], limit_scale)
    # The least attenuation is the highest level.
    if any(columns.is_attenuation(c, table.numbers(c, blanks=True)) for c in limits.values()):
        if not all(c.words & headings.ATTENUATION for c in limits.values()):
            raise InputError(f"{table.path}: give both limits as levels, or both as attenuations")
        levels = levels[:, [1, 0, 2]]
    levels[levels == np.array([[-np.inf, np.inf, np.inf]])] = np.nan
    table.require(~np.isinf(levels).any(axis=1), "no pattern can meet an infinite limit")
    table.require(~(levels[:, 0] > levels[:, 1]), "the lower limit is above the upper limit")
    if np.isnan(levels).all():
        raise InputError(f"{table.path} sets no limit; fill in lower_dbi or upper_dbi")

    words = set().union(*(limit.words for limit in limits.values()))
    if peak_dbi is not None:
        enforce([finite("peak_dbi", peak_dbi)])
        levels += peak_dbi - headings.DIPOLE_DBI * bool(words & headings.DBD)
    elif words & _NOT_DBI or (np.nanmax(levels) == 0 and not words & (headings.DBI | headings.DBD)):
        raise InputError(
            f"{table.path}: the limits look normalised or in another unit, and a mask is in dBi; "
            "set `peak_dbi` to the directivity that 0 dB stands for"
        )
    theta, levels = _over_theta(table, angle, angle_unit, levels, side)
    lower, upper = (None, None) if list(limits) == [2] else levels.T[:2]
    cross = levels[:, 2] if 2 in limits else None
    return Mask(theta, lower_dbi=lower, upper_dbi=upper, cross_upper_dbi=cross)


def read_target(
    path: str | Path,
    *,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
    column: str | int | None = None,
    side: Side | None = None,
    compensate: bool = False,
) -> TableTarget:
    """Read a beam's shape from the columns `theta_deg` and `level_db`.

    Rows without power at either end lie outside the beam and are left out.

    Args:
        path: A table.
        angle_unit: "deg" or "rad", where the file leaves it open.
        scale: "db", "power" or "amplitude", where the file leaves it open.
        column: The heading, or the number counted from 1, of the column of levels.
        side: "positive" or "negative", for a beam that differs on the two sides of the axis.
        compensate: As for `TableTarget`.

    Returns:
        The target.
    """
    table = columns.read_levels_table(path)
    angle = columns.theta_column(table)
    level = columns.only_level(table, table.other_columns(angle), column)
    values = table.numbers(level)
    values = columns.decibels(
        table, level, values, columns.level_scale(table, level, values, scale)
    )
    table.require(values < np.inf, f"{level} must be finite")
    theta, levels = _over_theta(table, angle, angle_unit, values[:, None], side)

    lit = np.flatnonzero(np.isfinite(levels[:, 0]))
    if (np.diff(lit) > 1).any():
        raise InputError(
            f"{table.path}: the beam has no power at {theta[lit[np.argmax(np.diff(lit))] + 1]:g} "
            "degrees; give a low level there, such as -40 dB"
        )
    theta, levels = columns.single_valued(table, "the angle", theta[lit], levels[lit])
    return TableTarget(theta, levels[:, 0], compensate=compensate)


def _limit_columns(table: DataTable, angle: Column) -> dict[int, Column]:
    """The lower limit's column under 0, the upper limit's under 1 and the cross-polar under 2."""
    others = table.other_columns(angle)
    if len(others) == 2 and not angle.heading:
        return dict(enumerate(others))
    co_polar = [c for c in others if c.component != "cross" and not c.words & headings.DERIVED]
    found = [[c for c in co_polar if c.words & names] for names in (headings.LOWER, headings.UPPER)]
    limits = {place: named[0] for place, named in enumerate(found) if named}
    # A level under another name may be the missing limit, which must not be dropped unseen.
    unexplained = [c for c in co_polar if c not in limits.values() and c.words & headings.DECIBELS]
    is_doubtful = max(map(len, found)) > 1 or (len(limits) < 2 and unexplained)
    limits |= enumerate((c for c in others if c.heading.lower() == "cross_upper_dbi"), start=2)
    if not limits or is_doubtful:
        raise InputError(
            f"{table.path}: cannot tell the limits among {table.list_columns()}; "
            "head one column lower_dbi, one upper_dbi, or both"
        )
    columns.name_unused(table, others, limits.values())
    return limits


def _over_theta(
    table: DataTable, angle: Column, unit: AngleUnit | None, levels: np.ndarray, side: Side | None
) -> tuple[np.ndarray, np.ndarray]:
    """Order the rows from 0 to 180 degrees, folding a table that shows both sides of the axis."""
    columns.check_choice("side", side, Side)
    theta = columns.theta_degrees(table, angle, columns.theta_unit(table, angle, unit))
    if np.ptp(theta) == 0:
        raise InputError(f"{table.path} needs at least two different angles")
    if theta.min() < 0 and theta.max() > 180:
        raise InputError(f"{table.path}: give angles from -180 to 180 or from 0 to 360, not both")

    rows = np.column_stack([theta, levels])
    pole = 180.0 if theta.max() > 180 else 0.0
    near = _rising(table, rows[(theta >= 0) & (theta <= 180)])
    far = _rising(table, rows[theta >= 180 if pole else theta <= 0])[::-1]
    far[:, 0] = np.round(2 * pole - far[:, 0], 9)
    if (far[:, 0] == pole).all():
        half = near
    elif (near[:, 0] == pole).all():
        half = far
    else:
        near, far = _joined_at(pole, near, far)
        half = {"positive": near, "negative": far}[side] if side else _either(table, near, far)
    return half[:, 0], half[:, 1:]


def _rising(table: DataTable, rows: np.ndarray) -> np.ndarray:
    steps = np.diff(rows[:, 0])
    if (steps <= 0).all() and steps.any():
        return rows[::-1]
    ordered = rows[np.argsort(rows[:, 0], kind="stable")]
    repeated = np.diff(ordered[:, 0]) == 0
    if (steps < 0).any() and repeated.any():
        raise InputError(
            f"{table.path}: the angle {ordered[np.argmax(repeated), 0]:g} is repeated and the rows "
            "are out of order; list one curve, by rising or falling angle"
        )
    return ordered


def _joined_at(pole: float, near: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give both halves a row on the axis, where the line between two rows crosses it."""
    end = -1 if pole else 0
    near_gap, far_gap = abs(near[end, 0] - pole), abs(far[end, 0] - pole)
    if not (0 < near_gap < 90 and 0 < far_gap < 90):
        return near, far
    row = (far_gap * near[end] + near_gap * far[end]) / (near_gap + far_gap)
    row[0] = pole
    if pole:
        return np.vstack([near, row]), np.vstack([far, row])
    return np.vstack([row, near]), np.vstack([row, far])


def _either(table: DataTable, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The longer half, provided that the other says the same wherever it has rows."""
    longer, shorter = (far, near) if len(far) > len(near) else (near, far)
    start = int(np.searchsorted(longer[:, 0], shorter[0, 0] - _SAME))
    overlap = longer[start : start + len(shorter)]
    if overlap.shape != shorter.shape or not np.allclose(
        overlap, shorter, rtol=0, atol=_SAME, equal_nan=True
    ):
        raise InputError(
            f"{table.path} differs on the two sides of the axis, and a design is the same on "
            "both; set `side` to positive (0 to 180 degrees) or negative (the other half)"
        )
    return longer
