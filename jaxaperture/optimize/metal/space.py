"""The search space of an antenna's metal and its feed, with what keeps them buildable."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.spatial import KDTree

from jaxaperture.feeds.models import CoaxialFeed, CosineFeed
from jaxaperture.feeds.sources import PlacedFeed, PointSource
from jaxaperture.fullwave.moments.solve import Source
from jaxaperture.geometry.points import distance_to_nearest
from jaxaperture.geometry.profile import SAME_POINT, Profile, spline_rows
from jaxaperture.numerics.jit import array_module
from jaxaperture.optimize.metal.wall import POINTS_PER_WAVELENGTH, Wall
from jaxaperture.optimize.spaces import SourceSpace
from jaxaperture.validation import AnyArray

MIN_CURVATURE_RADIUS = 0.5
"""In wavelengths: 5 mm at 30 GHz, which a common ball-nose cutter follows."""
CLEARANCE = 0.5
"""Metal stays this many wavelengths from other metal, or half as far as it starts."""
_SPACINGS, _MOST_SPLINES, _FEWEST_SPLINES = (0.25, 0.5), 100, 10
"""Knots half a wavelength apart can steer a wave anywhere, and closer ones serve only tighter
bends. More than 100 on a wall cost time."""
_TAPER_PER_UNIT = 2.0
"""A unit of a feed's parameter multiplies its taper or radii by e², as felt as a wavelength."""


class FixedSource(SourceSpace):
    """A source that stays as it is."""

    start: Source

    @property
    def size(self) -> int:
        return 0

    def source(self, point: Array) -> Source:
        return self.start


class FeedSpace(SourceSpace):
    """A pattern feed's height, and the width of its beam where it is a model."""

    start: PointSource

    @property
    def size(self) -> int:
        return 1 + isinstance(getattr(self.start, "feed", None), CosineFeed | CoaxialFeed)

    def source(self, point: Array) -> Source:
        moved = eqx.tree_at(lambda source: source.z, self.start, self.start.z + point[0])
        if self.size == 1:
            return moved
        assert isinstance(moved, PlacedFeed)
        names = (
            ["edge_taper_db"]
            if isinstance(moved.feed, CosineFeed)
            else ["inner_radius", "outer_radius"]
        )
        scale = jnp.exp(_TAPER_PER_UNIT * point[1] / len(names))
        return eqx.tree_at(
            lambda source: [getattr(source.feed, name) for name in names],
            moved,
            replace_fn=lambda value: scale * value,
        )

    def constraints(self, point: Array) -> Array:
        """A cosine feed's taper stays from 3 to 40 dB, and a coaxial one within half its size."""
        if self.size == 1:
            return jnp.zeros(0)
        depth = getattr(self.start.feed, "edge_taper_db", None)  # type: ignore[union-attr]
        limits = jnp.log(
            jnp.array([0.5, 1.5]) ** 2 if depth is None else np.array([3, 40]) / abs(depth)
        )
        change = _TAPER_PER_UNIT * point[1]
        return jnp.stack([jnp.minimum(limits[0], 0) - change, change - jnp.maximum(limits[1], 0)])


