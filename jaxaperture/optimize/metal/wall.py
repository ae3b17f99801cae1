"""The moving wall: points that are linear in its parameters, and two ways to move an outline.

A reflector becomes cubic B-splines whose control points move across it. A part with corners moves
face by face. Horns (`horn_walls`) and dielectrics (`dielectric_walls`) give their moves likewise.
"""

import dataclasses
import math
from collections.abc import Sequence
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist

from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.points import distance_to_nearest, steps
from jaxaperture.geometry.profile import Profile, Vectors, bend
from jaxaperture.numerics.elementary import matmul
from jaxaperture.optimize.metal.variables import Variable, all_points, with_points

POINTS_PER_WAVELENGTH = 10
"""A spline through so many is the B-spline within 1e-6 wavelength."""
JOINT_GAP = 2e-3
"""Parts nearer than this, in wavelengths, are joined, as the solver joins them."""
SHORT_FACE = 0.3
"""A face shorter than this, in wavelengths, moves as a whole."""
TURNED_RADIUS = 0.2
"""In wavelengths: 2 mm at 30 GHz. Horns and dielectrics are turned, with a fine tool."""
_MOST_MOVE = 1.0
"""How far their points move each way, in wavelengths. One mesh serves for so much."""
_ANY_MOVE = 1e3
_SHORTEST_ARC = 0.05
"""A corner this near another or an end, as at the tip of a shaped subreflector, is smoothed."""
_SPACINGS, _MOST_SPLINES, _FEWEST_SPLINES = (0.25, 0.5), 100, 10
"""Knots half a wavelength apart can steer a wave anywhere, and closer ones serve only tighter
bends. More than 100 on a wall cost time."""
_LEAST_SINE = 0.3
"""Of a corner's angle. A slighter one would slide more than three times as far as a face moves."""

Moves = Float[np.ndarray, "_ _ 2"]
"""For each parameter, how each point moves."""


class Wall(Variable):
    """Points that move in proportion to the parameters, within a box and a tightest bend."""

    moves: Moves
    rows: Int[np.ndarray, " own"]
    """Those of its own points. Others that move are of parts that it carries along."""
    lower: Float[np.ndarray, "own 2"]
    upper: Float[np.ndarray, "own 2"]
    smooth: Int[np.ndarray, " _"]
    """The rows of the points that are neither ends nor corners."""
    min_radius: float

    @classmethod
    def turned(cls, points: Vectors, moves: Moves, smooth: np.ndarray, radius: float) -> "Wall":
        """For a horn or a dielectric. No point comes more than halfway to the axis."""
        lower = points - _MOST_MOVE
        # A point on the axis stays there, and has no margin to keep.
        lower[:, 0] = np.where(points[:, 0] > 0, np.maximum(lower[:, 0], points[:, 0] / 2), -1)
        moves = moves[moves.any(axis=(1, 2))]
        return cls(moves, np.arange(len(points)), lower, points + _MOST_MOVE, smooth, radius)

    @property
    def size(self) -> int:
        return len(self.moves)

    def placed(self, first: int, count: int) -> "Wall":
        """Among `count` points, with its own from the row `first` on."""
        moves = np.pad(self.moves, ((0, 0), (first, count - first - len(self.rows)), (0, 0)))
        return dataclasses.replace(
            self, moves=moves, rows=self.rows + first, smooth=self.smooth + first
        )

    def apply(self, structure: Structure, values: Array) -> Structure:
        change = matmul(values, self.moves.reshape(self.size, -1)).reshape(-1, 2)
        return with_points(structure, all_points(structure) + change)

    def constraints(self, points: Array, values: Array) -> Array:
        # A knot's move of x wavelengths changes this by about x.
        bent = bend(*(points[self.smooth + step] for step in (-1, 0, 1))) * self.min_radius / 4
        below, above = (self.lower - points[self.rows]).T, (points[self.rows] - self.upper).T
        return jnp.concatenate([bent - 1 / 4, -bent - 1 / 4, *below, *above])


def reflector_wall(
    points: Vectors, others: Sequence[Vectors], radius: float
) -> tuple[Vectors, Wall]:
    """The splines nearest to a profile, and their wall, whose tightest bend is `radius`.

    Free ends and corners keep their radius, so a reflector keeps its diameter and its hole. Where
    it joins the other metal or itself, it stays.
    """
    profile, cuts = Profile(points), [0.0]
    spacing = np.clip(radius, *_SPACINGS)
    spacing = np.clip(spacing, profile.length / _MOST_SPLINES, profile.length / _FEWEST_SPLINES)
    # Points of the tightest bend must not turn so much as to make a corner.
    density = max(POINTS_PER_WAVELENGTH, 5 / radius)
    for _, last in profile.arcs()[:-1]:
        if cuts[-1] + _SHORTEST_ARC < profile.knots[last] < profile.length - _SHORTEST_ARC:
            cuts.append(float(profile.knots[last]))
    arcs = [_fit_arc(profile, *x, spacing, density) for x in pairwise([*cuts, profile.length])]

    # Neighbouring arcs have a point and a control point in common.
    rows, columns = (np.cumsum([0, *(arc[0].shape[n] - 1 for arc in arcs)]) for n in (0, 1))
    basis = np.zeros((rows[-1] + 1, columns[-1] + 1))
    controls, directions = np.zeros((2, columns[-1] + 1, 2))
    for row, column, arc in zip(rows, columns, arcs, strict=False):
        here = slice(column, column + len(arc[1]))
        basis[row : row + len(arc[0]), here], controls[here], directions[here] = arc
    start = basis @ controls
    free = ~basis[joints(start, others)].any(axis=0)
    smooth = np.setdiff1d(np.arange(len(start)), rows)
    lower, upper = start - _ANY_MOVE, start + _ANY_MOVE
    lower[smooth, 0], upper[smooth, 0] = start[smooth, 0] / 2, start[:, 0].max()
    moves = basis.T[free, :, None] * directions[free, None]
    return start, Wall(moves, np.arange(len(start)), lower, upper, smooth, radius)


