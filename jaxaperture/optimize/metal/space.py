"""The search space of an antenna: its variables, and what keeps its parts buildable."""

import dataclasses
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.spatial import KDTree

from jaxaperture.feeds.horns import rim_rows
from jaxaperture.feeds.sources import PointSource
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.profile import Profile
from jaxaperture.optimize.metal import horn_walls
from jaxaperture.optimize.metal.clearances import Extent, Gap, Span, chords_of, least_of
from jaxaperture.optimize.metal.dielectric_walls import Owner, follower, touches
from jaxaperture.optimize.metal.variables import (
    Dimensions,
    FeedSettings,
    Variable,
    all_points,
    outline_rows,
    outlines,
)
from jaxaperture.optimize.metal.wall import TURNED_RADIUS, Wall, reflector_wall

MIN_CURVATURE_RADIUS = 0.5
"""Of a reflector, in wavelengths: 5 mm at 30 GHz, which a common ball-nose cutter follows."""
MIN_WALL_THICKNESS = 0.05
"""In wavelengths: 0.5 mm at 30 GHz, as the stock horns have."""
CLEARANCE = 0.5
"""Metal stays this many wavelengths from other metal, or half as far as it starts."""
_NARROW_CLEARANCE = 0.1
"""The same for dielectrics, and for parts whose sizes have the user's own bounds."""


class MetalSpace(eqx.Module):
    """Variables that act in turn on a structure. Zero is the start, with its curves smoothed."""

    start: Structure
    variables: list[Variable]
    rules: list[Gap | Span | Extent]
    feed_clearance: float = 0.0

    @classmethod
    def of_walls(
        cls,
        given: Structure,
        moving: Collection[int],
        min_radius: float | None = None,
        min_thickness: float | None = None,
        highest: float = 1.0,
        frees_feed: bool = False,
    ) -> "MetalSpace":
        """The parts with these numbers move freely, and dielectrics go with what they touch.

        `highest` is the top of the band, and `frees_feed` lets a pattern feed change too.
        """
        count, metal = len(given.profiles), outlines(dataclasses.replace(given, dielectrics=()))
        profiles, source, walls, flares = list(given.profiles), given.source, {}, None
        for index in sorted({*moving} & {*range(count)}):
            others, radius = [*metal[:index], *metal[index + 1 :]], min_radius
            profiles[index], walls[index] = reflector_wall(
                metal[index], others, radius or MIN_CURVATURE_RADIUS
            )
        if given.horn and count in moving:
            source, walls[count], flares = horn_walls.horn_wall(
                given.horn, metal[:count], min_radius or TURNED_RADIUS
            )
        start = Structure(profiles, source, (), given.conductor)
        rows = outline_rows(start)
        placed = [wall.placed(rows[n][0], rows[-1][-1] + 1) for n, wall in walls.items() if rows]
        first = len(given.part_names()) - len(given.dielectrics)
        for number in range(len(given.dielectrics)):
            radius = (min_radius or TURNED_RADIUS) if first + number in moving else None
            start, placed = _with_dielectric(given, start, placed, radius)

        rules: list[Gap | Span | Extent] = list(_clearances(start, CLEARANCE))
        if flares is not None:
            rules += _horn_rules(start, flares, min_thickness, highest)
        points, rows = all_points(start), outline_rows(start)
        for part, own in zip(start.dielectrics[::-1], rows[::-1], strict=False):
            if any(wall.moves[:, own].any() for wall in placed):
                thickness = min_thickness or MIN_WALL_THICKNESS
                rules += _thicknesses(points, part.profile(), own, thickness, is_closed=True)
        feed = [FeedSettings(source)] if frees_feed and isinstance(source, PointSource) else []
        return cls(start, [*(wall for wall in placed if wall.size), *feed], rules)

    @classmethod
    def of_dimensions(cls, start: Structure, dimensions: Dimensions) -> "MetalSpace":
        return cls(start, [dimensions], list(_clearances(start, _NARROW_CLEARANCE)))

    @property
    def size(self) -> int:
        return sum(variable.size for variable in self.variables)

    def design(self, point: Array) -> tuple[Structure, Float[Array, " constraints"]]:
        """The structure, and values that are at most 0 where it can be built, in wavelengths."""
        ends = np.cumsum([0, *(variable.size for variable in self.variables)])
        parts = list(zip(self.variables, (point[a:b] for a, b in pairwise(ends)), strict=True))
        structure = self.start
        for variable, values in parts:
            structure = variable.apply(structure, values)
        points = jnp.concatenate(outlines(structure))
        found = [variable.constraints(points, values) for variable, values in parts]
        found += [rule.constraints(points) for rule in self.rules]
        if isinstance(source := structure.source, PointSource):
            found.append(self.feed_clearance - jnp.hypot(points[:, 0], points[:, 1] - source.z))
        return structure, jnp.concatenate(found)


