"""Smooth curves through rounded or measured points, within their precision and with their corners.

A spline through such points would follow their errors, and take each jog for a corner.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxaperture.geometry.points import distance_to_segments, steps
from jaxaperture.geometry.precision import scatter, staircase_step
from jaxaperture.geometry.profile import CORNER_DEG, Vectors, cross

# Errors below this fraction of the spacing tilt a chord by under 0.1°, and are left alone.
_NEGLIGIBLE = 1e-3
# A cubic has four coefficients, so it says nothing about the errors of fewer points than this.
_FEWEST_POINTS = 8
# Enough that the solvers' own spline through the samples follows the fitted one.
_SAMPLES_PER_SPAN = 16
# As a fraction of the arc. A poor first fit must not send a point to another part of the curve.
_LONGEST_SLIDE = 0.05
# Each slide to the foot about squares the error along the curve, so a few are plenty.
_SLIDES = 6
# Scatter is more than rounding if it exceeds it by this factor, the luck of 20 points.
_BEYOND_ROUNDING = 1.3
# Errors make no turn this sharp, in degrees, beside a chord of this many precisions. A step or a
# slot does, though it may be one digit wide.
_SQUARE_DEG, _LONG_CHORD = 80, 2.5
# In precisions. From this far, errors tilt a chord by under 6°, a third of a corner's turn.
_AFAR = 10
# Two lines are a corner if one smooth bend leaves this many times their squared error.
_BETTER_AS_CORNER = 1.5
# In precisions. Points nearer to a fit were exact, and points further from it are not smooth.
_EXACT, _UNREACHED = 0.05, 1.5
# In precisions. A shorter chord points anywhere, and two arcs' lines meet within this of a corner.
_SHORTEST_CHORD = 4


class Fit(NamedTuple):
    points: Vectors
    precision: float
    """How far a point may lie from the true curve."""
    largest_move: float
    corners: int
    is_measured: bool


class _Arc(NamedTuple):
    points: Vectors
    largest_move: float
    """0 if the points are the given ones."""


def fit_within_precision(
    points: Vectors, rounding: float, pinned: tuple[bool, bool] = (False, False)
) -> Fit | None:
    """The fitted profile, or None if the points are as good as a fit.

    Args:
        points: (ρ, z) in wavelengths.
        rounding: The step of their last digit, in wavelengths.
        pinned: Whether each end must stay where it is, as it must where other metal meets it.
    """
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    if len(points) < _FEWEST_POINTS:
        return None
    step, measured = max(rounding, staircase_step(points)), scatter(points)
    # Rounding moves a point by half a cell's diagonal at most, and by 1/√12 of a step in rms.
    deviation, limit = step / np.sqrt(12), 0.75 * step
    if is_measured := measured > _BEYOND_ROUNDING * deviation:
        # The largest of n normal errors is about √(2 ln n) deviations.
        deviation, limit = measured, measured * (1 + np.sqrt(2 * np.log(len(points))))
    if deviation < _NEGLIGIBLE * np.median(steps(points)):
        return None

    cuts = [0, *_corners(points, deviation, limit), len(points) - 1]
    arcs = [_fit_arc(points[a : b + 1], deviation, limit) for a, b in pairwise(cuts)]
    if not any(arc.largest_move for arc in arcs):
        return None
    joints = [
        _free_end(arcs[0].points[0], points[0], pinned[0], limit),
        *(
            _joint(*pair, points[cut], limit)
            for pair, cut in zip(pairwise(arcs), cuts[1:], strict=False)
        ),
        _free_end(arcs[-1].points[-1], points[-1], pinned[1], limit),
    ]
    pieces = [_between(arc.points, *ends) for arc, ends in zip(arcs, pairwise(joints), strict=True)]
    fitted = np.concatenate([pieces[0][:1], *(piece[1:] for piece in pieces)])
    largest = max(arc.largest_move for arc in arcs)
    return Fit(fitted, float(limit), largest, len(arcs) - 1, bool(is_measured))


def _corners(points: Vectors, deviation: float, limit: float) -> list[int]:
    """The rows at which the profile turns sharply by more than errors can explain."""
    lengths, turns = steps(points), _turns(points)
    doubt = np.arcsin(np.minimum(1, 2 * limit / lengths))
    is_sure = turns > np.radians(CORNER_DEG) + doubt[:-1] + doubt[1:]
    is_long = np.maximum(lengths[:-1], lengths[1:]) > _LONG_CHORD * limit
    is_sure |= (turns > np.radians(_SQUARE_DEG)) & is_long
    sure = (np.flatnonzero(is_sure) + 1).tolist()

    # Among close points a corner shows only from afar, and may be a tight bend.
    found = list(sure)
    for first, last in pairwise([0, *sure, len(points) - 1]):
        rows = np.array(_simplified(points, first, last, 2 * limit))
        for row in rows[1:-1]:
            # The polygon may have two vertices at one corner.
            is_far = np.linalg.norm(points[rows] - points[[row]], axis=1) > _AFAR * limit
            before = max([first, *rows[is_far & (rows < row)], *(c for c in found if c < row)])
            after = min([last, *rows[is_far & (rows > row)]])
            # Less than a corner's turn, as errors and the curve's own bend may take some away.
            if _turns(points[[before, row, after]])[0] > 0.75 * np.radians(CORNER_DEG):
                corner = _corner_within(points[before : after + 1], deviation, limit)
                found += [] if corner is None else [int(before) + corner]
    return sorted(set(found))


def _simplified(points: Vectors, first: int, last: int, tolerance: float) -> list[int]:
    """Douglas and Peucker's rows, whose polygon passes within `tolerance` of all the points."""
    rows, pending = {first, last}, [(first, last)]
    while pending:
        start, stop = pending.pop()
        gaps = distance_to_segments(points[start:stop], points[[start]], points[[stop]])
        if gaps.max() > tolerance:
            rows.add(farthest := start + int(gaps.argmax()))
            pending += [(start, farthest), (farthest, stop)]
    return sorted(rows)


