"""Pairs of a region's faces, sorted by the quadrature that they need, in batches."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numpy.polynomial.legendre import leggauss

from jaxaperture.fullwave.moments.basis import GAUSS_NODES, GAUSS_WEIGHTS, TERMS, Shape, geometry_at
from jaxaperture.fullwave.moments.green import Rule, least_phase, span
from jaxaperture.fullwave.moments.mesh import NEAR_GAP, Outlines

LANES = 64
"""A batch holds a multiple of so many pairs: eight vectors, whose work stays in the first cache."""
SLOPES = 4 * TERMS + 1
"""Derivatives by the tested element's coefficients, by the source's, and by the medium."""
_CLOSEST = 1e-6
"""Points of a near pair that are closer than this part of an element carry no weight."""
_NARROW = 0.003
"""The narrowest peak that the inner nodes of a near pair resolve, over their reach."""
_DISTANT_GAP, _DISTANT_DEGREE = 1.5, 4
"""Small features up to this degree, and so many of their lengths apart, need fewer nodes."""
_NEAR_WORK = 12
"""A near pair costs as much as so many others."""


class Quadrature(NamedTuple):
    """Rows of a node and its weight, on the tested element and on the source."""

    outer: np.ndarray
    inner: np.ndarray


def _near(inner_nodes: int) -> Quadrature:
    """Outer nodes crowd toward both ends. Inner ones run from 0 to 1, crowding as a cube toward 0,
    where the logarithmic peak is."""
    (x, w), (y, v) = leggauss(18), leggauss(inner_nodes)
    outer = np.column_stack([x * (3 - x**2) / 2, w * 1.5 * (1 - x**2)])
    return Quadrature(outer, np.column_stack([((1 + y) / 2) ** 3, v * 1.5 * ((1 + y) / 2) ** 2]))


NEAR, NEAR_INTERFACE = _near(14), _near(20)
"""K peaks more sharply than L. With these, power adds up within 0.1 % at a junction."""
SEPARATED = Quadrature(*[np.column_stack([GAUSS_NODES, GAUSS_WEIGHTS])] * 2)
DISTANT = Quadrature(*[np.column_stack(leggauss(_DISTANT_DEGREE + 2))] * 2)
MOST_INNER_NODES = len(NEAR_INTERFACE.inner)


class Medium(NamedTuple):
    """What the kernels need to know of a region, at one frequency and azimuthal order."""

    k: complex
    order: int
    factors: np.ndarray
    """What multiplies L or K between the tested and the source current, each J or M."""
    basis: np.ndarray
    """`basis.in_powers`."""
    currents: Any = None
    """For derivatives, each face's polynomials, as [face, J or M, part, power]."""


class Batch(NamedTuple):
    """Pairs of faces that share a rule, padded to a multiple of `LANES`, and their `Medium`."""

    shapes: Any
    pairs: Any
    cuts: Any
    """As [pair, outer node, 2]: the source's u is the first, plus the second times an inner node.
    Separated pairs have one row for all their outer nodes."""
    outer: Any
    inner: Any
    rule: Rule
    magnetic: bool
    """Whether K is needed."""
    k: complex
    order: int
    factors: Any
    basis: Any
    currents: Any


