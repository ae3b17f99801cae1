"""How a dielectric moves: with whatever it touches, and by its own free faces.

Metal owns every joint, and of two dielectrics the earlier one does. A point that lies on its owner
follows it exactly, and the free faces between such points stretch evenly, so a tube stays straight.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.points import distance_to_segments, steps
from jaxaperture.geometry.profile import CORNER_DEG, Profile, Vectors, bend
from jaxaperture.optimize.metal.wall import (
    JOINT_GAP,
    SHORT_FACE,
    Moves,
    Wall,
    b_splines,
    face_moves,
)

_STEP = 0.05
"""In wavelengths. A spline through such points lies on the tightest bend within 1e-4."""
_SPACING, _MOST_CELLS = 0.75, 24
"""Of a face's knots, in wavelengths. A face turns a wave less than metal does, so needs fewer."""
_BESIDE_SLIGHT_CORNER = np.array([-0.02, -0.005, 0.005, 0.02])
"""Points so near keep a spline within 2e-4 wavelength of a corner that it would round off."""


class Owner(NamedTuple):
    """A part that a dielectric may touch: as it was given, and as the search starts it."""

    given: Profile
    start: Profile
    rows: Int[np.ndarray, " _"]
    """The rows of `all_points` that `start.points` are."""


class Follower(NamedTuple):
    """A dielectric with the points that its moves need."""

    part: Dielectric
    wall: Wall
    """The moves of its free faces."""
    rows: Int[np.ndarray, " joined"]
    """Its points that lie on an owner."""
    places: list[tuple[Owner, float]]
    """For each of those, the owner and the length along its start."""
    spread: Float[np.ndarray, "points joined 2"]
    """How far each point goes with each of those."""

    def carried(self, moves: Moves) -> Moves:
        """The moves of its points, from those of all the points."""
        joined = np.zeros((len(self.rows), len(moves), 2))
        for owner in {id(one): one for one, _ in self.places}.values():
            here, along = zip(
                *((n, x) for n, (one, x) in enumerate(self.places) if one is owner), strict=True
            )
            columns = owner.start.displacement(np.hstack([*moves[:, owner.rows]]))
            joined[list(here)] = columns(np.array(along)).reshape(len(here), -1, 2)
        return np.stack([joined[..., n].T @ self.spread[..., n].T for n in (0, 1)], axis=-1)


def touches(part: Dielectric, other: Profile) -> bool:
    profile = part.profile()
    corners = profile.points[profile.points[:, 0] > 0], other.points[other.points[:, 0] > 0]
    pairs = zip(corners, (other, profile), strict=True)
    return any((_nearest(curve, points)[0] <= JOINT_GAP).any() for points, curve in pairs)


def follower(part: Dielectric, owners: Sequence[Owner], radius: float) -> Follower:
    """The dielectric among the parts before it. `radius` is the tightest bend of its faces."""
    profile = part.profile()
    along, cuts, corners = _stations(profile, owners, min(_STEP, radius / 4))
    points = profile(along)
    points[abs(points[:, 0]) < 1e-9, 0] = 0
    gaps = np.array(
        [np.full(len(points), JOINT_GAP), *(_nearest(x.given, points)[0] for x in owners)]
    )
    owner_of = gaps.argmin(axis=0) - 1
    rows = np.flatnonzero(owner_of >= 0)
    spread = _spread(points, rows)

    # The start of a reflector is smoothed, so the joints go with it from the outset.
    places, offsets = [(owners[0], 0.0)] * len(rows) if owners else [], np.zeros((len(rows), 2))
    for index, owner in enumerate(owners):
        here = np.flatnonzero(owner_of[rows] == index)
        lengths = _nearest(owner.start, points[rows[here]])[1]
        offsets[here] = owner.start(lengths) - points[rows[here]]
        for row, length in zip(here, lengths, strict=True):
            places[row] = owner, float(length)
    points = points + (spread * offsets[None]).sum(axis=1)

    faces = [np.arange(a, b + 1) % len(points) for a, b in pairwise([*cuts, len(points)])]
    moves = face_moves(points, faces, [_offsets(points[face]) for face in faces], rows)
    may_bend = moves.any(axis=(0, 2)) & (points[:, 0] > 0)
    may_bend[corners] = may_bend[-1] = False
    # A face that starts with a tighter bend, as beside a slight corner, is not held to this one.
    may_bend &= abs(_bends(points)) * radius < 1
    wall = Wall.turned(points, moves, np.flatnonzero(may_bend), radius)
    return Follower(Dielectric(points, part.material, part.name), wall, rows, places, spread)


