"""The array shapes of the fast scorer: how many nodes and angles, and which of them count where."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxaperture.numerics.jit import array_module
from jaxaperture.sweep._fast.extent import Extent
from jaxaperture.sweep._fast.extrema import Search
from jaxaperture.sweep._fast.trapezoid import GradedRule
from jaxaperture.validation import Real

_NEAR_PHASE_STEP, _FAR_PHASE_STEP = 3.2, 4.4
"""The most that the integrand may turn between nodes, in radians, for a score and for a bound.

The first is half a turn, which `GradedRule.smooth_error` holds for; the second is calibrated."""
_NODES_FOR_KINKS = 64
"""Nodes beyond those that the phase takes up, over which a kink's aliases fade; calibrated."""
_FAR_STEP = 0.85
"""The spacing in beamwidths of the samples that bound far sidelobes; under 1 misses no lobe."""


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
