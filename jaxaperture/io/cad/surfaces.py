"""Reflector profiles as text: the table of rays, and TICRA's rotationally symmetric surface."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxaperture.io.cad.exports import Shape, outline, unit_name
from jaxaperture.io.tables.table import write_csv
from jaxaperture.io.text import write_lines
from jaxaperture.validation import InputError

if TYPE_CHECKING:  # slow to import
    from jaxaperture.reflectors import Antenna

# In wavelengths. Rows cost little, and other programs join them with lines or their own splines.
_TABLE_CHORD_ERROR = 1e-4
# A vertex that slopes by less than this, 0.06°, is smooth.
_LEAST_TIP_SLOPE = 1e-3


class FoldedProfile(InputError):
    """A profile on which z is not a function of ρ."""


def write_reflector(path: str | Path, antenna: "Antenna") -> None:
    """Write a CSV file with a row for each ray, in wavelengths and with the feed at the origin.

    Args:
        path: The file to write. `read_profiles` reads both reflectors back from it.
        antenna: A shaped antenna.
    """
    write_csv(
        path,
        {
            "xi": antenna.xi,
            "feed_angle_deg": antenna.feed_angle_deg,
            "sub_rho": antenna.sub[:, 0],
            "sub_z": antenna.sub[:, 1],
            "main_rho": antenna.main[:, 0],
            "main_z": antenna.main[:, 1],
        },
    )


def write_rsf(
    path: str | Path,
    profile: Shape,
    *,
    wavelength_mm: float | None,
    chord_error: float = _TABLE_CHORD_ERROR,
) -> None:
    """Write a profile as a TICRA `.rsf` surface.

    Args:
        path: The file to write.
        profile: Points (ρ, z) in wavelengths, along which ρ only rises or only falls.
        wavelength_mm: The wavelength, for a file in millimetres; None for one in wavelengths.
        chord_error: How far the chords may stray, in wavelengths. It is never more than 0.0001.
    """
    points = outline(profile, wavelength_mm, min(chord_error, _TABLE_CHORD_ERROR))
    if points[0, 0] > points[-1, 0]:
        points = points[::-1]
    steps = np.diff(points, axis=0)
    if np.any(steps[:, 0] <= 0):
        raise FoldedProfile(
            f"{path}: .rsf cannot hold a profile that folds back in rho; use the DXF"
        )
    has_tip = points[0, 0] == 0 and _slope_at_start(points) > _LEAST_TIP_SLOPE
    write_lines(
        path,
        [
            f"jaxaperture reflector, rho and z in {unit_name(wavelength_mm)}, feed at the origin",
            f"{len(points)} 1 {int(has_tip)}",
            *(f"{rho:.10E} {z:.10E}" for rho, z in points),
        ],
    )


def write_table_in_mm(
    path: Path, profile: Shape, *, wavelength_mm: float, chord_error: float
) -> None:
    """Write the points of a tool's path: every corner, and chords within the error between them."""
    import shapely

    path_in_mm = shapely.LineString(
        outline(profile, wavelength_mm, min(chord_error, _TABLE_CHORD_ERROR))
    )
    # A straight side needs only its ends, and nothing is made finer than to 10 nm.
    rho, z = np.array(path_in_mm.simplify(1e-7, preserve_topology=False).coords).round(5).T + 0.0
    write_csv(path, {"rho_mm": rho, "z_mm": z})


def _slope_at_start(points: np.ndarray) -> float:
    """From a parabola, because the first chord of a smooth vertex slopes too."""
    rho, z = (points[:3] - points[0]).T
    return abs(float(np.polyfit(rho, z, 2)[1]))
