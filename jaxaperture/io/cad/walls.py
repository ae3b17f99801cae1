"""The back of a wall of even thickness, whose front is a profile."""

import numpy as np

from jaxaperture.geometry.points import distance_to_segments
from jaxaperture.geometry.profile import Profile, Vectors, cross

# A spline through this many points on each arc keeps a reflector's wall even to about 1e-4.
_SAMPLES = 200
# A corner is mitred if that reaches no further than this many thicknesses, and else bevelled.
_LONGEST_MITRE = 4.0


def back_of_wall(front: Profile, thickness: float, lit_from: tuple[float, float]) -> list[Vectors]:
    """Smooth runs of points, end to end and in the front's direction, on its unlit side.

    Where the front is hollow within a radius below the thickness, the back has a crease.
    """
    outline = np.asarray(front.polyline(1e-4 * thickness))
    rays = outline - np.array([lit_from])
    swept = np.arctan2(cross(rays[:-1], rays[1:]), (rays[:-1] * rays[1:]).sum(axis=1)).sum()
    side = thickness if swept >= 0 else -thickness
    runs: list[Vectors] = []
    for first, last in front.arcs():
        # Just short of the end, which belongs to the next arc.
        stop = np.nextafter(front.knots[last], 0)
        along = np.linspace(front.knots[first], stop, _SAMPLES)
        points = front(along) + side * front.tangent(along)[:, ::-1] * np.array([[1, -1]])
        gap = distance_to_segments(
            *np.broadcast_arrays(points[:, None], outline[None, :-1], outline[None, 1:])
        )
        kept = np.flatnonzero((gap.min(axis=1) > 0.999 * thickness) & (points[:, 0] > 0))
        rows = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
        runs += [np.asarray(points[each]) for each in rows if len(each) > 4]
    if not runs:
        return []

    joined = [runs[0]]
    for run in runs[1:]:
        before = joined.pop()
        meeting = _meeting(before[-2:], run[:2])
        if np.linalg.norm(meeting - before[-1]) < _LONGEST_MITRE * thickness:
            joined += [_run_to(before, meeting), _run_to(run[::-1], meeting)[::-1]]
        else:
            joined += [before, np.array([before[-1], run[0]]), run]
    if front.points[0, 0] == 0:
        joined[0] = _to_axis(joined[0][::-1])[::-1]
    if front.points[-1, 0] == 0:
        joined[-1] = _to_axis(joined[-1])
    return joined


def _meeting(first: Vectors, second: Vectors) -> np.ndarray:
    """Where the lines through two pairs of points cross."""
    one, other = first[1] - first[0], second[1] - second[0]
    with np.errstate(all="ignore"):
        return first[0] + one * cross(second[0] - first[0], other) / cross(one, other)


def _run_to(run: Vectors, end: np.ndarray) -> Vectors:
    """The run cut back or carried on to a point, with no sample near enough to kink it."""
    step = run[-1] - run[-2]
    while len(run) > 2 and (end - run[-1]) @ step < 0.5 * step @ step:
        run = run[:-1]
    return np.vstack([run, end])


def _to_axis(run: Vectors) -> Vectors:
    crossing = _meeting(run[-2:], np.array([[0.0, 0.0], [0.0, 1.0]]))
    return _run_to(run, np.array([0.0, crossing[1] if np.isfinite(crossing[1]) else run[-1, 1]]))
