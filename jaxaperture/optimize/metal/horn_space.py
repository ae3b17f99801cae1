"""What an optimiser may change in a horn: the flare's profile and length, and its place.

Every move is a smooth function of z that carries the outside along with the inside. So the metal
keeps its thickness, a step stays a step, and a slot stays a slot. The guide keeps its size.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist

from jaxaperture.feeds.horns import SAME_RADIUS, Horn, Outline, rim_rows
from jaxaperture.geometry.points import distance_to_nearest, steps
from jaxaperture.geometry.profile import SAME_POINT, Profile, bend
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.optimize.metal.wall import POINTS_PER_WAVELENGTH
from jaxaperture.optimize.spaces import SourceSpace

_MIN_RADIUS = 0.2
"""In wavelengths: 2 mm at 30 GHz. A horn is turned, with a finer tool than a dish needs."""
_SPACING, _FEWEST_CELLS, _MOST_CELLS = 0.5, 5, 24
"""Knots half a wavelength apart can cancel any reflection that a gentle wall makes."""
_SHORT_FACE = 0.3
"""A face that spans less of z than this, in wavelengths, moves as a whole."""
_FADE = 2.0
"""Moves die out over this many wavelengths before a joint with other metal."""
_MOST_MOVE, _MOST_STRETCH = 1.0, 0.4
"""The furthest that a point moves each way, in wavelengths, and the flare in its own lengths."""
_RADIAL_UNIT = 0.5
"""A wall's move changes the field across the whole guide, so it counts double."""


class _Conductor(NamedTuple):
    """Points that are linear in the conductor's own parameters and then the horn's shift."""

    start: Float[np.ndarray, "points 2"]
    moves: Float[np.ndarray, "parameters points 2"]
    smooth: Int[np.ndarray, " _"]
    """The points of the lit side that are not corners."""
    length: float
    """That of its flare."""


class HornSpace(SourceSpace):
    """A horn whose flare may change. The last parameter moves all of it along the axis."""

    start: Horn
    conductors: list[_Conductor]
    min_radius: float
    least_gaps: list[Float[np.ndarray, " _"]]
    rim: tuple[int, int]

    @classmethod
    def around(
        cls,
        horn: Horn,
        min_curvature_radius: float | None = None,
        band_edges: tuple[float, float] = (1.0, 1.0),
        others: Sequence[np.ndarray] = (),
    ) -> "HornSpace":
        """The space in which zero is this horn.

        Args:
            horn: The start, whose port must work across the band.
            min_curvature_radius: The tightest bend of a smooth wall, in wavelengths; by default
                a fifth of one.
            band_edges: The lowest and highest frequency, over the design frequency.
            others: The antenna's other profiles. Where one ends on the horn, that point stays.
        """
        horn.check(*band_edges)
        ends = np.reshape([np.asarray(one)[[0, -1]] for one in others], (-1, 2))
        throat_z, mouth_z = float(horn.guide.z + horn.guide.length), float(horn.wall[:, 1].max())
        # Points of the tightest bend must not turn so much as to make a corner.
        radius = float(min_curvature_radius or _MIN_RADIUS)
        step = min(1 / POINTS_PER_WAVELENGTH, radius / 4)
        conductors = [
            _conductor(profile, (throat_z, mouth_z), step, ends, is_wall=name == "horn")
            for name, profile in horn.profiles().items()
        ]
        points = [one.start for one in conductors]
        rim = rim_rows(points[0])
        gaps = [np.asarray(gap) / 2 for gap in _gaps(points, rim)]
        return cls(Horn(*points), conductors, radius, gaps, rim)

    @property
    def size(self) -> int:
        return sum(len(one.moves) - 1 for one in self.conductors) + 1

    def source(self, point: Array) -> Horn:
        return self.start.through(*self._points(point))

    def constraints(self, point: Array) -> Array:
        """Limits on curvature and travel. Walls and gaps keep half their thickness."""
        xp, points, values = array_module(self, point), self._points(point), []
        for one, part, moved in zip(self.conductors, self._split(point), points, strict=True):
            bent = bend(*(moved[one.smooth + step] for step in (-1, 0, 1))) * self.min_radius / 4
            travel = (moved - one.start).ravel()
            values += [bent - 1 / 4, -bent - 1 / 4, travel - _MOST_MOVE, -travel - _MOST_MOVE]
            # A point on the axis stays there, and has no margin to keep.
            values.append(xp.where(one.start[:, 0] > 0, one.start[:, 0] / 2 - moved[:, 0], -1))
            values.append(np.array([1, -1]) * part[-2] - _MOST_STRETCH * one.length)
        found = _gaps(points, self.rim)
        values += [least - gap for least, gap in zip(self.least_gaps, found, strict=True)]
        return xp.concatenate(values)

    def _split(self, point: Array) -> list[Array]:
        xp, first, parts = array_module(point), 0, []
        for one in self.conductors:
            parts.append(xp.concatenate([point[first : first + len(one.moves) - 1], point[-1:]]))
            first += len(one.moves) - 1
        return parts

    def _points(self, point: Array) -> list[Outline]:
        combine = matmul if any_traced(self, point) else lambda x, y: np.tensordot(x, y, 1)
        parts = zip(self.conductors, self._split(point), strict=True)
        return [one.start + combine(part, one.moves) for one, part in parts]


