"""CST's tables over azimuth and elevation, whose boresight is +z, resampled as cuts in θ."""

import numpy as np

from jaxaperture.io.notes import warn
from jaxaperture.io.tables import columns
from jaxaperture.io.tables.headings import Column
from jaxaperture.io.tables.table import DataTable
from jaxaperture.validation import InputError

# Ludwig's second definition has two forms: azimuth over elevation, and alpha and epsilon.
_ANGLES = (
    ({"azimuth", "azim", "az"}, {"elevation", "elev", "el"}),
    ({"epsilon", "eps"}, {"alpha"}),
)
# In degrees. The grid's own rows give the principal planes, and the rest are interpolated.
_PHI_STEP = 15


def grid_columns(table: DataTable) -> tuple[Column, Column] | None:
    """The angle round the grid's poles, and that toward them. Other programs mean other axes."""
    if not any(column.heading.startswith("Abs(") for column in table.columns):
        return None
    for names in _ANGLES:
        around, toward = (columns.axis_column(table, each) for each in names)
        if around and toward:
            return around, toward
    return None


def as_cuts(
    table: DataTable, grid: tuple[Column, Column], power: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """θ and φ in degrees, and the power there, wherever the grid reaches."""
    from scipy.interpolate import LinearNDInterpolator

    around, toward = (
        columns.degrees(table, c, columns.stated_degrees(table, c) or 1) for c in grid
    )
    steps = [np.diff(np.unique(angle.round(6))) for angle in (around, toward)]
    is_azimuth = not grid[1].words & {"alpha"}
    pole = "y" if is_azimuth else "x"
    warn(
        f"{table.path} is read with its boresight along +z and {grid[1]} toward +{pole}. Its total "
        "level is resampled as cuts in θ."
    )
    if not all(map(len, steps)):  # One cut, which is a great circle if it meets the boresight.
        sweeps_around = bool(len(steps[0]))
        if (toward if sweeps_around else around).any():
            raise InputError(f"{table.path} is one cut that misses the boresight; export θ and φ")
        plane = 0.0 if sweeps_around == is_azimuth else 90.0
        return around + toward, np.full(len(power), plane), power

    count = round(180 / min(np.median(step) for step in steps)) + 1
    theta, phi = (
        x.ravel() for x in np.meshgrid(np.linspace(0, 180, count), np.arange(0, 360.0, _PHI_STEP))
    )
    across = np.sin(np.radians(theta)) * np.exp(1j * np.radians(phi))
    side, up = (across.real, across.imag) if is_azimuth else (across.imag, across.real)
    wanted = np.degrees([np.arctan2(side, np.cos(np.radians(theta))), np.arcsin(up)]).round(9)
    turns = (-360, 0, 360) if np.ptp(around) + steps[0].max() > 359.9 else (0,)
    if len(turns) == 1:
        wanted[0] = (wanted[0] - around.min()) % 360 + around.min()
    known = np.vstack([np.column_stack([around + turn, toward]) for turn in turns])
    level = np.tile(np.log(np.maximum(power, 1e-30)), len(turns))
    resampled = np.exp(LinearNDInterpolator(known, level)(*wanted))
    reached = np.isfinite(resampled)
    return theta[reached], phi[reached], resampled[reached]