class Pairs:
    """The geometry of all pairs of some faces, which serves every frequency."""

    def __init__(
        self, shape: Shape, degrees: Int[np.ndarray, " faces"], magnetic: Bool[np.ndarray, " faces"]
    ) -> None:
        self.shape, self.degrees, self.magnetic = np.ascontiguousarray(shape), degrees, magnetic
        self.outlines = outlines = Outlines(shape)
        self.inner = geometry_at(shape, GAUSS_NODES[None])[..., 0].min(1).clip(0)
        self.outer = outlines.points[..., 0].max(1)
        apart, own = outlines.near_pairs()[0], np.repeat(np.arange(len(shape))[:, None], 2, axis=1)
        near = np.concatenate([own, apart, apart[:, ::-1]])
        self.is_separated = np.ones((len(shape),) * 2, bool)
        self.is_separated[tuple(near.T)] = False

        # For each outer node the source is cut at its nearest point, into two sides.
        points = geometry_at(shape, NEAR.outer[None, :, 0])[near[:, 0], :, :2]
        cuts, others = np.tile(NEAR.outer[:, 0], (len(near), 1)), np.s_[len(own) :]
        gaps, speeds = np.zeros_like(cuts), np.ones_like(cuts)
        cuts[others], gaps[others], speeds[others] = outlines.nearest(
            near[others, 1], points[others]
        )
        reaches = np.stack([-1 - cuts, 1 - cuts], axis=1)
        reaches[np.abs(reaches) < 1e-9] = 0
        rows, sides = np.nonzero(reaches.any(axis=-1))
        cuts, reaches = cuts[rows], reaches[rows, sides]
        # Across a film or a sharp wedge, K peaks too narrowly for one panel.
        widths = gaps[rows] / (speeds[rows] * abs(reaches) + 1e-300)
        is_narrow = (widths[:, 2:-2] < _NARROW).any(1) & (rows >= len(own)) & magnetic.any()
        first = reaches * np.sqrt(widths.clip(_CLOSEST, 0.1))
        rest = np.stack([cuts + first, reaches - first], axis=-1)[is_narrow]
        reaches[is_narrow], rows = first[is_narrow], np.append(rows, rows[is_narrow])
        self.near, self.cuts = near[rows], np.concatenate([np.stack([cuts, reaches], -1), rest])
        closest = _CLOSEST * outlines.lengths[self.near].min(1)
        self.near_gaps = np.maximum(gaps[rows].min(1), closest)

    def strips(self, least_work: int, is_half: bool) -> list[range]:
        """Runs of tested faces with about equal work."""
        work = (np.triu(self.is_separated) if is_half else self.is_separated).sum(1)
        work += _NEAR_WORK * np.bincount(self.near[:, 0])
        starts = np.flatnonzero(np.diff(np.cumsum(work) // least_work, prepend=-1))
        return list(map(range, starts, [*starts[1:], len(work)]))

    def near_batches(self, rows: range, medium: Medium, size: int) -> Iterator[tuple[Batch, int]]:
        """The near pairs whose tested face is in `rows`, each batch with its length unpadded."""
        here = (self.near[:, 0] >= rows.start) & (self.near[:, 0] < rows.stop)
        pairs, gaps, cuts = self.near[here], self.near_gaps[here], self.cuts[here]
        quadrature = NEAR_INTERFACE if self.magnetic.any() else NEAR
        yield from self._batches(quadrature, medium, size, pairs, gaps, cuts)

    def separated_batches(
        self, rows: range, medium: Medium, size: int, is_half: bool
    ) -> Iterator[tuple[Batch, int]]:
        """The same for the others; with `is_half`, only those above the diagonal."""
        chosen, outlines = self.is_separated[rows.start : rows.stop], self.outlines
        pairs = np.argwhere(np.triu(chosen, rows.start) if is_half else chosen)
        pairs[:, 0] += rows.start
        longer = np.maximum(*outlines.lengths[pairs.T])
        gaps = self._distances(pairs) - np.add(*outlines.reach[pairs.T])
        gaps = np.maximum(gaps, NEAR_GAP * longer)
        is_distant = np.maximum(*self.degrees[pairs.T]) <= _DISTANT_DEGREE
        is_distant &= gaps > _DISTANT_GAP * longer
        for quadrature, here in ((SEPARATED, ~is_distant), (DISTANT, is_distant)):
            whole = np.broadcast_to([0.0, 1.0], (int(here.sum()), 1, 2))
            yield from self._batches(quadrature, medium, size, pairs[here], gaps[here], whole)

    def _distances(self, pairs: np.ndarray) -> np.ndarray:
        return np.hypot(*np.subtract(*self.outlines.centres[pairs.T]).T)

    def _batches(
        self,
        quadrature: Quadrature,
        medium: Medium,
        size: int,
        pairs: np.ndarray,
        gaps: np.ndarray,
        cuts: np.ndarray,
    ) -> Iterator[tuple[Batch, int]]:
        """Batches whose members need much the same rule."""
        widest = self._distances(pairs) + np.add(*self.outlines.reach[pairs.T])
        radii = np.multiply(*self.outer[pairs.T])
        least, most = span(widest, np.multiply(*self.inner[pairs.T])), span(gaps, radii)
        by_path = medium.k.real * least > least_phase(medium.order)
        kinds = 2 * np.logical_or(*self.magnetic[pairs.T]) + by_path
        order = np.lexsort((np.where(by_path | (cuts.shape[1] > 1), gaps, -most), kinds))
        outer = np.ascontiguousarray(quadrature.outer[:, 0])
        for kind, group in enumerate(np.split(order, np.searchsorted(kinds[order], [1, 2, 3]))):
            for start in range(0, len(group), size):
                chosen = group[start : start + size]
                bounds = (each[chosen] for each in (gaps, radii, least, most))
                rule = Rule.fit(medium.k, medium.order, *bounds)
                padded = np.resize(chosen, -len(chosen) % LANES + len(chosen))
                geometry = self.shape, pairs[padded], cuts[padded], outer, quadrature.inner
                yield Batch(*geometry, rule, kind >= 2, *medium), len(chosen)