def _with_dielectric(
    given: Structure, start: Structure, walls: list[Wall], radius: float | None
) -> tuple[Structure, list[Wall]]:
    """The start with the next dielectric, which the walls carry along. With a `radius` for its
    tightest bend, its own free faces are one more wall."""
    part = given.dielectrics[len(start.dielectrics)]
    before, owners = outlines(start), []
    if before:
        curves = zip(given.curves(), start.curves(), outline_rows(start), before, strict=False)
        owners = [Owner(old, new, rows[_rows_of(new, x)]) for old, new, rows, x in curves]
    count = sum(map(len, before))
    movers = [one for one in owners if any(wall.moves[:, one.rows].any() for wall in walls)]
    if radius is None and not any(touches(part, one.given) for one in movers):
        carried, own = [np.zeros((wall.size, len(part.outline), 2)) for wall in walls], []
    else:
        found = follower(part, owners, radius or TURNED_RADIUS)
        part, carried = found.part, [found.carried(wall.moves) for wall in walls]
        own = [found.wall.placed(count, count + len(part.outline))] if radius else []
    walls = [
        dataclasses.replace(wall, moves=np.hstack([wall.moves, moves]))
        for wall, moves in zip(walls, carried, strict=True)
    ]
    return dataclasses.replace(start, dielectrics=(*start.dielectrics, part)), [*walls, *own]


def _rows_of(curve: Profile, outline: np.ndarray) -> np.ndarray:
    """The row of the outline that each of its curve's points is."""
    return KDTree(outline).query(curve.points)[1]


def _clearances(start: Structure, between_metal: float) -> Iterator[Gap]:
    """From each part to the others. A horn's conductors count as one."""
    points, rows, count = all_points(start), outline_rows(start), len(start.profiles)
    stop = len(rows) - len(start.dielectrics)
    metal = [*([one] for one in rows[:count]), *([rows[count:stop]] if start.horn else [])]
    parts = [*metal, *([one] for one in rows[stop:])]
    chords = [chords_of(points, own, n >= len(metal)) for n, own in enumerate(parts)]
    for index, own in enumerate(parts):
        groups: dict[float, list[np.ndarray]] = {}
        for other in {*range(len(parts))} - {index}:
            gap = between_metal if max(index, other) < len(metal) else _NARROW_CLEARANCE
            groups.setdefault(gap, []).append(chords[other])
        for gap, others in groups.items():
            yield Gap.halved(points, np.concatenate(own), np.concatenate(others), gap)


def _thicknesses(
    points: np.ndarray, curve: Profile, rows: np.ndarray, thickness: float, is_closed: bool = False
) -> Sequence[Gap | Span]:
    faces = Span.of_faces(curve, rows[_rows_of(curve, points[rows])], thickness)
    return Gap.across(points, chords_of(points, [rows], is_closed), thickness), faces


def _horn_rules(
    start: Structure, flares: np.ndarray, thickness: float | None, highest: float
) -> Iterator[Gap | Span]:
    """Walls and gaps keep half their thickness, a flare about its length, and the guide enough."""
    horn, points = start.horn, all_points(start)
    assert horn is not None
    wall, *inner = outline_rows(start)[len(start.profiles) :][: 1 + (horn.inner is not None)]
    first, last = rim_rows(np.asarray(horn.wall))
    inside, outside = wall[: first + 1], wall[last:]
    pairs = [pair for one in inner for pair in ((one, inside), (inside, one))]
    ahead = np.array([[0.0, 1.0]]) * horn.mirror
    if horn_walls.has_square_faces(horn):
        for curve, rows in zip(horn.profiles().values(), [wall, *inner], strict=True):
            yield from _thicknesses(points, curve, rows, thickness or MIN_WALL_THICKNESS)
            least = np.array([horn_walls.shortest_guide(horn, highest) - 1e-6])
            yield Span(
                rows[_rows_of(curve, points[rows])][None, [0, curve.arcs()[0][1]]], ahead, least
            )
    elif len(outside) > 1:
        pairs += [(inside[:-1], outside), (outside[1:], inside)]
    for rows, other in pairs:
        gap = Gap.halved(points, rows, chords_of(points, [other]), np.inf)
        yield gap._replace(least=np.maximum(gap.least, least_of(2 * gap.least, thickness or 0)))
    for *ends, stretch in flares:
        chord = wall[0] + np.array([ends, ends], int)
        length = abs(np.diff(points[chord[0], 1]))
        yield Span(chord, ahead * [[1], [-1]], length * [1, -1] - stretch)