def _corner_within(points: Vectors, deviation: float, limit: float) -> int | None:
    """The row that parts two lines best, if they fit the points better than one smooth bend."""
    if len(points) < _FEWEST_POINTS:
        return None
    along = _parameter(points, limit)
    bend = np.mean(_least_squares(points, along, [], 3)[1] ** 2)
    errors = (_off_line(points) + _off_line(points[::-1])[::-1])[2:-2]
    is_corner = bend > _BETTER_AS_CORNER * max(errors.min() / len(points), deviation**2)
    return 2 + int(errors.argmin()) if is_corner else None


def _off_line(points: Vectors) -> np.ndarray:
    """For each row, the sum of squared distances of the points so far from their best line."""
    offsets, count = points - points[:1], np.arange(1, len(points) + 1)[:, None, None]
    sums = np.cumsum(offsets, axis=0)
    squares = np.cumsum(offsets[:, :, None] * offsets[:, None, :], axis=0)
    return np.linalg.eigvalsh(squares - sums[:, :, None] * sums[:, None, :] / count)[:, 0]


def _fit_arc(points: Vectors, deviation: float, limit: float) -> _Arc:
    """The simplest spline within the errors: a line, a cubic, and then more knots where needed."""
    if len(points) < _FEWEST_POINTS:
        return _Arc(points, 0.0)
    knots: list[float] = []
    along, degree = _parameter(points, limit), 1
    while True:
        curve, errors = _least_squares(points, along, knots, degree)
        spans = [(along >= a) & (along <= b) for a, b in pairwise([0, *knots, 1])]
        poor = [span for span in spans if not _is_within(errors[span], deviation, limit)]
        added = [float(np.median(along[s])) for s in poor if s.sum() >= _FEWEST_POINTS]
        if not poor or (degree == 3 and not added):
            break
        knots, degree = (sorted(knots + added) if degree == 3 else []), 3
    # Many points can show a shape that is smaller than the error of one. Schwarz's criterion
    # says whether halving every span finds such a shape.
    middles = [(a + b) / 2 for a, b in pairwise([0, *knots, 1])]
    if degree == 3 and len(points) > 4 * _FEWEST_POINTS * len(middles):
        finer, smaller = _least_squares(points, along, sorted(knots + middles), degree)
        if (
            errors @ errors - smaller @ smaller
            > 2 * len(middles) * np.log(len(points)) * deviation**2
        ):
            curve, errors = finer, smaller
    largest = float(errors.max())
    return _Arc(curve, largest) if _EXACT < largest / limit < _UNREACHED else _Arc(points, 0.0)


