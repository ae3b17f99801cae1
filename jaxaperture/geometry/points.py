"""Metal as a user gives it, (n, 2) arrays of rho and z in wavelengths: checks and distances."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxaperture.geometry.profile import (
    SAME_POINT,
    Profile,
    Vectors,
    cross,
    distinct_rows,
    known_value,
)
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray, InputError, Rule, is_traced

Profiles = Sequence[Float[AnyArray, "_ 2"]]


def refinement_rule(refinement: float) -> Rule:
    return Rule("refinement", refinement, 0.75 <= refinement <= 16, "lie between 0.75 and 16")


def as_list(profiles: Any) -> list[Any]:
    """The profiles as arrays of the right shape; one profile may stand alone."""
    if getattr(profiles, "ndim", None) == 2:
        profiles = [profiles]
    try:
        arrays = [one if is_traced(one) else np.asarray(one) for one in profiles]
    except (TypeError, ValueError):
        arrays = []
    if not arrays:
        raise InputError("must be a list of (n, 2) arrays of rho and z", "profiles")
    for index, points in enumerate(arrays):
        if points.shape[1:] != (2,) or len(points) < 2 or points.dtype.kind not in "iuf":
            raise InputError(
                "must be a real (n, 2) array of rho and z with at least two points, "
                f"but has shape {points.shape} and type {points.dtype}",
                f"profiles[{index}]",
            )
    return arrays


def steps(points: Vectors) -> Float[np.ndarray, " steps"]:
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def same_point_tolerance(profiles: Sequence[Vectors]) -> float:
    """Ends closer than this are joined."""
    return SAME_POINT * min(1.0, *(steps(points).sum() for points in profiles))


def checked(profiles: Any) -> list[Any]:
    """Valid profiles in float64, without repeated points, and exactly on the axis where near it.

    Under `jax.grad` they keep their derivatives.
    """
    given = as_list(profiles)
    arrays = [np.asarray(known_value(points)) for points in given]
    kept, tolerance = kept_rows(arrays), same_point_tolerance(arrays)
    return [
        points[rows].astype(np.float64) * (known[rows] >= [[tolerance, -np.inf]])
        for points, known, rows in zip(given, arrays, kept, strict=True)
    ]


def kept_rows(profiles: Sequence[Vectors]) -> list[np.ndarray]:
    """The rows of each profile that `checked` keeps."""
    for index, points in enumerate(profiles):
        if not np.isfinite(points).all():
            raise InputError("holds a value that is not a finite number", f"profiles[{index}]")
        if not steps(points).any():
            raise InputError("has no length: all its points are equal", f"profiles[{index}]")
    tolerance, kept = same_point_tolerance(profiles), []
    for index, points in enumerate(profiles):
        rows = np.flatnonzero(distinct_rows(points))
        kept.append(rows[_leaving_axis(points[rows], tolerance, f"profiles[{index}]")])
    return kept


def _leaving_axis(points: Vectors, tolerance: float, key: str) -> np.ndarray:
    """Which points to keep: several of a sharp tip may lie by the axis, and one stands for all."""
    if points[:, 0].min() < -tolerance:
        raise InputError(
            f"reaches rho = {points[:, 0].min():g}; give only the half with rho >= 0", key
        )
    on_axis = points[:, 0] < tolerance
    stays_on_axis = on_axis[1:] & on_axis[:-1]
    if steps(points)[stays_on_axis].sum() > 50 * tolerance:
        raise InputError("runs along the axis, where it has no surface; leave that part out", key)
    return np.append(True, ~stays_on_axis)


def smooth_arcs(points: Vectors) -> list[Vectors]:
    """The points of each stretch between the profile's corners."""
    profile = Profile(points)
    return [profile.points[first : last + 1] for first, last in profile.arcs()]


def distance_to_segments(
    point: Float[AnyArray, "*#batch 2"],
    start: Float[AnyArray, "*#batch 2"],
    stop: Float[AnyArray, "*#batch 2"],
) -> Float[AnyArray, "*batch"]:
    """With a finite derivative even for a point on its segment."""
    along = stop - start
    fraction = ((point - start) * along).sum(-1) / ((along**2).sum(-1) + 1e-100)
    return (((start + fraction.clip(0, 1)[..., None] * along - point) ** 2).sum(-1) + 1e-100) ** 0.5


def distance_to_nearest(
    points: Float[AnyArray, "n 2"], starts: Float[AnyArray, "m 2"], stops: Float[AnyArray, "m 2"]
) -> Float[AnyArray, " n"]:
    """From each point to its nearest segment, which alone carries the derivative."""
    xp = array_module(points, starts)
    fixed = (points, starts, stops) if xp is np else jax.lax.stop_gradient((points, starts, stops))
    nearest = xp.argmin(distance_to_segments(fixed[0][:, None], fixed[1][None], fixed[2][None]), 1)
    return distance_to_segments(points, starts[nearest], stops[nearest])


def clearance(profiles: Sequence[Vectors], z: float, x: float = 0.0) -> float:
    """The distance from a point on the axis, or `x` beside it, to the nearest metal."""
    point = np.array([abs(x), z])
    return float(min(distance_to_segments(point[None], p[:-1], p[1:]).min() for p in profiles))


def first_contact(line: np.ndarray, other: np.ndarray, gap: float = 0.0) -> np.ndarray | None:
    """The first point at which a polyline crosses another, or else comes within `gap` of it."""
    along, across = np.diff(line, axis=0)[:, None], np.diff(other, axis=0)[None]
    offset = other[None, :-1] - line[:-1, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        here, there = (cross(offset, x) / cross(along, across) for x in (across, along))
    here = np.where((here >= 0) & (here <= 1) & (there >= 0) & (there <= 1), here, np.inf).min(1)
    for row in np.flatnonzero(np.isfinite(here)):
        return line[row] + here[row] * along[row, 0]
    for points, chain in ((line, other), (other, line)):
        distances = distance_to_segments(points[:, None], chain[None, :-1], chain[None, 1:])
        for row in np.flatnonzero(distances.min(1) < gap):
            return points[row]
    return None


def encloses(outline: Vectors, points: Vectors) -> Bool[np.ndarray, " points"]:
    """Whether a closed polyline winds round each point."""
    offsets = (outline[None] - points[:, None]) @ np.array([1, 1j])
    return abs(np.angle(offsets[:, 1:] * offsets[:, :-1].conj()).sum(1)) > np.pi


def place_text(point: np.ndarray) -> str:
    """A point for a message."""
    rho, z = np.round(point, 9) + 0.0
    return f"rho = {rho:.4g} wavelengths, z = {z:.4g} wavelengths"
