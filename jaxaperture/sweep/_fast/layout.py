"""The array shapes of the fast scorer: how many nodes and angles, and which of them count where."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxaperture.goals import Goal
from jaxaperture.numerics.jit import array_module
from jaxaperture.sweep._fast.extrema import Search
from jaxaperture.sweep._fast.trapezoid import GradedRule
from jaxaperture.sweep.designs import Group
from jaxaperture.sweep.family import Family, Parts, is_setting
from jaxaperture.validation import InputError, Real, enforce

_NEAR_PHASE_STEP, _FAR_PHASE_STEP = 3.2, 4.4
"""The most that the integrand may turn between nodes, in radians, for a score and for a bound.

The first is half a turn, which `GradedRule.smooth_error` holds for; the second is calibrated."""
_NODES_FOR_KINKS = 64
"""Nodes beyond those that the phase takes up, over which a kink's aliases fade; calibrated."""
_FAR_STEP = 0.85
"""The spacing in beamwidths of the samples that bound far sidelobes; under 1 misses no lobe."""
_NEAR_BEAMWIDTHS = 6.0
"""The fewest beamwidths of sidelobes that are searched if those beyond are only bounded; timed."""


class Extent(NamedTuple):
    """The most that any member asks, at the top of its band, in wavelengths and degrees."""

    circular: bool
    size: float
    span: float
    """The greatest distance across the aperture."""
    width: float
    """Of the range of ξ."""
    max_direction: float
    """The greatest |u| of a ray."""
    coverage: tuple[float, float]
    regions: tuple[float, float] | None
    """From the first angle of any sidelobe region to the last."""
    near_sine: float
    """sin θ some lobes past the beam, and past the start of each region."""
    masked: bool
    """Whether a mask or an envelope sets limits all round the sphere."""
    scores: tuple[str, ...]


class Level(NamedTuple):
    """One resolution. Each level takes the designs that the one before is unsure of."""

    phase_factor: float
    kink_factor: float
    """Multiply the nodes that the integrand's phase, and a taper's kinks, need."""
    grading: float
    """Steep ramps end at an edge, so finer levels put most of their new nodes there."""
    safety_factor: float
    """Widens the error bound in the coverage, since finer levels are left the harshest tapers."""
    search: Search
    searches_everywhere: bool


LEVELS = (
    Level(1, 1, 16, 1, Search(candidates=2, steps=8, half_width=8), searches_everywhere=False),
    Level(
        1.25, 1.5, 52, 1.3, Search(candidates=3, steps=8, half_width=8), searches_everywhere=False
    ),
    Level(
        1.5, 4.5, 160, 1.3, Search(candidates=6, steps=32, half_width=11), searches_everywhere=True
    ),
)
"""Timed: the first passes most ordinary tapers, and the last nearly all extreme ones."""


@dataclass(frozen=True)
class Layout:
    """The pattern is sampled at the middles of even cells of θ, at twice its Nyquist rate.

    Only the first `cells` are searched. If they stop short of 90°, `far_samples` sparser ones give
    the power beyond and a bound on its lobes.
    """

    rule: GradedRule
    sphere_cells: int
    cells: int
    far_samples: int
    coverage_cells: tuple[int, int]
    sidelobe_cells: tuple[int, int] | None
    safety_factor: float
    search: Search
    scores: tuple[str, ...]

    @classmethod
    def plan(cls, extent: Extent, level: Level) -> "Layout":
        """The least shapes that serve a family at this level."""
        # The Bessel functions' tails reach a little past the band's nominal edge.
        quarter = math.ceil(math.pi * extent.span + 2 * extent.span ** (1 / 3))
        needs_back = extent.masked or (extent.regions is not None and extent.regions[1] > 90)
        cells = quarter if extent.circular and not needs_back else 2 * quarter
        search, near_sine, far_samples = level.search, 1.0, 0
        if cells == quarter and extent.near_sine < 0.9 and not level.searches_everywhere:
            cells = math.ceil(quarter * math.asin(extent.near_sine) / (math.pi / 2))
            near_sine = math.sin(math.pi / 2 * cells / quarter)
            far_samples = math.ceil(extent.size * (1 - near_sine) / _FAR_STEP)

        def cells_of(interval: tuple[float, float]) -> tuple[int, int]:
            if level.searches_everywhere:
                return 0, cells
            first, last = (angle / 90 * quarter for angle in interval)
            return min(max(math.floor(first) - 1, 0), cells - 1), min(math.ceil(last) + 1, cells)

        return cls(
            _rule(extent, near_sine, level),
            2 * quarter,
            cells,
            far_samples,
            cells_of(extent.coverage),
            None if extent.regions is None else cells_of(extent.regions),
            level.safety_factor,
            # A mask's steps rule out parabolas, and each of them can waste a candidate.
            Search(2 * search.candidates, max(search.steps, 32), search.half_width)
            if extent.masked
            else search,
            extent.scores,
        )

    @property
    def cell_deg(self) -> float:
        return 180 / self.sphere_cells

    @property
    def samples(self) -> int:
        """The searched cells, and the margins that interpolation needs."""
        return self.cells + 2 * self.search.half_width

    def sample_angles(self) -> np.ndarray:
        return (np.arange(self.samples) - self.search.half_width + 0.5) * self.cell_deg

    @property
    def near_sine(self) -> float:
        """The greatest |u| that is searched."""
        return math.sin(math.radians(min(self.cells * self.cell_deg, 90)))

    def far_angles(self) -> np.ndarray:
        edges = self.far_edges()
        return np.degrees(np.arcsin((edges[1:] + edges[:-1]) / 2))

    def far_edges(self) -> np.ndarray:
        """sin θ at the edges of the far samples' cells."""
        return np.linspace(self.near_sine, 1, self.far_samples + 1)


