"""A sweep from end to end: chunks shared among processes and threads, scored and stored."""

import collections
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np
import xarray as xr

import jaxaperture
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import SENSES, as_goal
from jaxaperture.numerics.jit import float_dtype
from jaxaperture.numerics.memory import host_bytes
from jaxaperture.progress import Progress
from jaxaperture.sweep import store as storage
from jaxaperture.sweep.cluster import check_others, stopping_together
from jaxaperture.sweep.designs import DesignList, DesignSet, Region
from jaxaperture.sweep.family import SCORE_NAMES, is_setting
from jaxaperture.sweep.fingerprint import code_checksums, fingerprint
from jaxaperture.sweep.scorer import Scorer
from jaxaperture.validation import InputError

Precision = Literal["float32", "float64"]

_CHUNK_PATTERNS = {"cpu": 65_536}
"""The most work in a chunk, and so about the most that a kill can waste."""
_ACCELERATOR_CHUNK_PATTERNS = 1_048_576
_BYTES_PER_PATTERN = 1000
"""A generous count of the host's copies of one design's values, estimates and scores."""
_LEAST_CHUNKS, _LEAST_CHUNK = 8, 16
"""Enough chunks to show progress, but none so small that its files cost more than its scores."""
_POLL_SECONDS = 0.2


