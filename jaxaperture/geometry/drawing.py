"""All the curves of a structure as one spline, and places on it that follow its points."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxaperture.geometry.profile import Profile
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.validation import AnyArray

_PROJECTIONS = 3
"""Each step squares the error of a point's foot on a curve, from a start that is within a cell."""
_PADDING = 64
"""Arrays are a multiple of this long, so that a corner more or less needs no new compilation."""


class Drawing(NamedTuple):
    """How an array of points makes curves, whatever its values."""

    rows: Int[AnyArray, " rows"]
    """Each curve's `spline_rows` in turn."""
    is_cell: Bool[AnyArray, " cells"]
    """False at corners, and between one curve and the next."""
    is_off_axis: Bool[AnyArray, " rows"]

    @classmethod
    def of(cls, points: np.ndarray, curves: Sequence[np.ndarray], tolerance: float) -> "Drawing":
        """From the rows of each curve. Points within `tolerance` of the axis stay on it."""
        rows = padded(np.concatenate(curves))
        is_cell = np.diff(rows) != 0
        is_cell[np.cumsum([len(one) for one in curves])[:-1] - 1] = False
        return cls(rows, is_cell, points[rows, 0] >= tolerance)

    def curve(self, points: Float[AnyArray, "points 2"]) -> Profile:
        xp = array_module(self, points)
        rho, z = xp.asarray(points)[self.rows].T
        return Profile.of_cells(xp.column_stack([rho * self.is_off_axis, z]), self.is_cell)

    def arcs(self) -> Int[np.ndarray, "arcs 2"]:
        """The first and last row of each smooth stretch."""
        changes = np.diff(self.is_cell.astype(int), prepend=0, append=0)
        return np.flatnonzero(changes).reshape(-1, 2)


class Stations(NamedTuple):
    """Places where segments end: the ends of arcs, and the feet of other curves' corners."""

    arcs: Int[AnyArray, "stations 2"]
    fractions: Float[AnyArray, " stations"]
    """How far along its arc each was when it was found."""
    corners: Int[AnyArray, " stations"]
    """The row of the corner that a foot follows, or -1."""
    nodes: Int[AnyArray, " stations"]
    """The station that sets the place of all those that meet this one."""

    def locate(self, curve: Profile) -> tuple[Float[AnyArray, " n"], Float[AnyArray, "n 2"]]:
        """The length along the curve to each station, and its point."""
        start, stop = curve.knots[self.arcs].T
        along = start + self.fractions * (stop - start)
        feet = foot(curve, self.arcs, along, curve.points[self.corners])
        along = array_module(self, curve).where(self.corners < 0, along, feet)
        return along, curve(along, self.arcs)


def foot(curve: Profile, arcs: AnyArray, along: AnyArray, points: AnyArray) -> AnyArray:
    """How far along the curve each point's nearest place on its arc lies, from a guess."""

    def nearer(_: int, along: AnyArray) -> AnyArray:
        tangent = curve.velocity(along, arcs)
        return along + ((points - curve(along, arcs)) * tangent).sum(1) / (tangent**2).sum(1)

    if any_traced(curve, points):  # Unrolled, XLA fuses the steps and takes minutes to compile.
        return jax.lax.fori_loop(0, _PROJECTIONS, nearer, along)
    for step in range(_PROJECTIONS):
        along = nearer(step, along)
    return along


def padded(rows: np.ndarray) -> np.ndarray:
    """With the last row repeated."""
    return rows[np.arange(len(rows) + -len(rows) % _PADDING).clip(max=len(rows) - 1)]
