"""Rules of building that hold between points: gaps, thicknesses and the lengths of faces."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxaperture.geometry.points import distance_to_segments
from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray, InputError

_AT_A_JOINT = 0.01
"""A point that starts nearer than this many wavelengths to another part has no gap to keep."""
_KEPT = 0.9
"""A wall that starts too thin keeps this part of its thickness, so its joints can still move."""
_ROUND_A_CORNER = 2.0
"""Two points face each other across a wall or a slot if the way between them along the outline is
so many times the straight one. Round one right angle it is 1.41."""

Chords = Int[np.ndarray, "_ 2"]
"""The first and last row of each straight piece."""


class Gap(NamedTuple):
    """Some points keep their `least` distances from some chords."""

    rows: Int[np.ndarray, " rows"]
    chords: Chords
    least: Float[np.ndarray, " rows"]
    counted: Bool[np.ndarray, "rows chords"] | None = None
    """Which chords count for each point, if not all do."""

    @classmethod
    def halved(cls, points: Vectors, rows: np.ndarray, chords: Chords, most: float) -> "Gap":
        """Half the distance at the start, or `most` if that is less."""
        start = cls(rows, chords, np.zeros(len(rows))).distances(points)
        apart = start > _AT_A_JOINT
        return cls(rows[apart], chords, np.minimum(most, start[apart] / 2))

    @classmethod
    def across(cls, points: Vectors, chords: Chords, thickness: float) -> "Gap":
        """An outline keeps `thickness` from itself, across its walls and its slots."""
        first, last = points[chords.T]
        lengths = np.linalg.norm(last - first, axis=1)
        along, rows = np.cumsum(lengths) - lengths, chords[:, 0]
        way = np.maximum(along[None] - along[:, None], along[:, None] - (along + lengths)[None])
        if chords[-1, 1] == chords[0, 0]:
            way = np.minimum(way, lengths.sum() - lengths[None] - way)
        straight = distance_to_segments(first[:, None], first[None], last[None])
        counted = way + lengths[None] / 2 > _ROUND_A_CORNER * straight
        counted &= (way > 1e-9) & (straight > 1e-9)
        start = np.where(counted, straight, np.inf).min(axis=1)
        faces = np.isfinite(start)
        return cls(rows[faces], chords, least_of(start[faces], thickness), counted[faces])

    def distances(self, points: AnyArray) -> AnyArray:
        """The nearest chord alone carries the derivative."""
        xp = array_module(points)
        fixed = points if xp is np else jax.lax.stop_gradient(points)
        first, last = fixed[self.chords.T]
        every = distance_to_segments(fixed[self.rows, None], first[None], last[None])
        every = every if self.counted is None else xp.where(self.counted, every, np.inf)
        nearest = xp.asarray(self.chords)[xp.argmin(every, axis=1)]
        return distance_to_segments(points[self.rows], *points[nearest.T])

    def constraints(self, points: Array) -> Array:
        return self.least - self.distances(points)


class Span(NamedTuple):
    """Chords that keep their `least` lengths along some directions."""

    chords: Chords
    directions: Float[np.ndarray, "chords 2"]
    least: Float[np.ndarray, " chords"]

    @classmethod
    def of_faces(cls, curve: Profile, rows: np.ndarray, thickness: float) -> "Span":
        """No face shrinks to nothing. `rows` are those of `all_points` that the curve's are."""
        ends = np.array(curve.arcs())
        chords = np.diff(curve.points[ends], axis=1)[:, 0]
        lengths = np.linalg.norm(chords, axis=1)
        own = lengths > 0
        directions = chords[own] / lengths[own, None]
        return cls(rows[ends[own]], directions, least_of(lengths[own], thickness))

    def constraints(self, points: Array) -> Array:
        first, last = points[self.chords.T]
        return self.least - ((last - first) * self.directions).sum(axis=1)


class Extent(NamedTuple):
    """The greatest diameter and height of everything, where they are limited."""

    diameter: float | None = None
    height: float | None = None

    def constraints(self, points: AnyArray) -> AnyArray:
        xp, (rho, z) = array_module(points), points.T
        values = [] if self.diameter is None else [rho - self.diameter / 2]
        if self.height is not None:
            values += [z - z.min() - self.height, z.max() - z - self.height]
        # A design that is drawn to the limit meets it, whatever the rounding of its file.
        return xp.concatenate([xp.zeros(0), *values]) - 1e-6

    def refusal(self, points: Vectors) -> InputError:
        """For a start that breaks a limit, and that no step could bring within it."""
        is_wide = self.diameter is not None and 2 * points[:, 0].max() > self.diameter
        key, limit = ("max_diameter", self.diameter) if is_wide else ("max_height", self.height)
        size = 2 * points[:, 0].max() if is_wide else np.ptp(points[:, 1])
        problem = (
            f"is exceeded by {100 * (size / limit - 1):.3g} % at the start, and the search could "
            "not shrink the antenna so far; start from a smaller one, or free more parts or sizes"
        )
        return InputError(problem, key)


def least_of(start: np.ndarray, thickness: float) -> np.ndarray:
    return np.minimum(thickness, _KEPT * start)


def chords_of(points: Vectors, rows: Sequence[np.ndarray], is_closed: bool = False) -> Chords:
    """Those of some outlines, but for any along the axis, which is no surface."""
    each = [np.column_stack([one, np.roll(one, -1)])[: len(one) - (not is_closed)] for one in rows]
    chords = np.concatenate([np.zeros((0, 2), int), *each])
    return chords[points[chords, 0].any(axis=1)]
