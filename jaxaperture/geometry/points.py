"""Metal bodies of revolution, given as profiles: (n, 2) arrays of rho and z in wavelengths."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxaperture.validation import InputError, Rule, is_traced

Profiles = Sequence[Float[ArrayLike, "_ 2"]]
Points = Float[np.ndarray, "points 2"]

# A profile that turns by more than this at one point has a corner there.
CORNER_DEG = 20.0
# Neighbouring points are thinned to this many steps of their floating-point type.
ROUNDING_STEPS = 2000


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


def steps(points: Points) -> Float[np.ndarray, " points-1"]:
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def same_point_tolerance(profiles: Sequence[Points]) -> float:
    """Points closer than this are one point: 1e-4 wavelength, or less on a tiny body."""
    return 1e-4 * min(1.0, *(steps(points).sum() for points in profiles))


def checked(profiles: Any) -> list[Points]:
    """Valid profiles in float64, without repeated points, and exactly on the axis where near it."""
    given = as_list(profiles)
    arrays = [np.array(points, dtype=np.float64) for points in given]
    for index, points in enumerate(arrays):
        if not np.isfinite(points).all():
            raise InputError("holds a value that is not a finite number", f"profiles[{index}]")
        if not steps(points).any():
            raise InputError("has no length: all its points are equal", f"profiles[{index}]")
    tolerance = same_point_tolerance(arrays)
    for index, points in enumerate(arrays):
        # Rays crowd where an aperture's power fades, and their differences are then rounding.
        epsilon = np.finfo(np.result_type(given[index].dtype, np.float32)).eps
        spacing = max(tolerance, ROUNDING_STEPS * epsilon * np.abs(points).max())
        points = _thinned(points, min(spacing, steps(points).sum() / 100))
        arrays[index] = _snapped_to_axis(points, tolerance, f"profiles[{index}]")
    return arrays


def _snapped_to_axis(points: Points, tolerance: float, key: str) -> Points:
    if points[:, 0].min() < -tolerance:
        raise InputError(
            f"reaches rho = {points[:, 0].min():g}; give only the half with rho >= 0", key
        )
    on_axis = points[:, 0] < tolerance
    stays_on_axis = on_axis[1:] & on_axis[:-1]
    if steps(points)[stays_on_axis].sum() > 50 * tolerance:
        raise InputError("runs along the axis, where it has no surface; leave that part out", key)
    points[on_axis, 0] = 0.0
    # Several points of a sharp tip may lie this near the axis; one stands for them all.
    return points[np.append(True, ~stays_on_axis)]


def _thinned(points: Points, spacing: float) -> Points:
    if steps(points).min() > spacing:
        return points
    kept = points[:1].tolist()
    for point in points.tolist():
        if math.dist(point, kept[-1]) > spacing:
            kept.append(point)
    return np.array([*kept[: max(1, len(kept) - 1)], points[-1]])


def turns(points: Points) -> Float[np.ndarray, " points-2"]:
    """The change of heading at each inner point, in radians."""
    heading = np.diff(points[:, 0] + 1j * points[:, 1])
    return np.abs(np.angle(heading[1:] / heading[:-1]))


def smooth_arcs(points: Points) -> list[Points]:
    """The profile cut at its corners, and wherever it touches the axis."""
    is_cut = (turns(points) > np.radians(CORNER_DEG)) | (points[1:-1, 0] == 0)
    cuts = [0, *(np.flatnonzero(is_cut) + 1), len(points) - 1]
    return [points[start : stop + 1] for start, stop in pairwise(cuts)]


def distance_to_segments(
    point: Float[np.ndarray, "*batch 2"],
    start: Float[np.ndarray, "*batch 2"],
    stop: Float[np.ndarray, "*batch 2"],
) -> Float[np.ndarray, "*batch"]:
    along = stop - start
    fraction = ((point - start) * along).sum(-1) / (along**2).sum(-1)
    return np.linalg.norm(start + np.clip(fraction, 0, 1)[..., None] * along - point, axis=-1)


def clearance(profiles: Sequence[Points], z: float) -> float:
    """The distance from a point on the axis to the nearest metal."""
    point = np.array([0.0, z])
    return float(min(distance_to_segments(point, p[:-1], p[1:]).min() for p in profiles))
