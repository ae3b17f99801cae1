"""Reflector profiles as text: the table of rays, and TICRA's rotationally symmetric surface."""

from pathlib import Path
from typing import TYPE_CHECKING

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.geometry.points import checked, same_point_tolerance
from jaxaperture.geometry.profile import Profile
from jaxaperture.io.tables.table import write_csv
from jaxaperture.io.text import write_lines
from jaxaperture.validation import InputError, enforce, positive

if TYPE_CHECKING:  # slow to import
    from jaxaperture.reflectors import Antenna

CHORD_ERROR = 0.005  # wavelengths
FINEST_CHORD_ERROR = 1e-4  # an STL file grows as its inverse, and is some 300 MB here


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
    path: str | Path, profile: ArrayLike | Profile, *, wavelength_mm: float | None
) -> None:
    """Write a profile as a TICRA `.rsf` surface.

    Args:
        path: The file to write.
        profile: Points (ρ, z) in wavelengths, along which ρ only rises or only falls.
        wavelength_mm: The wavelength, for a file in millimetres; None for one in wavelengths.
    """
    points = outline(profile, wavelength_mm, FINEST_CHORD_ERROR)
    if points[0, 0] > points[-1, 0]:
        points = points[::-1]
    steps = np.diff(points, axis=0)
    if np.any(steps[:, 0] <= 0):
        raise FoldedProfile(
            f"{path}: .rsf cannot hold a profile that folds back in rho; use the DXF"
        )
    on_axis = points[0, 0] < 1e-9 * points[-1, 0]
    has_tip = on_axis and _slope_at_start(points) > 1e-3
    write_lines(
        path,
        [
            f"jaxaperture reflector, rho and z in {unit_name(wavelength_mm)}, feed at the origin",
            f"{len(points)} 1 {int(has_tip)}",
            *(f"{rho:.10E} {z:.10E}" for rho, z in points),
        ],
    )


def as_profile(given: ArrayLike | Profile) -> Profile:
    """The curve in NumPy's double precision, and exactly on the axis where it is all but so."""
    if not isinstance(given, Profile):
        return Profile(checked([np.asarray(given)])[0])
    # Its corners stay as they are: a horn has some that are too slight to be found again.
    profile = jax.tree.map(lambda leaf: np.array(leaf, float), given)
    points = profile.points
    checked([points])
    points[points[:, 0] < same_point_tolerance([points]), 0] = 0
    return profile.through(points)


def is_closed(profile: Profile) -> bool:
    """Whether the profile bounds a body: it is a loop, or both of its ends are on the axis."""
    first, last = np.asarray(profile.points)[[0, -1]]
    return bool((first == last).all() or first[0] == last[0] == 0)


def millimetres(wavelength_mm: float | None) -> float:
    """A wavelength's size in a file."""
    scale = 1.0 if wavelength_mm is None else wavelength_mm
    enforce([positive("wavelength_mm", scale)])
    return scale


def outline(
    profile: ArrayLike | Profile, wavelength_mm: float | None, chord_error: float
) -> np.ndarray:
    """A polyline in the file's unit, within `chord_error` wavelengths of the smooth profile."""
    enforce([positive("chord_error", chord_error)])
    return np.asarray(as_profile(profile).polyline(chord_error)) * millimetres(wavelength_mm)


def unit_name(wavelength_mm: float | None) -> str:
    return "wavelengths" if wavelength_mm is None else "mm"


def _slope_at_start(points: np.ndarray) -> float:
    """From a parabola, because the first chord of a smooth vertex slopes too."""
    rho, z = (points[:3] - points[0]).T
    return abs(float(np.polyfit(rho, z, 2)[1]))
