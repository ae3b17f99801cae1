"""A profile that an optimiser may reshape: cubic B-splines whose control points move across it."""

import math
from itertools import pairwise

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.interpolate import BSpline

from jaxaperture.geometry.profile import Profile, bend
from jaxaperture.numerics.elementary import matmul

POINTS_PER_WAVELENGTH = 10
"""A spline through so many is the B-spline within 1e-6 wavelength."""
_SHORTEST_ARC = 0.05
"""A corner this near another or an end, as at the tip of a shaped subreflector, is smoothed."""


class Wall(eqx.Module):
    """Points that are linear in the displacements, which are in wavelengths.

    Free ends and corners keep their radius, so a reflector keeps its diameter and its hole.
    """

    start: Float[np.ndarray, "points 2"]
    moves: Float[np.ndarray, "size points 2"]
    smooth: Int[np.ndarray, " inner"]
    """The points that are neither ends nor corners."""

    @classmethod
    def around(
        cls,
        points: np.ndarray,
        spacing: float,
        pinned_ends: tuple[bool, bool] = (False, False),
        density: float = POINTS_PER_WAVELENGTH,
    ) -> "Wall":
        """The splines nearest to a profile, with knots about `spacing` wavelengths apart."""
        profile = Profile(points)
        cuts = [0.0]
        for _, last in profile.arcs()[:-1]:
            if cuts[-1] + _SHORTEST_ARC < profile.knots[last] < profile.length - _SHORTEST_ARC:
                cuts.append(float(profile.knots[last]))
        arcs = [
            _fit_arc(profile, *ends, spacing, density) for ends in pairwise([*cuts, profile.length])
        ]

        # Neighbouring arcs have a point and a control point in common.
        rows, columns = (np.cumsum([0, *(arc[0].shape[n] - 1 for arc in arcs)]) for n in (0, 1))
        basis = np.zeros((rows[-1] + 1, columns[-1] + 1))
        controls, directions = np.zeros((2, columns[-1] + 1, 2))
        for row, column, (own, control, direction) in zip(rows, columns, arcs, strict=False):
            here = slice(column, column + len(control))
            basis[row : row + len(own), here], controls[here], directions[here] = (
                own,
                control,
                direction,
            )
        free = np.ones(len(controls), bool)
        free[[0, -1]] = np.logical_not(pinned_ends)
        moves = basis.T[free, :, None] * directions[free, None]
        return cls(basis @ controls, moves, np.setdiff1d(np.arange(len(basis)), rows))

    @property
    def size(self) -> int:
        return len(self.moves)

    def points(self, displacements: Float[Array, " size"]) -> Float[Array, "points 2"]:
        return self.start + matmul(displacements, self.moves)

    def curvature(self, displacements: Float[Array, " size"]) -> Float[Array, " inner"]:
        """At each smooth point, signed, in inverse wavelengths."""
        points = self.points(displacements)
        return bend(*(points[self.smooth + step] for step in (-1, 0, 1)))


def _fit_arc(
    profile: Profile, first: float, last: float, spacing: float, density: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The B-splines at the new points, their control points, and the way that each moves."""
    cells = max(1, round((last - first) / spacing))
    knots = np.pad(np.linspace(first, last, cells + 1), 3, mode="edge")
    along = np.linspace(
        first, last, cells * max(4, math.ceil(density * (last - first) / cells)) + 1
    )
    basis, wanted = BSpline(knots, np.eye(cells + 3), 3)(along), profile(along)
    basis[[0, -1]] = np.round(basis[[0, -1]])
    ends = wanted[[0, -1]]
    ends[np.abs(ends) < 1e-9] = 0  # an end on the axis stays exactly there
    inner = np.linalg.lstsq(basis[:, 1:-1], wanted - basis[:, [0, -1]] @ ends)[0]
    controls = np.vstack([ends[0], inner, ends[1]])
    tangents = np.gradient(controls, axis=0)
    normals = tangents[:, ::-1] * [-1, 1] / np.linalg.norm(tangents, axis=1, keepdims=True)
    normals[[0, -1]] = [0, 1]
    return basis, controls, normals
