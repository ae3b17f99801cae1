"""The generating curve of a body of revolution, which rays, both solvers and CAD all follow."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.numerics.splines import is_spaced_out, not_a_knot_slopes
from jaxaperture.validation import AnyArray, InputError

Vectors = Float[np.ndarray, "_ 2"]

CORNER_DEG = 20.0
"""A profile that turns by more than this at one point has a corner there."""
LARGEST_SAGITTA = 0.01
"""A cone leaves its guide at well under that angle. So a part that is drawn with few points also
has a corner wherever a smooth curve would stray from the chords by this many wavelengths."""
SAME_POINT = 1e-4
"""Points nearer than this, in wavelengths or in lengths of a tiny profile, are one point."""
_ROUNDING_STEPS = 2000
"""So are points within this many steps of their floating-point type, whose chord is noise."""


class Profile(eqx.Module):
    """The cubic spline through points of (ρ, z), against the length along them.

    It has a corner wherever the points turn by more than 20° or touch the axis. It is a pytree,
    and differentiable in the points.

    Attributes:
        points: The points that it passes through, with each corner twice.
        knots: The length along the chords up to each point, in wavelengths.
        slopes: The derivative of the curve at each point.
    """

    points: Float[AnyArray, "n 2"]
    knots: Float[AnyArray, " n"]
    slopes: Float[AnyArray, "n 2"]

    def __init__(self, points: Float[AnyArray, "_ 2"], rows: AnyArray | None = None) -> None:
        """`rows` of the points, as from `spline_rows`, fix the corners whatever the values."""
        known = known_value(points)
        if known is not None and rows is None:
            if known.ndim != 2 or known.shape[1] != 2 or not np.isfinite(known).all():
                raise InputError("a profile must be an (n, 2) array of finite (rho, z) points")
            if not np.any(known != known[:1]):
                raise InputError("a profile must have at least two distinct points")
        if rows is None:
            rows = spline_rows(jax.lax.stop_gradient(points) if known is None else known)
        if any_traced(points):
            self.points, self.knots, self.slopes = jax.jit(_through_rows)(points, rows)
        else:
            self.points, self.knots, self.slopes = _through_rows(np.asarray(points, float), rows)

    @property
    def length(self) -> Float[AnyArray, ""]:
        return self.knots[-1]

    @classmethod
    def of_cells(cls, points: Float[AnyArray, "n 2"], is_cell: AnyArray) -> "Profile":
        """Arcs that need not meet: the spline starts afresh wherever `is_cell` is False."""
        profile = object.__new__(cls)
        for name, value in zip(
            ("points", "knots", "slopes"), _spline(points, is_cell), strict=True
        ):
            object.__setattr__(profile, name, value)
        return profile

    def __call__(
        self, along: Float[AnyArray, "*shape"], arcs: AnyArray | None = None
    ) -> Float[AnyArray, "*shape _"]:
        """Points of the curve, which runs straight on past its ends, or else of these `arcs`."""
        (start, first, second, third), offset, beyond = self._cubic(along, arcs)
        slope = first + offset * (2 * second + 3 * offset * third)
        return start + offset * (first + offset * (second + offset * third)) + beyond * slope

    def velocity(
        self, along: Float[AnyArray, "*shape"], arcs: AnyArray | None = None
    ) -> Float[AnyArray, "*shape 2"]:
        """The derivative with respect to `along`, whose size is near 1."""
        (_, first, second, third), offset, _ = self._cubic(along, arcs)
        return first + offset * (2 * second + 3 * offset * third)

    def tangent(self, along: Float[AnyArray, "*shape"]) -> Float[AnyArray, "*shape 2"]:
        velocity = self.velocity(along)
        return velocity / (velocity**2).sum(-1, keepdims=True) ** 0.5

    def through(self, points: Float[AnyArray, "n 2"]) -> "Profile":
        """The profile with these in place of its `points`, and its corners in the same rows."""
        return Profile.of_cells(points, self.knots[1:] > self.knots[:-1])

    def displacement(self, moves: Float[AnyArray, "n _"]) -> "Profile":
        """The spline of moves of its `points`, in any number of columns: how the curve moves."""
        leaves = moves, self.knots, not_a_knot_slopes(self.knots, moves)
        return jax.tree.unflatten(jax.tree.structure(self), leaves)

    def arcs(self) -> list[tuple[int, int]]:
        """The first and last row of `points` on each smooth stretch between corners."""
        starts = [0, *(np.flatnonzero(np.diff(self.knots) == 0) + 1), len(self.knots)]
        return [(int(start), int(after) - 1) for start, after in pairwise(starts)]

    def smallest_radius(self, span: float) -> float:
        """The tightest circle through three points of the curve, `span` from first to last."""
        span = min(span, float(self.length))
        start = np.linspace(0, self.length - span, int(8 * self.length / span))
        curvature = np.abs(bend(self(start), self(start + span / 2), self(start + span))).max()
        return float(1 / curvature) if curvature > 0 else np.inf

    def polyline(self, chord_error: float) -> Vectors:
        """The corners, and points between whose chords stray no further than `chord_error`."""
        ends = self.knots[np.array(self.arcs())]
        along = np.unique(np.linspace(ends[:, 0], ends[:, 1], 5))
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

    def _cubic(self, along: AnyArray, arcs: Any) -> tuple[tuple[Array, ...], Array, Array]:
        """The coefficients of the cell that holds `along`, the way into it, and any overshoot."""
        xp = array_module(self, along)
        points, knots, slopes, along = map(
            xp.asarray, (self.points, self.knots, self.slopes, along)
        )
        inside = xp.where(along < 0, 0, xp.where(along > knots[-1], knots[-1], along))
        last = xp.sum(knots < knots[-1]) - 1
        cell = xp.minimum(xp.searchsorted(knots, inside, side="right") - 1, last)
        if arcs is not None:
            cell = xp.clip(cell, arcs[..., 0], arcs[..., 1] - 1)
        width = (knots[cell + 1] - knots[cell])[..., None]
        secant, first = (points[cell + 1] - points[cell]) / width, slopes[cell]
        excess = first + slopes[cell + 1] - 2 * secant
        coefficients = points[cell], first, (secant - first - excess) / width, excess / width**2
        return coefficients, (inside - knots[cell])[..., None], (along - inside)[..., None]


def known_value(values: AnyArray) -> np.ndarray | None:
    """The numbers themselves, which `jax.grad` keeps at hand; None under `jax.jit` or `vmap`."""
    known = values.to_concrete_value() if isinstance(values, jax.core.Tracer) else values
    return None if known is None else np.asarray(known)


def distinct_rows(points: Float[AnyArray, "n 2"]) -> AnyArray:
    """Whether each point stays when a crowd is thinned to one, as rays crowd beside a null."""
    xp = array_module(points)
    along = xp.cumsum(xp.pad(xp.linalg.norm(xp.diff(1.0 * points, axis=0), axis=1), (1, 0)))
    rounding = _ROUNDING_STEPS * np.finfo(along.dtype).eps * xp.abs(points).max()
    spacing = xp.maximum(SAME_POINT * xp.minimum(1, along[-1]), rounding)
    return is_spaced_out(along, xp.minimum(spacing, along[-1] / 100))


def spline_rows(
    points: AnyArray, largest_sagitta: float = np.inf, corners: Sequence[int] = ()
) -> Int[AnyArray, " rows"]:
    """The distinct points, with each corner twice. Traced, the last one fills a fixed size."""
    xp, count = array_module(points), len(points)
    padded = {"size": count, "fill_value": count - 1} if xp is jnp else {}
    rows = xp.flatnonzero(distinct_rows(points), **padded)
    chords = xp.diff(points[rows], axis=0)
    turn = xp.arctan2(abs(cross(chords[:-1], chords[1:])), (chords[:-1] * chords[1:]).sum(1))
    is_corner = (turn > np.radians(CORNER_DEG)) | (points[rows[1:-1], 0] == 0)
    lengths = xp.linalg.norm(chords, axis=1)
    is_corner |= turn * xp.maximum(lengths[:-1], lengths[1:]) / 8 > largest_sagitta
    is_corner |= xp.isin(rows[1:-1], xp.array(corners, int))
    padded = {"total_repeat_length": 2 * count} if xp is jnp else {}
    return xp.repeat(rows, 1 + xp.pad(is_corner, 1), **padded)


def drawn_rows(points: Vectors, corners: Sequence[int] = ()) -> Int[np.ndarray, " rows"]:
    """`spline_rows` for a horn or a dielectric, whose straight faces have only their end points."""
    return spline_rows(points, LARGEST_SAGITTA, corners)


def _through_rows(points: AnyArray, rows: AnyArray) -> tuple[Array, Array, Array]:
    return _spline(points[rows], rows[1:] != rows[:-1])


def _spline(points: AnyArray, is_cell: AnyArray) -> tuple[Array, Array, Array]:
    xp = array_module(points)
    squares = xp.where(is_cell, (xp.diff(points, axis=0) ** 2).sum(1), 1)
    knots = xp.cumsum(xp.pad(xp.where(is_cell, xp.sqrt(squares), 0), (1, 0)))
    # A parallel sum rounds each knot its own way, and a corner's two must be equal.
    cells = xp.cumsum(xp.pad(is_cell, (1, 0)))
    knots = knots[xp.searchsorted(cells, cells)]
    return points, knots, not_a_knot_slopes(knots, points)


def cross(a: AnyArray, b: AnyArray) -> AnyArray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def bend(a: AnyArray, b: AnyArray, c: AnyArray) -> AnyArray:
    """The signed curvature of the circle through three points."""
    first, second, whole = (((q - p) ** 2).sum(-1) for p, q in ((a, b), (b, c), (a, c)))
    return 2 * cross(b - a, c - b) / (first * second * whole) ** 0.5


def first_crossing(
    start: Vectors, direction: Vectors, points: Vectors, *, beyond: float = 0.0
) -> tuple[Float[np.ndarray, " n"], Int[np.ndarray, " n"]]:
    """How far each ray goes to meet a polyline (inf if it never does), and in which segment."""
    offsets = points[None] - start[:, None]
    side = cross(direction[:, None], offsets)
    ray, segment = np.nonzero((side[:, :-1] > 0) != (side[:, 1:] > 0))
    before, after = side[ray, segment], side[ray, segment + 1]
    part = (before / (before - after))[:, None]
    meeting = (1 - part) * offsets[ray, segment] + part * offsets[ray, segment + 1]
    reach = np.sum(meeting * direction[ray], axis=-1)
    distance = np.full(side[:, 1:].shape, np.inf)
    distance[ray, segment] = np.where(reach > beyond, reach, np.inf)
    return distance.min(axis=1), distance.argmin(axis=1)
