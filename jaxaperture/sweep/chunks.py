"""Filling a store: its chunks are dealt among processes, and among each one's threads."""

import collections
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import xarray as xr

from jaxaperture.numerics.memory import host_bytes
from jaxaperture.progress import Progress
from jaxaperture.sweep.cluster import check_others
from jaxaperture.sweep.designs import Region
from jaxaperture.sweep.schema import Schema
from jaxaperture.sweep.store import Store, ZarrStore, chunk_shape, regions
from jaxaperture.validation import InputError

_POLL_SECONDS = 0.2
_CHUNK_COST = 1500
"""The designs that could be scored in the time that a chunk takes to set up; timed."""


def fill_store(
    schema: Schema,
    score: Callable[[Region], Mapping[str, np.ndarray]],
    store: str | os.PathLike[str] | None,
    chunk_size: int,
    threads: int,
    progress: Progress | None,
) -> xr.Dataset:
    """Score every chunk that the store lacks, and wait for those of the other processes."""
    results = _open(schema, chunk_size, store)

    def fill(region: Region) -> None:
        results.write(region, schema.judged(score(region)))

    done = 0
    for count in _fill_all(results, fill, threads):
        done += count
        if progress is not None:
            progress(done, math.prod(schema.sizes.values()))
    return results.dataset()


def balanced_size(schema: Schema, most: int, threads: int) -> int:
    """A chunk size from `most` to half that, with which the threads finish soonest."""
    shape = tuple(schema.sizes.values())

    def longest_share(size: int) -> int:
        costs = [_count(each) + _CHUNK_COST for each in regions(shape, _chunk(schema, size))]
        return max(sum(costs[thread::threads]) for thread in range(threads))

    if math.prod(shape) > 8 * threads * most:  # one chunk more or less then hardly counts
        return most
    return min((math.ceil(most * eighths / 8) for eighths in range(8, 3, -1)), key=longest_share)


def _chunk(schema: Schema, size: int) -> tuple[int, ...]:
    """The tapers' dimensions are filled first, then the target's, so a chunk needs few kernels."""
    costs = [key.startswith("target.") + 2 * key.startswith("aperture.") for key in schema.sizes]
    order = sorted(range(len(costs)), key=lambda axis: (costs[axis], -axis))
    return chunk_shape(list(schema.sizes.values()), size, order)


def _open(schema: Schema, chunk_size: int, store: str | os.PathLike[str] | None) -> Store:
    if not (isinstance(chunk_size, int | np.integer) and chunk_size > 0):
        raise InputError(f"must be a whole number above 0, but is {chunk_size!r}", "chunk_size")
    chunk = _chunk(schema, chunk_size)
    if store is not None:
        return ZarrStore(schema, chunk, Path(store).expanduser())
    if jax.process_count() > 1:
        raise InputError("is needed, because processes share their results through it", "store")
    if (needed := schema.size_in_bytes()) > host_bytes() / 2:
        raise InputError(f"is needed, because the results take {needed / 1e9:.3g} GB", "store")
    return Store(schema, chunk)


def _fill_all(results: Store, fill: Callable[[Region], None], threads: int) -> Iterator[int]:
    """Yields the number of designs found done, and then each chunk's as it is finished."""
    own: list[Region] = []
    others: list[Region] = []
    done = 0
    for number, region in enumerate(results.regions()):
        if results.is_done(region):
            done += _count(region)
        else:
            (own if number % jax.process_count() == jax.process_index() else others).append(region)
    yield done
    for region in _in_threads(fill, own, threads):
        check_others()
        yield _count(region)
    # A process that fails says so, and if one is killed `jax.distributed` ends them all.
    for region in others:
        while not results.is_done(region):
            check_others()
            time.sleep(_POLL_SECONDS)
        yield _count(region)


def _in_threads(
    fill: Callable[[Region], None], boxes: Iterable[Region], threads: int
) -> Iterator[Region]:
    """Only a few chunks are under way at once, so memory stays flat and Ctrl-C acts soon."""
    if threads == 1:  # a chunk may take minutes, and only the main thread can be interrupted
        for region in boxes:
            fill(region)
            yield region
        return
    under_way: collections.deque[tuple[Region, Future[None]]] = collections.deque()

    def finish_oldest() -> Region:
        region, future = under_way.popleft()
        future.result()
        return region

    pool = ThreadPoolExecutor(threads)
    try:
        for region in boxes:
            under_way.append((region, pool.submit(fill, region)))
            if len(under_way) > 2 * threads:
                yield finish_oldest()
        while under_way:
            yield finish_oldest()
    finally:
        pool.shutdown(cancel_futures=True)


def _count(region: Region) -> int:
    return math.prod(part.stop - part.start for part in region)
