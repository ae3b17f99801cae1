"""The impedance matrix Z and the shape derivative of Z I, assembled from blocks of elements.

Z is symmetric, so each pair of elements is visited once.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Complex
from scipy import sparse

from jaxaperture.fullwave import reactions
from jaxaperture.fullwave.basis import functions_per_element
from jaxaperture.fullwave.mesh import Mesh
from jaxaperture.fullwave.reactions import OUTER_NODES, Elements
from jaxaperture.progress import Progress

Job = TypeVar("Job")


class Batching(NamedTuple):
    """Elements along each side of a block of separated pairs, and near pairs in a call."""

    tile: int
    near: int


CPU_BATCHING = Batching(8, 24)
"""Blocks that stay in a core's cache."""
ACCELERATOR_BATCHING = Batching(96, 768)
"""Over half a million pairs of rings in a call, so that a large dish takes a handful."""


def default_batching() -> Batching:
    return CPU_BATCHING if jax.default_backend() == "cpu" else ACCELERATOR_BATCHING


class Fill:
    """The pairs of a mesh's elements, sorted into near and separated, and their quadrature."""

    def __init__(self, mesh: Mesh, order: int, connection: sparse.csr_array) -> None:
        self.mesh, self.order, self.connection = mesh, order, connection
        self.width, self.batching = functions_per_element(order), default_batching()
        self.near = near = mesh.near_pairs()
        # For each outer node the other element is cut at its nearest point, into two sides.
        is_own = near[:, 0] == near[:, 1]
        cuts = np.tile(OUTER_NODES, (len(near), 1))
        first, second = near[~is_own].T
        cuts[~is_own] = mesh.nearest_parameter(second, mesh.position(first, OUTER_NODES))
        reaches = np.stack([-1 - cuts, 1 - cuts], axis=1)
        reaches[np.abs(reaches) < 1e-9] = 0
        # An element's own two sides are each other's transpose, so one is its upper half.
        reaches[is_own, 0] = 0
        pairs, sides = np.nonzero(reaches.any(axis=-1))
        # Neighbours share a call, so that few calls hold the small rings by the axis.
        pairs, sides = (x[np.argsort(near[pairs, 0], kind="stable")] for x in (pairs, sides))
        self.halves, self.cuts, self.reaches = near[pairs], cuts[pairs], reaches[pairs, sides]

    def impedance(self, progress: Progress | None = None) -> Complex[np.ndarray, "n n"]:
        """The reaction between every two basis functions."""
        count, width, joins = len(self.mesh), self.width, self.connection
        matrix = np.zeros((joins.shape[1],) * 2, dtype=complex)

        def reduced(start: int, blocks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            strip = np.concatenate(blocks, axis=2)[: count - start, :, : count - start]
            rows = joins[start * width : (start + len(strip)) * width]
            touched = np.unique(rows.indices)
            strip = rows[:, touched].T @ strip.reshape(rows.shape[0], -1)
            return touched, strip @ joins[start * width :]

        jobs = self._blocks(None, reduced)
        entries = np.indices((len(self.halves), width, width)).reshape(3, -1)
        places = self.halves[entries[0]].T * width + entries[1:]
        near = sparse.coo_array((next(jobs).ravel(), tuple(places)), shape=(count * width,) * 2)
        near = (joins.T @ near @ joins).tocoo()
        matrix[near.row, near.col] = near.data
        remaining = np.arange(count, 0, -self.batching.tile)
        for done, (touched, strip) in zip(np.cumsum(remaining), jobs, strict=True):
            matrix[touched] += strip
            if progress:
                progress(int(done), int(remaining.sum()))
        _add_transpose(matrix)
        return matrix

    def shape_derivative(
        self, coefficients: Complex[np.ndarray, "elements functions"]
    ) -> Complex[np.ndarray, "unknowns shape"]:
        """The derivative of Z I by each of the mesh's coefficients, with the current I held."""
        count, tile = len(self.mesh), self.batching.tile
        padded = count + -count % tile
        derivative = np.zeros((padded, self.width, padded, self.mesh.shape[0].size), complex)
        jobs = self._blocks(coefficients, lambda *strip: strip)
        for (own, other), (tested, source) in zip(
            next(jobs), (self.halves.T, self.halves.T[::-1]), strict=True
        ):
            np.add.at(derivative, (tested, slice(None), tested), own)
            np.add.at(derivative, (tested, slice(None), source), other)
        for start, blocks in jobs:
            for column, sides in zip(range(start, count, tile), blocks, strict=True):
                for (own, other), (a, b) in zip(
                    sides, [(start, column), (column, start)], strict=True
                ):
                    tested = np.arange(a, a + tile)
                    derivative[tested, :, tested] += own
                    derivative[a : a + tile, :, b : b + tile] += other
        return self.connection.T @ derivative[:count, :, :count].reshape(count * self.width, -1)

    def _blocks(
        self, coefficients: np.ndarray | None, finish: Callable[[int, list[Any]], Any]
    ) -> Iterator[Any]:
        """All the near blocks, and then each finished strip of tiles from the diagonal on."""
        count, (tile, batch) = len(self.mesh), self.batching
        everything = Elements(self.mesh.shape, coefficients)

        def some(rows: np.ndarray) -> Elements:
            return jax.tree.map(lambda x: x[rows], everything)

        def padded(start: int, size: int, stop: int) -> np.ndarray:
            return np.minimum(np.arange(start, start + size), stop - 1)

        def near_blocks() -> Any:
            total, blocks = len(self.halves), []
            for rows in (padded(start, batch, total) for start in range(0, total, batch)):
                sides = map(some, self.halves[rows].T)
                blocks.append(
                    reactions.near(*sides, self.cuts[rows], self.reaches[rows], self.order)
                )
            return jax.tree.map(lambda *parts: np.concatenate(parts)[:total], *blocks)

        starts = range(0, count, tile)
        tiles = [some(padded(start, tile, count)) for start in starts]
        skip = np.tri(len(tiles) * tile, dtype=bool)
        skip[tuple(self.near.T)] = skip[:, count:] = True

        def strip(start: int) -> Any:
            first, rows = tiles[start // tile], skip[start : start + tile]
            blocks = [
                reactions.separated(first, tiles[at // tile], rows[:, at : at + tile], self.order)
                for at in range(start, count, tile)
            ]
            return finish(start, jax.device_get(blocks))

        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            # These two compile side by side, before the other strips ask for the same code.
            near, top = pool.submit(_in_float64, near_blocks), _in_float64(strip, 0)
            others = pool.map(lambda start: _in_float64(strip, start), starts[1:])
            yield from (near.result(), top)
            yield from others


def _in_float64(job: Callable[..., Job], *arguments: int) -> Job:
    with jax.enable_x64(True):  # a setting that each thread has for itself
        return job(*arguments)


def _add_transpose(matrix: np.ndarray, block: int = 256) -> None:
    """In place and by blocks, since the matrix may fill the memory."""
    for start in range(0, len(matrix), block):
        rows = slice(start, start + block)
        matrix[rows, start:] += matrix[start:, rows].T.copy()
        matrix[start + block :, rows] = matrix[rows, start + block :].T
