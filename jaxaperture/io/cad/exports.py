"""What the writers share: a shape as a curve, its unit, its chords and the optional libraries."""

import importlib
from pathlib import Path
from types import ModuleType

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.points import checked, same_point_tolerance
from jaxaperture.geometry.profile import Profile
from jaxaperture.validation import InputError, Rule, enforce, positive

Shape = ArrayLike | Profile | Dielectric

CHORD_ERROR = 0.005
"""In wavelengths. On a reflector it is a phase error of under 4°."""
FINEST_CHORD_ERROR = 1e-5
"""Finer chords would be shorter than the distance at which two points count as one."""


def as_profile(given: Shape) -> Profile:
    """The curve in NumPy's double precision, and exactly on the axis where it is all but so."""
    given = given.profile() if isinstance(given, Dielectric) else given
    if not isinstance(given, Profile):
        return Profile(checked([np.asarray(given)])[0])
    # Its corners stay as they are: a horn has some that are too slight to be found again.
    profile = jax.tree.map(lambda leaf: np.array(leaf, float), given)
    points = profile.points
    on_axis = np.abs(points[:, 0]) < same_point_tolerance([points])
    # A loop may have sides on the axis.
    checked([points + np.outer(on_axis, [(points[0] == points[-1]).all(), 0])])
    points[on_axis, 0] = 0
    return profile.through(points)


def is_closed(profile: Profile) -> bool:
    """Whether the profile bounds a body: it is a loop, or both of its ends are on the axis."""
    first, last = np.asarray(profile.points)[[0, -1]]
    return bool((first == last).all() or first[0] == last[0] == 0)


def outline(profile: Shape, wavelength_mm: float | None, chord_error: float) -> np.ndarray:
    """A polyline in the file's unit, within `chord_error` wavelengths of the smooth profile."""
    check_chord_error(chord_error)
    return np.asarray(as_profile(profile).polyline(chord_error)) * millimetres(wavelength_mm)


def chord_error_within(surface_error: float | None) -> float:
    """A fifth of an rms error, which the chords then raise by about 1 %; at most the usual one."""
    return float(np.clip((surface_error or np.inf) / 5, FINEST_CHORD_ERROR, CHORD_ERROR))


def check_chord_error(chord_error: float) -> None:
    fits = FINEST_CHORD_ERROR <= chord_error <= 1
    enforce([Rule("chord_error", chord_error, fits, f"be {FINEST_CHORD_ERROR:g} to 1 wavelength")])


def millimetres(wavelength_mm: float | None) -> float:
    """A wavelength's size in a file."""
    scale = 1.0 if wavelength_mm is None else wavelength_mm
    enforce([positive("wavelength_mm", scale)])
    return scale


def unit_name(wavelength_mm: float | None) -> str:
    return "wavelengths" if wavelength_mm is None else "mm"


def unit_note(wavelength_mm: float | None, chord_error: float) -> str:
    check_chord_error(chord_error)
    unit, error = unit_name(wavelength_mm), chord_error * millimetres(wavelength_mm)
    return f"jaxaperture: in {unit}, chord error {error:.3g} {unit}"


def library(
    name: str, package: str | None = None, extra: str = "cad", *, reading: Path | None = None
) -> ModuleType:
    """An optional module. Its absence is bad input where a file needs it to be read."""
    try:
        return importlib.import_module(name)
    except ImportError:
        problem = (
            f"{package or name} is not installed; install jaxaperture with its {extra} extra, "
            f"or run: pip install {package or name}"
        )
    if reading is not None:
        raise InputError(f"{reading} cannot be read, because {problem}")
    raise ImportError(problem, name=name)
