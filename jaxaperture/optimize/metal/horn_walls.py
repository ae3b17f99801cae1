"""How a horn moves: its flare's profile and length, its square faces, and its place.

A flare's moves are smooth functions of z that carry the outside along with the inside. So the metal
keeps its thickness, a step stays a step, and a slot stays a slot. A wall that has only square
corners moves face by face, and so do choke rings. The guide keeps its radius.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float

from jaxaperture.feeds.guides import LEAST_DECAY_NEPERS
from jaxaperture.feeds.horns import SAME_RADIUS, Horn, rim_rows
from jaxaperture.geometry.points import steps
from jaxaperture.geometry.profile import SAME_POINT, Profile, Vectors
from jaxaperture.optimize.metal.wall import (
    POINTS_PER_WAVELENGTH,
    SHORT_FACE,
    Moves,
    Wall,
    b_splines,
    face_moves,
    joints,
)

_SPACING, _FEWEST_CELLS, _MOST_CELLS = 0.5, 5, 24
"""Knots half a wavelength apart can cancel any reflection that a gentle wall makes."""
_MOST_FACES = 60
"""A square wall with more is corrugated, and its slots do better to move together."""
_FADE = 2.0
"""Moves die out over this many wavelengths before a joint with other metal."""
_MOST_STRETCH = 0.4
"""Of a flare, in its own lengths. Its mesh serves for so much."""
_RADIAL_UNIT = 0.5
"""A wall's move changes the field across the whole guide, so it counts double."""


def horn_wall(
    horn: Horn, others: Sequence[Vectors], radius: float
) -> tuple[Horn, Wall, Float[np.ndarray, "_ 3"]]:
    """The horn with the points that its moves need; their wall; and the limits of its flares.

    The last parameter moves the whole horn along the axis. Where other metal joins it, it stays.
    Each limit is the row of a throat, that of its mouth, and the most that the flare may stretch.
    """
    upright = horn if horn.facing == "up" else horn.turned()
    others = [one * horn.mirror for one in others]
    flare = float(horn.guide.z + horn.guide.length), float(horn.wall[:, 1].max())
    # Points of the tightest bend must not turn so much as to make a corner.
    step = min(1 / POINTS_PER_WAVELENGTH, radius / 4)
    conductors: list[Vectors] = []
    moves, shifts, smooth, flares = [], [], [], []
    for name, profile in upright.profiles().items():
        is_wall, first = name == "horn", sum(len(one) for one in conductors)
        if _is_square(np.asarray(horn.wall)) and _is_square(points := _distinct(profile)):
            own, is_smooth, first_face = np.zeros((0, len(points), 2)), np.zeros(0, bool), 1
        else:
            points, own, is_smooth, first_face = _flare_moves(profile, flare, step, is_wall)
            mouth = points[:, 1].argmax()
            length = max(points[mouth, 1] - points[1, 1], SHORT_FACE)
            flares.append([first + 1, first + mouth, _MOST_STRETCH * length])
        held = joints(points, others)
        freedom = _freedom(points, held)
        own = np.concatenate([own * freedom[None, :, None], _face_moves(points, first_face, held)])
        conductors.append(points)
        moves.append(own)
        shifts.append(freedom[:, None] * [[0, 1]])
        smooth.append(first + np.flatnonzero(is_smooth))
    points, ends = np.concatenate(conductors), np.cumsum([0, *map(len, conductors)])
    moves = [
        np.pad(own, ((0, 0), (first, len(points) - stop), (0, 0)))
        for own, (first, stop) in zip(moves, pairwise(ends), strict=True)
    ]
    every = np.concatenate([*moves, np.concatenate(shifts)[None]]) * horn.mirror[None]
    wall = Wall.turned(points * horn.mirror, every, np.concatenate(smooth), radius)
    return Horn(*conductors, facing=horn.facing), wall, np.array(flares).reshape(-1, 3)


def has_square_faces(horn: Horn) -> bool:
    """Whether some of its wall moves face by face."""
    wall = np.asarray(horn.wall)
    return _is_square(wall) or _has_grooves(wall)


def shortest_guide(horn: Horn, highest: float) -> float:
    """In wavelengths: that in which the second mode dies out at the top of the band."""
    guide = horn.guide
    decay = np.sqrt(guide.second_cutoff() ** 2 - (2 * np.pi * highest) ** 2)
    return float(min(guide.length, 1.02 * (guide.drive_depth + LEAST_DECAY_NEPERS / decay)))


def _distinct(profile: Profile) -> Vectors:
    return profile.points[np.diff(profile.knots, prepend=-1) > 0]


def _directions(points: Vectors) -> np.ndarray:
    """For each chord, 1, j, −1 or −j if it runs outward, up, inward or down, and otherwise 0."""
    chords = np.diff(points, axis=0)
    signs = np.where(abs(chords) < SAME_RADIUS, 0, np.sign(chords))
    return np.where(signs.all(axis=1), 0, signs @ [1, 1j])


def _is_square(points: Vectors) -> bool:
    directions = _directions(points)
    return bool(directions.all() and np.count_nonzero(np.diff(directions)) < _MOST_FACES)


def _has_grooves(wall: Vectors) -> bool:
    """Whether the outside runs down, outward and up again, as round a choke ring."""
    turns = _directions(wall[rim_rows(wall)[0] :])
    return bool(((turns[:-2] == -1j) & (turns[1:-1] == 1) & (turns[2:] == 1j)).any())


