"""The impedance matrix Z and the shape derivative of Z I, assembled from pairs of elements.

Z is symmetric, so each pair is visited once.
"""

import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Int
from scipy import sparse

from jaxaperture.fullwave.moments import reactions
from jaxaperture.fullwave.moments.basis import GAUSS_NODES, functions_per_element
from jaxaperture.fullwave.moments.green import LEAST_PHASE, Rule, phase_range
from jaxaperture.fullwave.moments.mesh import NEAR_GAP, Mesh
from jaxaperture.fullwave.moments.reactions import INNER_NODES, OUTER_NODES, Elements
from jaxaperture.numerics.threads import one_blas_thread
from jaxaperture.progress import Progress

PairList = Int[np.ndarray, "pairs 2"]
_CLOSEST = 1e-7
"""Points of a near pair that are closer than this part of an element carry no weight."""
_DISTANT_GAP = 1.5
"""Small features further apart than this many of their lengths are distant."""


class Batching(NamedTuple):
    """How many pairs of elements go into one call, and whether that call is compiled."""

    strip: int
    """Pairs in one strip of the matrix's rows, at the least."""
    separated: int
    near: int
    compiled: bool


CPU_BATCHING = Batching(1024, 192, 48, compiled=False)
"""About 12,000 pairs of rings in a call, which stay in a core's cache."""
ACCELERATOR_BATCHING = Batching(65536, 8192, 1024, compiled=True)
"""Arrays of fixed size, with up to half a million pairs of rings in each."""
_compiled = functools.cache(functools.partial(jax.jit, static_argnames="order"))


def default_batching() -> Batching:
    return CPU_BATCHING if jax.default_backend() == "cpu" else ACCELERATOR_BATCHING


