"""The impedance matrix Z, and the derivative of Z I by the shape and the media.

Each region adds the reactions between its own faces, at its own wavenumber. On an interface that
gives the equations of Poggio, Miller, Chang, Harrington, Wu and Tsai, and on metal the
electric-field equation. Z is symmetric, so separated pairs are visited once.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from types import ModuleType
from typing import Any

import jax
import numpy as np
from jaxtyping import Complex

from jaxaperture.fullwave.moments.basis import (
    FUNCTIONS,
    GAUSS_NODES,
    TERMS,
    Shape,
    basis_at,
    in_powers,
)
from jaxaperture.fullwave.moments.mesh import Mesh
from jaxaperture.fullwave.moments.pairs import DISTANT, LANES, NEAR, SEPARATED, Batch, Medium, Pairs
from jaxaperture.fullwave.moments.unknowns import Region
from jaxaperture.numerics.threads import one_blas_thread
from jaxaperture.progress import Progress

_STRIP = 4096
"""Pairs in one job, at the least: enough to sort into full batches of like pairs."""
_MOST_THREADS = 8
"""Beyond this, threads only wait for the interpreter's lock between their batches."""


def kernels() -> ModuleType:
    """The module with the loops for JAX's default device. Each is slow to import."""
    if jax.default_backend() == "cpu":
        from jaxaperture.fullwave.moments import cpu

        return cpu
    from jaxaperture.fullwave.moments import accelerator

    return accelerator


class Fill:
    """The pairs of faces of every region, for one shape of a mesh and any frequency."""

    def __init__(self, mesh: Mesh, shape: Shape, regions: list[Region], order: int) -> None:
        self.regions, self.order, self.kernels = regions, order, kernels()
        self.pairs = [
            Pairs(shape[one.elements], mesh.degrees[one.elements], ~mesh.is_metal[one.elements])
            for one in regions
        ]
        self._tests = {
            len(x): (basis_at(x, order) * w[:, None, None]).reshape(-1, FUNCTIONS).T.copy()
            for x, w in (each.outer.T for each in (NEAR, SEPARATED, DISTANT))
        }

    def impedance(
        self, size: int, ratio: float, indices: Any, loads: Any, progress: Progress | None = None
    ) -> Any:
        """The reaction between every two unknowns, for each medium's refractive index."""
        matrix, device = self.kernels.zeros(size), self.kernels

        def reactions(job: tuple[Region, Pairs, range, bool]) -> list[tuple[Any, ...]]:
            region, pairs, rows, is_near = job
            medium = self._medium(ratio, indices[region.medium])
            if is_near:
                batches = pairs.near_batches(rows, medium, device.NEAR_BATCH)
            else:
                batches = pairs.separated_batches(rows, medium, device.BATCH, is_half=True)
            return [
                (self._blocks(batch), batch.pairs[:count], region.entries, medium.factors)
                for batch, count in batches
            ]

        strips = [
            (region, pairs, rows)
            for region, pairs in zip(self.regions, self.pairs, strict=True)
            for rows in pairs.strips(_STRIP * device.BATCH // (4 * LANES), is_half=True)
        ]
        report = progress or (lambda done, total: None)
        report(0, 2 * len(strips))
        for is_near in (False, True):
            jobs = _in_parallel(reactions, [(*strip, is_near) for strip in strips])
            # Added in order, the sums round alike in every run.
            for done, batches in enumerate(jobs, start=1 + is_near * len(strips)):
                for batch in batches:
                    matrix = device.add_blocks(matrix, *batch)
                report(done, 2 * len(strips))
            if not is_near:
                matrix = device.add_transpose(matrix)
        for region in self.regions if loads is not None else ():
            faces = np.repeat(np.arange(len(region.elements))[:, None], 2, axis=1)
            blocks = _load_blocks(np.asarray(loads)[region.sides, region.elements])
            matrix = device.add_blocks(matrix, blocks, faces, region.entries, np.diag([1 + 0j, 0]))
        return matrix

    def slopes(
        self,
        ratio: float,
        indices: np.ndarray,
        coefficients: Complex[np.ndarray, "2 2 elements functions"],
        use: Callable[[Region, range, np.ndarray], Any],
    ) -> Iterator[tuple[Region, Any]]:
        """What `use` makes of each strip of the derivative of Z I, with the current I held.

        A strip is [tested face, kind, function, real or imaginary, column]. The columns are each
        face's coefficients, and then the logarithm of the region's refractive index. So the
        whole derivative is never held.
        """

        def strip(job: tuple[Region, Pairs, Medium, range]) -> tuple[Region, Any]:
            (region, pairs, medium, rows), device = job, self.kernels
            columns, kinds = 2 * TERMS * len(region.elements) + 1, 1 + pairs.magnetic.any()
            values = np.zeros((len(rows), kinds, FUNCTIONS, 2, columns))
            for batch, count in (
                *pairs.near_batches(rows, medium, device.NEAR_BATCH),
                *pairs.separated_batches(rows, medium, device.BATCH // 2, is_half=False),
            ):
                device.add_slopes(values, self._blocks(batch), batch.pairs[:count], rows.start)
            return region, use(region, rows, values)

        jobs = []
        for region, pairs in zip(self.regions, self.pairs, strict=True):
            own = coefficients[region.sides, :, region.elements]
            currents = np.ascontiguousarray(np.tensordot(own, in_powers(self.order).T, 1))
            medium = self._medium(ratio, indices[region.medium])._replace(currents=currents)
            jobs += [(region, pairs, medium, rows) for rows in pairs.strips(_STRIP, is_half=False)]
        return _in_parallel(strip, jobs)

    def _medium(self, ratio: float, index: complex) -> Medium:
        k, impedance = complex(2 * np.pi * ratio * index), 1 / index
        # The magnetic equation is negated, which makes the system symmetric.
        factors = np.array([[1j * k * impedance, -1], [1, -1j * k / impedance]])
        return Medium(k, self.order, factors, np.ascontiguousarray(in_powers(self.order)))

    def _blocks(self, batch: Batch) -> Any:
        """[chunk, operator or kind, tested function, column, real or imaginary, lane]."""
        return self.kernels.tested(batch, self._tests[len(batch.outer)])


def _load_blocks(loads: np.ndarray) -> np.ndarray:
    """Each face's reactions with itself through its surface impedance, laid out as `_blocks`."""
    basis = basis_at(GAUSS_NODES)[:, :2].reshape(-1, FUNCTIONS)
    blocks = basis.T @ (loads.reshape(len(loads), -1, 1) * basis)
    blocks = np.pad(blocks, ((0, -len(blocks) % LANES), (0, 0), (0, 0))).view(float)
    blocks = np.moveaxis(blocks.reshape(-1, LANES, 1, FUNCTIONS, FUNCTIONS, 2), 1, -1)
    return np.concatenate([blocks, 0 * blocks], axis=1)


def _in_parallel(job: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
    """The results in order. Only a few are ever waiting, as each is large."""
    threads, waiting = min(os.cpu_count() or 1, _MOST_THREADS), deque[Future[Any]]()
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        for item in items:
            waiting.append(pool.submit(job, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
