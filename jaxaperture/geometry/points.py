"""Metal as a user gives it, (n, 2) arrays of rho and z in wavelengths: checks and distances."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxaperture.geometry.profile import SAME_POINT, Profile, Vectors, distinct_rows, known_value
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
    for index, points in enumerate(arrays):
        if not np.isfinite(points).all():
            raise InputError("holds a value that is not a finite number", f"profiles[{index}]")
        if not steps(points).any():
            raise InputError("has no length: all its points are equal", f"profiles[{index}]")
    tolerance, metal = same_point_tolerance(arrays), []
    for index, points in enumerate(arrays):
        rows = np.flatnonzero(distinct_rows(points))
        rows = rows[_leaving_axis(points[rows], tolerance, f"profiles[{index}]")]
        off_axis = np.column_stack([points[rows, 0] >= tolerance, np.ones(len(rows))])
        metal.append(given[index][rows].astype(np.float64) * off_axis)
    return metal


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


def clearance(profiles: Sequence[Vectors], z: float) -> float:
    """The distance from a point on the axis to the nearest metal."""
    point = np.array([0.0, z])
    return float(min(distance_to_segments(point[None], p[:-1], p[1:]).min() for p in profiles))