@stopping_together()
def run(
    designs: DesignSet | Sequence[Any],
    goal: Goal | None = None,
    *,
    store: str | os.PathLike[str] | None = None,
    gradients: bool = False,
    precision: Precision | None = None,
    chunk_size: int | None = None,
    devices: Sequence[jax.Device] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Score a `Grid`, `Points` or a list of (aperture, target, taper), within 0.02 dB of `score`.

    Processes of `jax.distributed` share the work. They must all make the same call.

    Args:
        designs: The designs to score.
        goal: Where they are scored, and their limits. Regions left out follow each design.
        store: A Zarr folder that takes the results as they come; the same call resumes it.
            Without one they stay in memory. Several processes must all see the same one.
        gradients: Whether to add each score's derivatives by the swept keys.
        precision: "float32" or "float64"; by default JAX's setting.
        chunk_size: The most designs in one file of the store.
        devices: The devices that share the work; by default all of this process's.
        progress: Called with the number of designs done, and their total.

    Returns:
        Each score in dB, dBi or degrees, `goal_met` and `status`, over the swept keys. An invalid
        design has NaN scores and a `status` of 2.

    Example:
        >>> parts = ja.CircularAperture(20), ja.FlatTop(25), ja.tapers.GA3()
        >>> results = ja.sweep.run(ja.sweep.Grid(*parts, {"taper.xi2": [0.1, 0.4]}))
        >>> results["status"].values.tolist()
        [2, 1]
    """
    goal = as_goal(goal)
    devices = jax.local_devices() if devices is None else list(devices)
    _check_options(store, precision, chunk_size, devices)
    dtype = float_dtype() if precision is None else np.dtype(precision)
    designs = designs if isinstance(designs, DesignSet) else DesignList(designs)

    schema = _schema(designs, goal, gradients, dtype)
    with jax.enable_x64(True):
        scorers = [
            Scorer(group, goal, dtype=dtype, gradients=gradients, devices=devices)
            for group in designs.groups
        ]
    threads = _thread_count(devices)
    chunk = _chunk(designs, chunk_size or _chunk_size(len(designs), scorers, devices, threads))
    results = _open(schema, chunk, store)

    def fill(region: Region) -> None:
        results.write(region, _score_region(designs, scorers, schema, region))

    done = 0
    for count in _fill_all(results, fill, threads):
        done += count
        if progress is not None:
            progress(done, len(designs))
    return results.dataset()


def _check_options(store: Any, precision: Any, chunk_size: Any, devices: list[jax.Device]) -> None:
    if precision not in (None, "float32", "float64"):
        raise InputError(f'must be "float32" or "float64", not {precision!r}', "precision")
    if chunk_size is not None and not (isinstance(chunk_size, int | np.integer) and chunk_size > 0):
        raise InputError(f"must be a whole number above 0, but is {chunk_size!r}", "chunk_size")
    if not devices or not set(devices) <= set(jax.local_devices(backend=devices[0].platform)):
        raise InputError("must be some of `jax.local_devices()`", "devices")
    if store is None and jax.process_count() > 1:
        raise InputError("is needed, because processes share their results through it", "store")


def _schema(designs: DesignSet, goal: Goal, gradients: bool, dtype: np.dtype) -> storage.Schema:
    scores = tuple(n for n in SCORE_NAMES if goal.mask is not None or not n.startswith("mask"))
    slopes = tuple(f"{name}_gradient" for name in scores if gradients and "theta" not in name)
    identity = storage.FORMAT_VERSION, designs.identity(), goal, bool(gradients), dtype.name
    attributes = {
        "format_version": storage.FORMAT_VERSION,
        "fingerprint": fingerprint(identity),
        "jaxaperture_version": jaxaperture.__version__,
        "precision": dtype.name,
        "keys": " ".join(designs.coordinates),
        **{f"limit_{name}": float(limit) for name, limit in goal.limits().items()},
    }
    if checksums := code_checksums(designs.groups):
        attributes["code_checksums"] = checksums
    return storage.Schema(designs.sizes, designs.coordinates, scores, slopes, dtype, attributes)


def _open(schema: storage.Schema, chunk: tuple[int, ...], store: Any) -> storage.Store:
    if store is not None:
        return storage.ZarrStore(schema, chunk, Path(store).expanduser())
    needed = storage.size_in_bytes(schema)
    if needed > host_bytes() / 2:
        raise InputError(f"is needed, because the results take {needed / 1e9:.3g} GB", "store")
    return storage.Store(schema, chunk)


def _thread_count(devices: list[jax.Device]) -> int:
    """One for each core of a CPU. Two keep an accelerator busy while a chunk is written."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // len(devices), 2) if devices[0].platform == "cpu" else 2


def _chunk_size(count: int, scorers: list[Scorer], devices: list[jax.Device], threads: int) -> int:
    most = len(devices) * _CHUNK_PATTERNS.get(devices[0].platform, _ACCELERATOR_CHUNK_PATTERNS)
    room = host_bytes() / 4 / threads / _BYTES_PER_PATTERN
    by_work = min(most, room) / max(scorer.fast.patterns_per_design for scorer in scorers)
    by_sharing = count / max(_LEAST_CHUNKS, 2 * threads * jax.process_count())
    return max(math.ceil(min(by_work, by_sharing)), _LEAST_CHUNK)


def _chunk(designs: DesignSet, size: int) -> tuple[int, ...]:
    """The tapers' dimensions are filled first, so that a chunk needs few settings' tables."""
    keys = list(designs.sizes)
    order = sorted(range(len(keys)), key=lambda axis: (is_setting(keys[axis]), -axis))
    return storage.chunk_shape(list(designs.sizes.values()), size, order)


def _score_region(
    designs: DesignSet, scorers: list[Scorer], schema: storage.Schema, region: Region
) -> dict[str, np.ndarray]:
    shape, keys = [part.stop - part.start for part in region], list(schema.coordinates)
    scores = np.empty((len(SCORE_NAMES), math.prod(shape)), schema.dtype)
    slopes = np.full((*scores.shape, len(keys) if schema.gradients else 0), np.nan, schema.dtype)
    for group, places, values in designs.batches(region):
        scored = scorers[group](values)
        scores[:, places] = scored[0]
        for key, gradient in zip(scorers[group].gradient_keys, scored[1:], strict=True):
            slopes[..., keys.index(key)][:, places] = gradient

    named = {}
    for name, score, slope in zip(SCORE_NAMES, scores, slopes, strict=True):
        named[name] = score.reshape(shape)
        named[f"{name}_gradient"] = slope.reshape(*shape, slope.shape[-1])
    met = valid = ~np.isnan(named["ripple_db"])
    for name, limit in scorers[0].family.goal.limits().items():
        met = met & (SENSES[name] * (named[name] - limit) <= 0)
    status = np.where(valid, np.int8(storage.SCORED), np.int8(storage.INVALID))
    return {**named, "goal_met": met, "status": status}


def _fill_all(
    results: storage.Store, fill: Callable[[Region], None], threads: int
) -> Iterator[int]:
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
    fill: Callable[[Region], None], regions: Iterable[Region], threads: int
) -> Iterator[Region]:
    """Only a few chunks are under way at once, so memory stays flat and Ctrl-C acts soon."""
    under_way: collections.deque[tuple[Region, Future[None]]] = collections.deque()

    def finish_oldest() -> Region:
        region, future = under_way.popleft()
        future.result()
        return region

    pool = ThreadPoolExecutor(threads)
    try:
        for region in regions:
            under_way.append((region, pool.submit(fill, region)))
            if len(under_way) > 2 * threads:
                yield finish_oldest()
        while under_way:
            yield finish_oldest()
    finally:
        pool.shutdown(cancel_futures=True)


def _count(region: Region) -> int:
    return math.prod(part.stop - part.start for part in region)
