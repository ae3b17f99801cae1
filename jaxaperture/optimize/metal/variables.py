"""What a search may change in a `Structure`: each variable has a size, an effect and constraints.

Walls and clearances address the points of all the parts as the rows of one array, `all_points`.
"""

import abc
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.feeds.models import CoaxialFeed, CosineFeed
from jaxaperture.feeds.sources import PointSource
from jaxaperture.fullwave.structure import Structure
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray, InputError, Real

_TAPER_PER_UNIT = 2.0
"""A unit of a feed's parameter multiplies its taper or radii by e², as felt as a wavelength."""
_AT_A_BOUND = 0.003
"""In a size's units. Steps aim a third of this inside its bounds."""
_TRAVEL_PER_UNIT, _NUDGE = 0.5, 1e-4
"""A unit of a size moves the furthest point so many wavelengths, as one of a horn's wall does; and
the part of its range by which that is measured."""


def outlines(structure: Structure) -> list[AnyArray]:
    """The points of each profile, each of a horn's conductors and each dielectric, in place."""
    horn = structure.horn
    own = [one * horn.mirror for one in (horn.wall, horn.inner) if one is not None] if horn else []
    return [*structure.profiles, *own, *(one.outline for one in structure.dielectrics)]


def outline_rows(structure: Structure) -> list[np.ndarray]:
    """For each of the `outlines`, its rows of `all_points`."""
    ends = np.cumsum([0, *map(len, outlines(structure))])
    return [np.arange(first, stop) for first, stop in pairwise(ends)]


def all_points(structure: Structure) -> Float[AnyArray, "points 2"]:
    return array_module(structure).concatenate(outlines(structure))


def with_points(structure: Structure, points: Float[AnyArray, "points 2"]) -> Structure:
    """The structure with other `all_points`, and its corners in the same rows."""
    parts = [points[rows[0] : rows[-1] + 1] for rows in outline_rows(structure)]
    first, stop = len(structure.profiles), len(parts) - len(structure.dielectrics)
    horn = structure.horn
    source = horn.through(*(x * horn.mirror for x in parts[first:stop])) if horn else None
    dielectrics = zip(structure.dielectrics, parts[stop:], strict=True)
    moved = tuple(one.through(outline) for one, outline in dielectrics)
    return Structure(parts[:first], source or structure.source, moved, structure.conductor)


class Variable(eqx.Module):
    """Some parameters of a search. Zero is the start, and a unit is about a wavelength."""

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """The number of parameters."""

    @abc.abstractmethod
    def apply(self, structure: Structure, values: Array) -> Structure:
        """The changed structure, traceably."""

    @abc.abstractmethod
    def constraints(self, points: Array, values: Array) -> Array:
        """Values that are at most 0 where it can be built, given `all_points` of the design."""


class FeedSettings(Variable):
    """A pattern feed's height, and the width of its beam where it is a model."""

    start: PointSource

    @property
    def size(self) -> int:
        return 1 + bool(self._widths)

    @property
    def _widths(self) -> list[str]:
        feed = getattr(self.start, "feed", None)
        if isinstance(feed, CosineFeed):
            return ["edge_taper_db"]
        return ["inner_radius", "outer_radius"] if isinstance(feed, CoaxialFeed) else []

    def apply(self, structure: Structure, values: Array) -> Structure:
        moved = eqx.tree_at(lambda one: one.source.z, structure, self.start.z + values[0])
        if not (names := self._widths):
            return moved
        scale = jnp.exp(_TAPER_PER_UNIT * values[1] / len(names))
        return eqx.tree_at(
            lambda one: [getattr(one.source.feed, name) for name in names],
            moved,
            replace_fn=lambda value: scale * value,
        )

    def constraints(self, points: Array, values: Array) -> Array:
        """A cosine feed's taper stays from 3 to 40 dB, and a coaxial one within half its size."""
        if self.size == 1:
            return jnp.zeros(0)
        depth = getattr(self.start.feed, "edge_taper_db", None)  # type: ignore[union-attr]
        limits = jnp.log(
            jnp.array([0.5, 1.5]) ** 2 if depth is None else np.array([3, 40]) / abs(depth)
        )
        change = _TAPER_PER_UNIT * values[1]
        return jnp.stack([jnp.minimum(limits[0], 0) - change, change - jnp.maximum(limits[1], 0)])


class Dimensions(Variable):
    """Named sizes, from which the whole structure is built."""

    build: Callable[[dict[str, Real]], Structure] = eqx.field(static=True)
    start: dict[str, float]
    names: tuple[str, ...] = eqx.field(static=True)
    bounds: Float[np.ndarray, "names 2"]
    units: Float[np.ndarray, " names"]
    """Of each size. One damping then suits a slot's depth and a large dish's focal ratio alike."""

    @classmethod
    def checked(
        cls,
        build: Callable[[dict[str, Real]], Structure],
        sizes: Mapping[str, float],
        bounds: Mapping[str, tuple[float, float]],
    ) -> "Dimensions":
        """The sizes that have bounds vary, and start from the nearest value within them."""
        start: dict[str, Any] = {name: float(value) for name, value in sizes.items()}
        if not bounds:
            raise InputError("must give the range of at least one size", "bounds")
        for name, (least, most) in bounds.items():
            if name not in start:
                raise InputError(f"has no size {name!r}; choose from {', '.join(start)}", "bounds")
            if not -np.inf < least < most < np.inf:
                raise InputError(f"of {name} must be a least and then a greater value", "bounds")
            start[name] = float(np.clip(start[name], least, most))
        points, units = all_points(build(start)), []
        for name, (least, most) in bounds.items():
            nudged = build({**start, name: start[name] + _NUDGE * (most - least)})
            travel = float(abs(all_points(nudged) - points).max()) / _NUDGE
            # One that moves no point, such as a permittivity, has its range for a unit.
            units.append((most - least) * (_TRAVEL_PER_UNIT / travel if travel > _NUDGE else 1))
        return cls(
            build, start, tuple(bounds), np.array([*bounds.values()], float), np.array(units)
        )

    @property
    def size(self) -> int:
        return len(self.names)

    def sizes(self, values: AnyArray) -> dict[str, Real]:
        changes = zip(self.names, values * self.units, strict=True)
        return {**self.start, **{name: self.start[name] + change for name, change in changes}}

    def apply(self, structure: Structure, values: Array) -> Structure:
        return jax.tree.map(lambda leaf: 1.0 * leaf, self.build(self.sizes(values)))

    def constraints(self, points: Array, values: Array) -> Array:
        return self._past_bounds(values).ravel()

    def at_bounds(self, values: np.ndarray) -> list[str]:
        is_held = self._past_bounds(values).max(axis=0) > -_AT_A_BOUND
        return [name for name, held in zip(self.names, is_held, strict=True) if held]

    def _past_bounds(self, values: AnyArray) -> AnyArray:
        xp, (least, most) = array_module(self, values), self.bounds.T
        start = xp.stack([self.start[name] for name in self.names])
        return xp.stack(
            [(least - start) / self.units - values, (start - most) / self.units + values]
        )