class Fill:
    """The pairs of a mesh's elements, sorted into near and separated, and their quadrature."""

    def __init__(self, mesh: Mesh, order: int, connection: sparse.csr_array) -> None:
        self.mesh, self.order, self.connection = mesh, order, connection
        self.width, self.batching = functions_per_element(order), default_batching()
        outline = mesh.outline()
        self.centres = outline[:, 4]
        self.reach = np.linalg.norm(outline - self.centres[:, None], axis=-1).max(1)
        self.lengths = np.linalg.norm(np.diff(outline, axis=1), axis=-1).sum(1)
        self.inner = mesh.position(np.arange(len(mesh)), GAUSS_NODES)[..., 0].min(1).clip(0)
        self.outer = outline[..., 0].max(1)
        near = mesh.near_pairs()
        self.is_separated = ~np.tri(len(mesh), dtype=bool)
        self.is_separated[tuple(near.T)] = False

        # For each outer node the other element is cut at its nearest point, into two sides.
        is_own, points = near[:, 0] == near[:, 1], mesh.position(near[:, 0], OUTER_NODES)
        cuts = np.tile(OUTER_NODES, (len(near), 1))
        cuts[~is_own] = mesh.nearest_parameter(near[~is_own, 1], points[~is_own])
        reaches = np.stack([-1 - cuts, 1 - cuts], axis=1)
        reaches[np.abs(reaches) < 1e-9] = 0
        # An element's own two sides are each other's transpose, so one is its upper half.
        reaches[is_own, 0] = 0
        pairs, sides = np.nonzero(reaches.any(axis=-1))
        self.near, self.cuts, self.reaches = near[pairs], cuts[pairs], reaches[pairs, sides]
        closest = mesh.position(self.near[:, 1], self.cuts + self.reaches * INNER_NODES[0])
        gaps = np.linalg.norm(closest - points[pairs], axis=-1).min(1)
        self.near_gaps = np.maximum(gaps, _CLOSEST * self.lengths[self.near].min(1))

    def impedance(self, progress: Progress | None = None) -> Complex[np.ndarray, "n n"]:
        """The reaction between every two basis functions."""
        count, width, joins = len(self.mesh), self.width, self.connection

        def strip(rows: range) -> tuple[np.ndarray, np.ndarray]:
            dense = np.zeros((len(rows), width, count - rows.start, width), complex)
            for pairs, blocks, may_repeat in self._blocks(rows, None):
                first, second = pairs.T - rows.start
                _add(dense, (first, slice(None), second), blocks, may_repeat)
            tests = joins[rows.start * width : rows.stop * width]
            touched = np.unique(tests.indices)
            reduced = tests[:, touched].T @ dense.reshape(tests.shape[0], -1)
            return touched, reduced @ joins[rows.start * width :]

        matrix, strips = np.zeros((joins.shape[1],) * 2, complex), self._strips()
        report = progress or (lambda done, total: None)
        report(0, len(strips))
        for done, (touched, reduced) in enumerate(_in_parallel(strip, strips), start=1):
            matrix[touched] += reduced
            report(done, len(strips))
        _add_transpose(matrix)
        return matrix

    def shape_derivative(
        self, coefficients: Complex[np.ndarray, "elements functions"]
    ) -> Complex[np.ndarray, "unknowns shape"]:
        """The derivative of Z I by each of the mesh's coefficients, with the current I held."""
        count, terms = len(self.mesh), self.mesh.shape[0].size
        derivative = np.zeros((count, self.width, count, terms), complex)

        def strip(rows: range) -> np.ndarray:
            """No two strips hold the same pair, but all add to the elements' own blocks."""
            own = np.zeros((count, self.width, terms), complex)
            for pairs, blocks, may_repeat in self._blocks(rows, coefficients):
                for side, (tested, source) in enumerate([pairs.T, pairs.T[::-1]]):
                    _add(own, tested, blocks[:, side, :, :terms], may_repeat=True)
                    place = tested, slice(None), source
                    _add(derivative, place, blocks[:, side, :, terms:], may_repeat)
            return own

        own = sum(_in_parallel(strip, self._strips()))
        derivative[np.arange(count), :, np.arange(count)] += own
        return self.connection.T @ derivative.reshape(count * self.width, -1)

    def _strips(self) -> list[range]:
        """Runs of rows with about equal work. A near pair is worth a dozen of the others."""
        work = self.is_separated.sum(1) + 12 * np.bincount(self.near[:, 0])
        starts = np.flatnonzero(np.diff(np.cumsum(work) // self.batching.strip, prepend=-1))
        return list(map(range, starts, [*starts[1:], len(work)]))

    def _blocks(
        self, rows: range, coefficients: np.ndarray | None
    ) -> Iterator[tuple[PairList, np.ndarray, bool]]:
        """The pairs whose first element is in `rows`, their blocks, and whether they are near."""
        elements = Elements(self.mesh.shape, coefficients)
        here = (self.near[:, 0] >= rows.start) & (self.near[:, 0] < rows.stop)
        near = self.near[here], self.near_gaps[here], self.cuts[here], self.reaches[here]
        for pairs, blocks in self._batches(reactions.near, self.batching.near, elements, *near):
            yield pairs, blocks, True

        apart = np.argwhere(self.is_separated[rows.start : rows.stop]) + np.array([rows.start, 0])
        gaps = self._distances(apart) - self.reach[apart].sum(1)
        gaps = np.maximum(gaps, NEAR_GAP * self.lengths[apart].max(1))
        is_distant = (self.mesh.degrees[apart] <= reactions.DISTANT_DEGREE).all(1)
        is_distant &= gaps > _DISTANT_GAP * self.lengths[apart].max(1)
        for function, size, chosen in (
            (reactions.separated, self.batching.separated, ~is_distant),
            (reactions.distant, 2 * self.batching.separated, is_distant),
        ):
            for pairs, blocks in self._batches(
                function, size, elements, apart[chosen], gaps[chosen]
            ):
                yield pairs, blocks, False

    def _distances(self, pairs: PairList) -> np.ndarray:
        return np.linalg.norm(self.centres[pairs[:, 0]] - self.centres[pairs[:, 1]], axis=1)

    def _batches(
        self,
        function: Callable[..., Any],
        size: int,
        elements: Elements,
        pairs: PairList,
        gaps: np.ndarray,
        *columns: np.ndarray,
    ) -> Iterator[tuple[PairList, np.ndarray]]:
        """`function` of the pairs, in batches whose members need much the same rule."""
        widest, radii = self._distances(pairs) + self.reach[pairs].sum(1), self.outer[pairs].prod(1)
        least, most = phase_range(widest, self.inner[pairs].prod(1)), phase_range(gaps, radii)
        order = np.argsort(np.where(least > LEAST_PHASE, gaps, -most), kind="stable")
        for group in np.split(order, [np.count_nonzero(least <= LEAST_PHASE)]):
            for start in range(0, len(group), size):
                chosen = batch = group[start : start + size]
                rule, call = Rule.fit(*(x[batch] for x in (gaps, radii, least, most))), function
                if self.batching.compiled:
                    batch, rule, call = np.resize(batch, size), rule.padded(), _compiled(function)
                sides = (jax.tree.map(lambda x, at=at: x[at], elements) for at in pairs[batch].T)
                with jax.enable_x64(True):  # a setting that each thread has for itself
                    blocks = call(*sides, *(x[batch] for x in columns), rule, order=self.order)
                yield pairs[chosen], np.asarray(blocks)[: len(chosen)]


def _in_parallel(job: Callable[[range], Any], strips: list[range]) -> Iterator[Any]:
    # NumPy holds the interpreter's lock between its calls, so more threads would only wait.
    with one_blas_thread(), ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        yield from pool.map(job, strips)


def _add(total: np.ndarray, place: Any, blocks: np.ndarray, may_repeat: bool) -> None:
    """`total[place] += blocks`, counting a place each time that it occurs."""
    if may_repeat:
        np.add.at(total, place, blocks)
    else:
        total[place] = blocks


def _add_transpose(matrix: np.ndarray, block: int = 256) -> None:
    """In place and by blocks, since the matrix may fill the memory."""
    for start in range(0, len(matrix), block):
        rows = slice(start, start + block)
        matrix[rows, start:] += matrix[start:, rows].T.copy()
        matrix[start + block :, rows] = matrix[rows, start + block :].T
