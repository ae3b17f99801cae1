"""A generating curve in the (ρ, z) plane, for tracing, checking and exporting."""

import numpy as np
from jaxtyping import ArrayLike, Float, Int

from jaxaperture.numerics.splines import spaced_out
from jaxaperture.validation import InputError

Vectors = Float[np.ndarray, "n 2"]


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


class Profile:
    """The cubic spline through a list of points, as a function of the length along them."""

    def __init__(self, points: ArrayLike) -> None:
        from scipy.interpolate import CubicSpline

        given = np.asarray(points)
        if given.ndim != 2 or given.shape[1] != 2 or not np.all(np.isfinite(given)):
            raise InputError("a profile must be an (n, 2) array of finite (rho, z) points")
        # Points crowd where the taper or the feed has a null, and rounding would tilt the curve.
        precision = np.finfo(np.result_type(given, np.float32)).eps
        self.points = _thinned(given.astype(float), np.abs(given).max() * precision**0.5 * 4)
        if len(self.points) < 2:
            raise InputError("a profile must have at least two distinct points")
        chords = np.linalg.norm(np.diff(self.points, axis=0), axis=-1)
        self.knots = np.append(0, np.cumsum(chords))
        self._spline = CubicSpline(self.knots, self.points)

    @property
    def length(self) -> float:
        return float(self.knots[-1])

    def __call__(self, along: np.ndarray) -> Vectors:
        """Points of the curve, which runs straight on past its ends."""
        inside = np.clip(along, 0, self.length)
        return self._spline(inside) + (along - inside)[..., None] * self.tangent(inside)

    def tangent(self, along: np.ndarray) -> Vectors:
        velocity = self._spline(np.clip(along, 0, self.length), 1)
        return velocity / np.linalg.norm(velocity, axis=-1, keepdims=True)

    def smallest_radius(self, span: float) -> float:
        """The tightest circle through three points of the curve, `span` from first to last."""
        span = min(span, self.length)
        start = np.linspace(0, self.length - span, int(8 * self.length / span))
        a, b, c = self(start), self(start + span / 2), self(start + span)
        sides = np.prod(np.linalg.norm([b - a, c - b, c - a], axis=-1), axis=0)
        curvature = np.max(2 * np.abs(cross(b - a, c - b)) / sides)
        return float(1 / curvature) if curvature > 0 else np.inf

    def polyline(self, chord_error: float) -> Vectors:
        """Points of the curve whose chords stray no further from it than `chord_error`."""
        along = np.linspace(0, self.length, 5)
        fractions = np.linspace(0, 1, 33)
        while True:
            points = self(along)
            chord = np.diff(points, axis=0)[:, None]
            between = self(along[:-1, None] + np.diff(along)[:, None] * fractions)
            gap = cross(chord, between - points[:-1, None]) / np.linalg.norm(chord, axis=-1)
            # The margin covers the peak of the gap falling between two of the samples.
            too_far = np.abs(gap).max(axis=1) > 0.95 * chord_error
            if not too_far.any():
                points[[0, -1]] = self.points[[0, -1]]
                return points
            along = np.sort(np.append(along, (along[:-1] + along[1:])[too_far] / 2))


def first_crossing(
    start: Vectors, direction: Vectors, points: Vectors, *, beyond: float = 0.0
) -> tuple[Float[np.ndarray, " n"], Int[np.ndarray, " n"]]:
    """How far each ray goes to meet a polyline (inf if it never does), and in which segment."""
    offsets = points[None] - start[:, None]
    side = cross(direction[:, None], offsets)
    ray, segment = np.nonzero((side[:, :-1] > 0) != (side[:, 1:] > 0))
    before, after = side[ray, segment], side[ray, segment + 1]
    share = (before / (before - after))[:, None]
    meeting = (1 - share) * offsets[ray, segment] + share * offsets[ray, segment + 1]
    reach = np.sum(meeting * direction[ray], axis=-1)
    distance = np.full(side[:, 1:].shape, np.inf)
    distance[ray, segment] = np.where(reach > beyond, reach, np.inf)
    return distance.min(axis=1), distance.argmin(axis=1)


def _thinned(points: Vectors, spacing: float) -> Vectors:
    """Both ends, and the points between that are `spacing` or more from their neighbours."""
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=-1)))
    return points[spaced_out(along, spacing)] if along[-1] > 0 else points[:1]