def joints(points: Vectors, others: Sequence[Vectors]) -> Int[np.ndarray, " _"]:
    """The rows at which a profile ends on itself or other metal, or beside which that ends."""
    ends, rows = np.array([0, len(points) - 1]), []
    if np.linalg.norm(points[0] - points[-1]) <= JOINT_GAP:
        rows += list(ends)
    for other in others:
        rows += list(ends[distance_to_nearest(points[ends], other[:-1], other[1:]) <= JOINT_GAP])
        for end in other[[0, -1], None]:
            if (nearest := cdist(end, points)[0]).min() <= JOINT_GAP:
                rows.append(nearest.argmin())
            elif distance_to_nearest(end, points[:-1], points[1:])[0] <= JOINT_GAP:
                chord = (nearest[:-1] + nearest[1:] - steps(points)).argmin()
                rows += [chord, chord + 1]
    return np.unique(np.array(rows, int))


def b_splines(along: np.ndarray, first: float, last: float, cells: int) -> np.ndarray:
    """[point, spline]: cubic, on even knots. Only the first and the last reach the ends."""
    knots = np.pad(np.linspace(first, last, cells + 1), 3, mode="edge")
    return np.round(BSpline(knots, np.eye(cells + 3), 3)(along.clip(first, last)), 14)


def face_moves(
    points: Vectors, faces: Sequence[np.ndarray], offsets: Sequence[np.ndarray], pinned: np.ndarray
) -> Moves:
    """Faces that move along their normals, while their corners slide along the next faces.

    `faces` are rows of the points, each from the last one's end. `offsets` are [parameter, point]
    for each face, and any that would move a `pinned` row or too slight a corner is left out.
    """
    is_closed, found = faces[0][0] == faces[-1][-1], [np.zeros((0, len(points), 2))]
    for index, (rows, offset) in enumerate(zip(faces, offsets, strict=True)):
        tangents, ramp = _tangents(points[rows])
        normals, moves = tangents[:, ::-1] * [[-1, 1]], np.zeros((len(offset), len(points), 2))
        moves[:, rows] = offset[..., None] * normals[None]
        is_free = ~offset[:, np.isin(rows, pinned)].any(axis=1)
        for end, other, weight in ((0, index - 1, 1 - ramp), (-1, index + 1, ramp)):
            if is_closed or 0 <= other < len(faces):
                # The next face, from the corner on.
                beside = faces[other % len(faces)][:: 1 if end else -1]
                slides, away = _tangents(points[beside])
            elif points[rows[end], 0] == 0:
                beside, slides, away = rows[[end]], np.array([[0.0, 1.0]]), np.zeros(1)
            else:
                continue
            if abs(sine := normals[end] @ slides[0]) < _LEAST_SINE:
                is_free &= offset[:, end] == 0
                continue
            distance = offset[:, end, None, None] / sine
            moves[:, rows] += distance * (slides[0] @ tangents[end]) * weight[:, None] * tangents
            moves[:, beside[1:]] += distance * ((1 - away)[:, None] * slides)[1:]
        found.append(moves[is_free])
    return np.concatenate(found) * np.where(points[:, :1] == 0, [[0, 1]], 1)[None]


def _tangents(points: Vectors) -> tuple[Vectors, np.ndarray]:
    """The unit tangents of a face, and how far along it each point is, from 0 to 1."""
    along = np.append(0, np.cumsum(steps(points)))
    tangents = np.gradient(points, along, axis=0)
    return tangents / np.linalg.norm(tangents, axis=1, keepdims=True), along / along[-1]


def _fit_arc(
    profile: Profile, first: float, last: float, spacing: float, density: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The B-splines at the new points, their control points, and the way that each moves."""
    cells = max(1, round((last - first) / spacing))
    count = cells * max(4, math.ceil(density * (last - first) / cells)) + 1
    along = np.linspace(first, last, count)
    basis, wanted = b_splines(along, first, last, cells), profile(along)
    ends = wanted[[0, -1]]
    ends[np.abs(ends) < 1e-9] = 0  # an end on the axis stays exactly there
    inner = np.linalg.lstsq(basis[:, 1:-1], wanted - basis[:, [0, -1]] @ ends)[0]
    controls = np.vstack([ends[0], inner, ends[1]])
    tangents = np.gradient(controls, axis=0)
    normals = tangents[:, ::-1] * [-1, 1] / np.linalg.norm(tangents, axis=1, keepdims=True)
    normals[[0, -1]] = [0, 1]
    return basis, controls, normals