def _conductor(
    profile: Profile, flare: tuple[float, float], step: float, ends: np.ndarray, is_wall: bool
) -> _Conductor:
    """B-splines in ρ, then for a corrugated wall those of its teeth, the stretch and the shift."""
    straight_to = profile.points[profile.arcs()[0][1], 1]
    flare = (
        straight_to if straight_to < flare[0] + _SHORT_FACE else flare[0],
        min(flare[1], profile.points[:, 1].max()),
    )
    points, is_corner = _resampled(profile, flare, step)
    (rho, z), length = points.T, flare[1] - flare[0]
    lit = np.arange(len(points)) <= (rim_rows(points)[0] if is_wall else len(points))
    stations, is_slot = _stations(points, lit)
    radial = np.zeros((0, len(points)))
    if length >= _SHORT_FACE:
        cells = int(np.clip(round(length / _SPACING), _FEWEST_CELLS, _MOST_CELLS))
        knots = np.pad(np.linspace(*flare, cells + 1), 3, mode="edge")
        # Without the first spline, the throat keeps the radius of the guide.
        radial = BSpline(knots, np.eye(cells + 3), 3)(stations.clip(*flare)).T[1:]
        if is_wall and is_slot.sum() > 4:
            radial = np.vstack([radial, radial * (lit & ~is_slot)[None]])
        radial *= _RADIAL_UNIT * np.minimum(1, rho / rho[0])[None]
    along = ((z - flare[0]) / max(length, _SHORT_FACE)).clip(0, 1)
    axial = np.stack([along, np.ones_like(z)])
    moves = np.concatenate([radial[..., None] * [[[1, 0]]], axial[..., None] * [[[0, 1]]]])
    smooth = np.flatnonzero(lit & ~is_corner)
    moves *= _freedom(points, ends)[None, :, None]
    return _Conductor(points, moves, smooth, max(length, _SHORT_FACE))


def _resampled(
    profile: Profile, flare: tuple[float, float], step: float
) -> tuple[np.ndarray, Bool[np.ndarray, " points"]]:
    """The profile with close points wherever it can bend, and which of the points are corners."""
    pieces = [profile.points[:1], np.array([[profile.points[0, 0], flare[0]]])]
    is_corner = [True, True]
    for first, last in profile.arcs():
        own, (start, stop) = profile.points[first : last + 1], profile.knots[[first, last]]
        if first == 0:  # one conductor may run straight on past the other's throat
            start, own = flare[0] - own[0, 1], own[own[:, 1] > flare[0]]
            own = np.vstack([pieces[1], own[-1:]])
        if np.ptp(own[:, 1].clip(*flare)) >= _SHORT_FACE:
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
    faces = np.flatnonzero((abs(out) < SAME_RADIUS) & (abs(up) < _SHORT_FACE) & lit[1:])
    faces = faces[(faces > 0) & is_flat[faces - 1] & is_flat[faces + 1]]
    stations[faces] = stations[faces + 1] = points[faces, 1] + up[faces] / 2
    floors = faces[(out[faces - 1] > 0) & (np.append(out, 0)[faces + 1] < 0)]
    return stations, np.isin(np.arange(len(points)), [floors, floors + 1])


def _freedom(points: np.ndarray, ends: np.ndarray) -> Float[np.ndarray, " points"]:
    """1 along a conductor, and falling to 0 at its first joint with other metal."""
    joints = np.flatnonzero(cdist(points, ends).min(1, initial=np.inf) <= SAME_POINT)
    if not len(joints):
        return np.ones(len(points))
    along = np.append(0, np.cumsum(steps(points)))
    # The guide moves as a whole, and so does the inside if the joint is on the outside.
    rigid = rim_rows(points)[1] if joints[0] > rim_rows(points)[1] else 1
    span = np.clip(along[joints[0]] - along[rigid], SAME_POINT, _FADE)
    fraction = ((along[joints[0]] - along) / span).clip(0, 1)
    return fraction**2 * (3 - 2 * fraction)


def _gaps(points: Sequence[Outline], rim: tuple[int, int]) -> list[Array | np.ndarray]:
    """From the inside of the wall to its outside, and from the inner conductor to the inside."""
    wall, *inner = points
    inside, outside = wall[: rim[0] + 1], wall[rim[1] :]
    pairs = [(inside[:-1], outside), (outside[1:], inside)] if len(outside) > 1 else []
    pairs += [pair for one in inner for pair in ((one, inside), (inside, one))]
    return [distance_to_nearest(one, other[:-1], other[1:]) for one, other in pairs]