def _is_within(errors: np.ndarray, deviation: float, limit: float) -> bool:
    """Whether errors are no larger than expected, allowing for the luck of a small sample."""
    allowed = deviation**2 * (len(errors) + 3 * np.sqrt(2 * len(errors)))
    return bool(errors.max(initial=0) <= limit and errors @ errors <= allowed)


def _least_squares(
    points: Vectors, along: np.ndarray, knots: list[float], degree: int
) -> tuple[Vectors, np.ndarray]:
    """Samples of the nearest spline, and each point's distance from it."""
    from scipy.interpolate import BSpline

    padded = np.array([0.0] * (degree + 1) + knots + [1.0] * (degree + 1))
    # Errors along the curve must not count, so each point slides to its foot between fits.
    for _ in range(_SLIDES):
        basis = BSpline.design_matrix(along, padded, degree, extrapolate=True)
        poles = np.linalg.lstsq((basis.T @ basis).toarray(), basis.T @ points, rcond=None)[0]
        spline = BSpline(padded, poles, degree)
        velocity, offset = spline(along, 1), points - spline(along)
        slide = (offset * velocity).sum(axis=1) / np.maximum((velocity**2).sum(axis=1), 1e-300)
        along = along + np.clip(slide, -_LONGEST_SLIDE, _LONGEST_SLIDE)
    first, last = along.min(), along.max()
    edges = [first, *(knot for knot in knots if first < knot < last), last]
    samples = np.unique([np.linspace(a, b, _SAMPLES_PER_SPAN + 1) for a, b in pairwise(edges)])
    return spline(samples), np.linalg.norm(points - spline(along), axis=1)


def _parameter(points: Vectors, limit: float) -> np.ndarray:
    """From 0 to 1 along chords that are long enough for errors not to lengthen them."""
    stride = np.clip(
        int(_SHORTEST_CHORD * limit / np.median(steps(points))), 1, max(1, len(points) // 4)
    )
    rows = np.append(np.arange(0, len(points) - 1, stride), len(points) - 1)
    length = np.append(0, np.cumsum(steps(points[rows])))
    return np.interp(np.arange(len(points)), rows, length / length[-1])


def _joint(before: _Arc, after: _Arc, given: np.ndarray, limit: float) -> np.ndarray:
    """Where two fitted arcs meet when they run straight on."""
    if given[0] == 0:
        return given
    meeting = line_crossing(before.points[-2:], after.points[:2])
    is_near = np.linalg.norm(meeting - given) < _SHORTEST_CHORD * limit
    is_free = (before.largest_move or after.largest_move) and is_near
    return meeting if is_free else given


def _free_end(fitted: np.ndarray, given: np.ndarray, is_pinned: bool, limit: float) -> np.ndarray:
    if is_pinned:
        return given
    is_on_axis = given[0] <= 0 or (fitted[0] != given[0] and fitted[0] < limit)
    return np.array([0.0, fitted[1]]) if is_on_axis and given[0] > -limit else fitted


def _between(points: Vectors, start: np.ndarray, stop: np.ndarray) -> Vectors:
    """The arc, with the small moves of its two ends spread along it."""
    length = np.append(0, np.cumsum(steps(points)))
    fraction = length / length[-1]
    moved = (
        points + np.outer(1 - fraction, start - points[0]) + np.outer(fraction, stop - points[-1])
    )
    moved[0], moved[-1] = start, stop
    return moved


def line_crossing(first: Vectors, second: Vectors) -> np.ndarray:
    """Where the lines through two pairs of points cross; not finite if they are parallel."""
    one, other = first[1] - first[0], second[1] - second[0]
    with np.errstate(all="ignore"):
        return first[0] + one * cross(second[0] - first[0], other) / cross(one, other)


def _turns(points: Vectors) -> np.ndarray:
    chords = np.diff(points, axis=0)
    return np.arctan2(np.abs(cross(chords[:-1], chords[1:])), (chords[:-1] * chords[1:]).sum(1))
