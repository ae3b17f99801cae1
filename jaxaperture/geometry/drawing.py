"""All the curves of a structure as one spline, and places on it that follow its points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxaperture.geometry.profile import Profile

_PROJECTIONS = 3
"""Each step squares the error of a point's foot on a curve, from a start that is within a cell."""


class Drawing(NamedTuple):
    """How an array of points makes curves, whatever its values."""

    rows: Int[np.ndarray, " rows"]
    """Each curve's `spline_rows` in turn."""
    is_cell: Bool[np.ndarray, " cells"]
    """False at corners, and between one curve and the next."""
    is_off_axis: Bool[np.ndarray, " rows"]

    @classmethod
    def of(cls, points: np.ndarray, curves: Sequence[np.ndarray], tolerance: float) -> "Drawing":
        """From the rows of each curve. Points within `tolerance` of the axis stay on it."""
        rows = np.concatenate(curves)
        is_cell = np.diff(rows) != 0
        is_cell[np.cumsum([len(one) for one in curves])[:-1] - 1] = False
        return cls(rows, is_cell, points[rows, 0] >= tolerance)

    def curve(self, points: Float[np.ndarray, "points 2"]) -> Profile:
        rho, z = points[self.rows].T
        return Profile.of_cells(np.column_stack([rho * self.is_off_axis, z]), self.is_cell)

    def arcs(self) -> Int[np.ndarray, "arcs 2"]:
        """The first and last row of each smooth stretch."""
        changes = np.diff(self.is_cell.astype(int), prepend=0, append=0)
        return np.flatnonzero(changes).reshape(-1, 2)


class Stations(NamedTuple):
    """Places where segments end: the ends of arcs, and the feet of other curves' corners."""

    arcs: Int[np.ndarray, "stations 2"]
    fractions: Float[np.ndarray, " stations"]
    """How far along its arc each was when it was found."""
    corners: Int[np.ndarray, " stations"]
    """The row of the corner that a foot follows, or -1."""
    nodes: Int[np.ndarray, " stations"]
    """The station that sets the place of all those that meet this one."""

    def locate(self, curve: Profile) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, "n 2"]]:
        """The length along the curve to each station, and its point."""
        start, stop = curve.knots[self.arcs].T
        along = start + self.fractions * (stop - start)
        feet = foot(curve, self.arcs, along, curve.points[self.corners])
        along = np.where(self.corners < 0, along, feet)
        return along, curve(along, self.arcs)


def foot(curve: Profile, arcs: np.ndarray, along: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How far along the curve each point's nearest place on its arc lies, from a guess."""
    for _ in range(_PROJECTIONS):
        tangent = curve.velocity(along, arcs)
        along = along + ((points - curve(along, arcs)) * tangent).sum(1) / (tangent**2).sum(1)
    return along