def _face_moves(points: Vectors, first_face: int, held: np.ndarray) -> Moves:
    """Each square face from this row on, as a whole."""
    directions = _directions(points)
    corners = np.flatnonzero((np.diff(directions) != 0) | (directions[1:] == 0)) + 1
    faces = [np.arange(a, b + 1) for a, b in pairwise([0, *corners, len(points) - 1])]
    offsets = [
        np.full((int(rows[0] >= first_face and directions[rows[0]] != 0), len(rows)), _RADIAL_UNIT)
        for rows in faces
    ]
    return face_moves(points, faces, offsets, held)


def _flare_moves(
    profile: Profile, flare: tuple[float, float], step: float, is_wall: bool
) -> tuple[Vectors, Moves, Bool[np.ndarray, " _"], int]:
    """The points; B-splines in ρ, those of any teeth and the stretch; the points that may bend;
    and the row from which faces move by themselves."""
    straight_to = profile.points[profile.arcs()[0][1], 1]
    flare = (
        straight_to if straight_to < flare[0] + SHORT_FACE else flare[0],
        min(flare[1], profile.points[:, 1].max()),
    )
    has_rings = is_wall and _has_grooves(_distinct(profile))
    last_row = rim_rows(profile.points)[0] if has_rings else len(profile.points)
    points, is_corner = _resampled(profile, flare, step, last_row)
    (rho, z), length = points.T, flare[1] - flare[0]
    lit = np.arange(len(points)) <= (rim_rows(points)[0] if is_wall else len(points))
    stations, is_slot = _stations(points, lit)
    radial = np.zeros((0, len(points)))
    if length >= SHORT_FACE:
        cells = int(np.clip(round(length / _SPACING), _FEWEST_CELLS, _MOST_CELLS))
        # Without the first spline, the throat keeps the radius of the guide.
        radial = b_splines(stations, *flare, cells).T[1:]
        if is_wall and is_slot.sum() > 4:
            radial = np.vstack([radial, radial * (lit & ~is_slot)[None]])
        radial *= (_RADIAL_UNIT * np.minimum(1, rho / rho[0]) * (lit | (not has_rings)))[None]
    stretch = ((z - flare[0]) / max(length, SHORT_FACE)).clip(0, 1)[None]
    moves = np.concatenate([radial[..., None] * [[[1, 0]]], stretch[..., None] * [[[0, 1]]]])
    return points, moves, lit & ~is_corner, int(lit.sum()) if has_rings else len(points)


def _resampled(
    profile: Profile, flare: tuple[float, float], step: float, last_row: int
) -> tuple[np.ndarray, Bool[np.ndarray, " points"]]:
    """The profile with close points wherever it can bend, up to a row; and which are corners."""
    pieces = [profile.points[:1], np.array([[profile.points[0, 0], flare[0]]])]
    is_corner = [True, True]
    for first, last in profile.arcs():
        own, (start, stop) = profile.points[first : last + 1], profile.knots[[first, last]]
        if first == 0:  # one conductor may run straight on past the other's throat
            start, own = flare[0] - own[0, 1], own[own[:, 1] > flare[0]]
            own = np.vstack([pieces[1], own[-1:]])
        if np.ptp(own[:, 1].clip(*flare)) >= SHORT_FACE and first < last_row:
            along = np.linspace(start, stop, math.ceil((stop - start) / step) + 1)
            own = np.vstack([own[:1], profile(along[1:-1]), own[-1:]])
        pieces.append(own[1:])
        is_corner += [False] * (len(own) - 2) + [True] * (len(own) > 1)
    points = np.concatenate(pieces)
    # A point in line with the guide would count as part of it, and the guide must stay straight.
    if len(points) > 2 and abs(points[2, 0] - points[0, 0]) < 2 * SAME_RADIUS:
        points[2, 0] = points[0, 0] + 2 * SAME_RADIUS
    return points, np.array(is_corner)


def _stations(points: np.ndarray, lit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The z by which each point moves, shared by a short cylinder's ends; and slots' floors."""
    (out, up), stations = np.diff(points, axis=0).T, points[:, 1].copy()
    is_flat = np.append(abs(up) < SAME_RADIUS, True)
    faces = np.flatnonzero((abs(out) < SAME_RADIUS) & (abs(up) < SHORT_FACE) & lit[1:])
    faces = faces[(faces > 0) & is_flat[faces - 1] & is_flat[faces + 1]]
    stations[faces] = stations[faces + 1] = points[faces, 1] + up[faces] / 2
    floors = faces[(out[faces - 1] > 0) & (np.append(out, 0)[faces + 1] < 0)]
    return stations, np.isin(np.arange(len(points)), [floors, floors + 1])


def _freedom(points: np.ndarray, held: np.ndarray) -> Float[np.ndarray, " points"]:
    """1 along a conductor, and falling to 0 at its first joint with other metal."""
    if not len(held):
        return np.ones(len(points))
    along = np.append(0, np.cumsum(steps(points)))
    # The guide moves as a whole, and so does the inside if the joint is on the outside.
    rigid = rim_rows(points)[1] if held[0] > rim_rows(points)[1] else 1
    span = np.clip(along[held[0]] - along[rigid], SAME_POINT, _FADE)
    fraction = ((along[held[0]] - along) / span).clip(0, 1)
    return fraction**2 * (3 - 2 * fraction)