def _nearest(profile: Profile, points: Vectors) -> tuple[np.ndarray, np.ndarray]:
    """For each point, its distance from the curve, and the length along that to the nearest."""
    along = np.union1d(profile.knots, np.arange(0, profile.length, _STEP / 2))
    curve = profile(along)
    chords = np.flatnonzero(curve[:-1, 0] + curve[1:, 0] > 1e-9)  # the axis is no surface
    gaps = distance_to_segments(points[:, None], curve[None, chords], curve[None, chords + 1])
    first = chords[gaps.argmin(axis=1)]
    chord = curve[first + 1] - curve[first]
    part = (((points - curve[first]) * chord).sum(1) / ((chord**2).sum(1) + 1e-100)).clip(0, 1)
    return gaps.min(axis=1), along[first] + part * (along[first + 1] - along[first])


def _stations(
    profile: Profile, owners: Sequence[Owner], step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lengths along the closed outline for its points; the rows at which faces start, at its own
    corners and at those of owners that lie on it; and the rows of its own corners."""
    corners = profile.knots[[first for first, _ in profile.arcs()]]
    cuts = [*corners, profile.length]
    for owner in owners:
        gaps, lengths = _nearest(profile, owner.given.points[np.ravel(owner.given.arcs())])
        for length in lengths[gaps <= JOINT_GAP]:
            cuts += [length] * bool(abs(np.array(cuts) - length).min() > 2 * JOINT_GAP)
    along = []
    for first, last in pairwise(sorted(cuts)):
        is_axis = profile(np.array([first, (first + last) / 2, last]))[:, 0].max() < 1e-9
        count = 1 if is_axis else math.ceil((last - first) / step)
        along.append(np.linspace(first, last, count + 1)[:-1])
    stations = np.concatenate(along)
    before, after = (profile.velocity(corners[1:] + x) @ [1, 1j] for x in (-1e-9, 1e-9))
    turns = abs(np.angle(after / before, deg=True))
    beside = corners[1:][(turns > 1) & (turns <= CORNER_DEG), None] + _BESIDE_SLIGHT_CORNER[None]
    beside = [
        x for x in beside.ravel() if 0 < x < profile.length and abs(stations - x).min() > JOINT_GAP
    ]
    stations = np.union1d(stations, beside)
    return (
        stations,
        np.searchsorted(stations, sorted(cuts)[:-1]),
        np.searchsorted(stations, corners),
    )


def _offsets(face: Vectors) -> Float[np.ndarray, "parameters points"]:
    """The normal moves of a face: none on the axis, one for a short face, and else B-splines."""
    along = np.append(0, np.cumsum(steps(face)))
    if along[-1] < SHORT_FACE or not face[:, 0].any():
        return np.ones((int(face[:, 0].any()), len(face)))
    cells = int(np.clip(round(along[-1] / _SPACING), 1, _MOST_CELLS))
    return b_splines(along, 0, along[-1], cells).T


def _spread(points: Vectors, rows: np.ndarray) -> Float[np.ndarray, "points joined 2"]:
    """Linear interpolation round the outline between the joined rows. The axis parts the outline,
    so a face that ends there goes with its other end along z, and keeps to the axis."""
    closed = np.vstack([points, points[:1]])
    lengths = steps(closed) + 1e6 * (closed[:-1, 0] + closed[1:, 0] == 0)
    along = np.append(0, np.cumsum(lengths))
    spread = np.zeros((len(points), len(rows), 2))
    for column, (row, unit) in enumerate(zip(rows, np.eye(len(rows)), strict=True)):
        weights = np.interp(along[:-1], along[rows], unit, period=along[-1]).round(4)
        inward = np.minimum(1, points[:, 0] / max(points[row, 0], JOINT_GAP))
        spread[:, column] = np.column_stack([weights * np.where(weights == 1, inward, 1), weights])
    spread[points[:, 0] == 0, :, 0] = 0
    return spread


def _bends(points: Vectors) -> np.ndarray:
    return bend(np.roll(points, 1, axis=0), points, np.roll(points, -1, axis=0))
