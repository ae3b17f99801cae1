"""Closed outlines: from arcs, and round a wall of even thickness whose front is a profile."""

from collections.abc import Sequence

import numpy as np

from jaxaperture.geometry.fitting import line_crossing
from jaxaperture.geometry.profile import Profile, Vectors, cross, spline_rows
from jaxaperture.io.cad.sections import distances

# A spline through this many points on each arc keeps a reflector's wall even to about 1e-4.
_SAMPLES = 200
# A corner is mitred if that reaches no further than this many thicknesses, and else bevelled.
_LONGEST_MITRE = 4.0
# As a fraction of the thickness: the chords' error, and ten times it, by which a point of the back
# must be too near the front to count as lying beyond a crease.
_CHORD_ERROR, _TOO_NEAR = 1e-4, 1e-3


def arcs_of(profile: Profile) -> list[Vectors]:
    return [np.asarray(profile.points[first : last + 1]) for first, last in profile.arcs()]


def loop_of(arcs: Sequence[Vectors]) -> Profile:
    """The closed curve along these arcs, with a corner at each end and a line across any gap."""
    points, rows = [arcs[0][0]], []
    for arc in [*arcs, arcs[0][:1]]:
        for stretch in (np.array([points[-1], arc[0]]), arc):
            if np.ptp(stretch, axis=0).any():
                rows += (len(points) - 1 + spline_rows(stretch)).tolist()
                points += list(stretch[1:])
    return Profile(np.array(points), np.array(rows))


def unlit_side(front: Profile, lit_from: tuple[float, float]) -> int:
    """1 if the side of the front that a point does not see is on its right, and else -1."""
    rays = np.asarray(front.points) - np.array([lit_from])
    swept = np.arctan2(cross(rays[:-1], rays[1:]), (rays[:-1] * rays[1:]).sum(axis=1)).sum()
    return 1 if swept >= 0 else -1


def wall_behind(front: Profile, thickness: float, side: int) -> Profile:
    """The outline of a wall on that side of the front. It crosses itself if there is no room."""
    back = _back(front, thickness, side)
    return loop_of([*arcs_of(front), *(run[::-1] for run in back[::-1])])


def _back(front: Profile, thickness: float, side: int) -> list[Vectors]:
    """Smooth runs of points, end to end and in the front's direction.

    Where the front is hollow within a radius below the thickness, the back has a crease.
    """
    outline, offset = front.polyline(_CHORD_ERROR * thickness), side * thickness
    runs: list[Vectors] = []
    for first, last in front.arcs():
        # Just short of the end, which belongs to the next arc.
        stop = np.nextafter(front.knots[last], 0)
        along = np.linspace(front.knots[first], stop, _SAMPLES)
        points = front(along) + offset * front.tangent(along)[:, ::-1] * np.array([[1, -1]])
        is_clear = distances(points, [outline]) > (1 - _TOO_NEAR) * thickness
        kept = np.flatnonzero(is_clear & (points[:, 0] > 0))
        rows = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
        runs += [np.asarray(points[each]) for each in rows if len(each) > 4]
    if not runs:
        return []

    joined = [runs[0]]
    for run in runs[1:]:
        before = joined.pop()
        meeting = line_crossing(before[-2:], run[:2])
        if np.linalg.norm(meeting - before[-1]) < _LONGEST_MITRE * thickness:
            joined += [_run_to(before, meeting), _run_to(run[::-1], meeting)[::-1]]
        else:
            joined += [before, run]
    if front.points[0, 0] == 0:
        joined[0] = _to_axis(joined[0][::-1])[::-1]
    if front.points[-1, 0] == 0:
        joined[-1] = _to_axis(joined[-1])
    return joined


def _run_to(run: Vectors, end: np.ndarray) -> Vectors:
    """The run cut back or carried on to a point, with no sample near enough to kink it."""
    step = run[-1] - run[-2]
    while len(run) > 2 and (end - run[-1]) @ step < 0.5 * step @ step:
        run = run[:-1]
    return np.vstack([run, end])


def _to_axis(run: Vectors) -> Vectors:
    crossing = line_crossing(run[-2:], np.array([[0.0, 0.0], [0.0, 1.0]]))
    return _run_to(run, np.array([0.0, crossing[1] if np.isfinite(crossing[1]) else run[-1, 1]]))