class MetalSpace(eqx.Module):
    """Walls that move, metal that does not, and the source. Zero is the smoothed start."""

    walls: list[Wall]
    fixed: list[Float[np.ndarray, "_ 2"]]
    feed: SourceSpace
    templates: list[Profile]
    """All the metal at the start, the source's last, whose corners it keeps."""
    rows: list[Int[np.ndarray, " _"]]
    gaps: list[Float[np.ndarray, " _"]]
    """For each profile, how near to the others each of its points may come."""
    min_radius: float
    feed_clearance: float = 0.0

    @classmethod
    def around(
        cls,
        profiles: Sequence[np.ndarray],
        fixed: Sequence[np.ndarray],
        feed: SourceSpace,
        min_radius: float,
    ) -> "MetalSpace":
        """An end that joins other metal stays where it is."""
        own = [np.asarray(x) for x in feed.source(np.zeros(feed.size)).metal()]
        walls, given = [], [*profiles, *fixed, *own]
        for index, points in enumerate(profiles):
            others = [*given[:index], *given[index + 1 :], points[:1] + 1e9]
            pinned = KDTree(np.concatenate(others)).query(points[[0, -1]])[0] <= SAME_POINT
            pinned |= np.linalg.norm(points[0] - points[-1]) <= SAME_POINT
            length = Profile(points).length
            spacing = np.clip(min_radius, *_SPACINGS)
            spacing = np.clip(spacing, length / _MOST_SPLINES, length / _FEWEST_SPLINES)
            # Points of the tightest bend must not turn so much as to make a corner.
            density = max(POINTS_PER_WAVELENGTH, 5 / min_radius)
            walls.append(Wall.around(points, spacing, tuple(pinned), density))
        metal = [*(wall.start for wall in walls), *fixed, *own]
        space = cls(
            walls,
            [*fixed],
            feed,
            [*map(Profile, metal)],
            [*map(spline_rows, metal)],
            [],
            min_radius,
        )
        gaps = [np.minimum(CLEARANCE, gap / 2) for gap in space._distances(metal)]
        return dataclasses.replace(space, gaps=gaps)

    @property
    def size(self) -> int:
        return sum(wall.size for wall in self.walls) + self.feed.size

    def antenna(self, point: Array) -> tuple[list[Array], Source]:
        """The points of the walls that move, and the source."""
        *parts, rest = self._split(point)
        walls = [wall.points(part) for wall, part in zip(self.walls, parts, strict=True)]
        return walls, self.feed.source(rest)

    def outline(self, point: Array) -> tuple[list[Array], Source, Array]:
        """The points of all the metal, as in the `templates`; the source; the constraints."""
        walls, source = self.antenna(point)
        parts = zip([*walls, *self.fixed, *source.metal()], self.rows, strict=True)
        return (
            [jnp.asarray(points)[rows] for points, rows in parts],
            source,
            self.constraints(point),
        )

    def constraints(self, point: Array) -> Float[Array, " constraints"]:
        """Values that are at most 0 where the antenna can be built, in about wavelengths."""
        *parts, rest = self._split(point)
        walls, source = self.antenna(point)
        values = [self.feed.constraints(rest)]
        for wall, part, points in zip(self.walls, parts, walls, strict=True):
            # A knot's move of x wavelengths changes this by about x.
            bent = wall.curvature(part) * self.min_radius / 4
            rho, limits = points[wall.smooth, 0], wall.start[wall.smooth, 0]
            values += [bent - 1 / 4, -bent - 1 / 4, rho - wall.start[:, 0].max(), limits / 2 - rho]
        metal: list[AnyArray] = [*walls, *self.fixed, *source.metal()]
        values += [
            gap - found for gap, found in zip(self.gaps, self._distances(metal), strict=True)
        ]
        if isinstance(source, PointSource):
            points = jnp.concatenate(metal)
            values.append(self.feed_clearance - jnp.hypot(points[:, 0], points[:, 1] - source.z))
        return jnp.concatenate(values)

    def _split(self, point: Array) -> list[Array]:
        ends = np.cumsum([0, *(wall.size for wall in self.walls), self.feed.size])
        return [point[start:stop] for start, stop in pairwise(ends)]

    def _distances(self, metal: Sequence[AnyArray]) -> list[AnyArray]:
        """From each point to the nearest other profile. The source's own parts count as one."""
        count = len(self.walls) + len(self.fixed)
        parts = [*([one] for one in metal[:count]), *([metal[count:]] if metal[count:] else [])]
        if len(parts) < 2:
            return []
        found, xp = [], array_module(metal)
        for index, own in enumerate(parts):
            others = [one for part in (*parts[:index], *parts[index + 1 :]) for one in part]
            ends = (xp.concatenate([one[cut] for one in others]) for cut in (np.s_[:-1], np.s_[1:]))
            found.append(distance_to_nearest(xp.concatenate(own), *ends))
        return found