def node_density(size: Real, max_direction: Real, near_sine: float) -> Real:
    """The nodes to a unit of ξ that the phase of the radiation integral needs."""
    near, far = (
        (near_sine + max_direction) / _NEAR_PHASE_STEP,
        (1 + max_direction) / _FAR_PHASE_STEP,
    )
    return math.pi * size * array_module(near).maximum(near, far)


def _rule(extent: Extent, near_sine: float, level: Level) -> GradedRule:
    for_phase = extent.width * float(node_density(extent.size, extent.max_direction, near_sine))
    for_kinks = extent.width * extent.size * extent.max_direction + _NODES_FOR_KINKS
    density = max(level.phase_factor * for_phase, level.kink_factor * for_kinks)
    # A large aperture has low sidelobes, which need the accuracy that more grading gives.
    return GradedRule.with_density(density, max(level.grading, int(density / 24)))


def measure_extent(family: Family, group: Group) -> Extent | None:
    """None if no sampled setting is valid, or if a limit follows each design's own peak."""
    members = list(_valid_settings(family, group))
    if not members or any(curve.relative_to for curve in family.goal._curves()):
        return None
    widest, top = family.design.aperture, family.goal.band_edges()[1]
    beams = [np.array(design.target.beam(), float) for design, _ in members]
    coverages = np.array([goal.coverage for _, goal in members], float)
    regions = np.array([each for _, goal in members for each in goal.sidelobe_regions], float)
    near_sines = []
    for (design, goal), beam in zip(members, beams, strict=True):
        last = max([beam[1], *(first for first, _ in goal.sidelobe_regions)])
        edge, start = np.sin(np.radians(np.array([beam[1], last], float).clip(max=90)))
        # An edge's lobes fall with their distance from the beam, so twice as far is 6 dB down.
        near_sines.append(start + max(_NEAR_BEAMWIDTHS / float(design.aperture.size), start - edge))
    return Extent(
        circular=widest.kind == "circular",
        size=top * float(widest.size),
        span=top * float(np.hypot(widest.size, 2 * getattr(widest, "radius", 0))),
        width=max(1 - float(design.aperture.lower_edge) for design, _ in members),
        max_direction=float(np.max(np.abs(widest.direction(np.array(beams))))),
        coverage=(coverages.min(), coverages.max()),
        regions=(regions.min(), regions.max()) if regions.size else None,
        near_sine=float(max(near_sines)),
        masked=family.goal.mask is not None or family.goal.envelope is not None,
        scores=family.score_names,
    )


def _valid_settings(family: Family, group: Group) -> Iterator[tuple[Parts, Goal]]:
    """Each takes milliseconds, so a grid's corners serve alone if they are all valid."""
    keys, valid = list(filter(is_setting, group.samples)), 0
    points = list(zip(*(group.samples[key] for key in keys), strict=True)) or [()]
    for point in dict.fromkeys(points):
        with contextlib.suppress(InputError):
            design = family.design.changed(dict(zip(keys, point, strict=True)))
            enforce(design.target.rules_on(design.aperture))
            design = design._replace(target=design.target.sized(design.aperture.size))
            yield design, family.goal.resolved(design.aperture, design.target)
            valid += point in points[: group.corners]
        if group.corners and valid == len(set(points[: group.corners])):
            return
