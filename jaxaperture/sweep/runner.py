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
from jaxaperture.sweep.family import SCORE_NAMES, score_names
from jaxaperture.sweep.fingerprint import code_checksums, fingerprint
from jaxaperture.sweep.scorer import Scorer
from jaxaperture.validation import InputError

Precision = Literal["float32", "float64"]

_CHUNK_PATTERNS, _STATIC_CHUNK_PATTERNS = 65_536, 1_048_576
"""The most work in a chunk for each device, and so about the most that a kill can waste."""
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
    plan: Literal["cpu", "accelerator"] | None = None,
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
        plan: "cpu" loops over small tiles of designs, and "accelerator" scores large batches of
            a fixed shape. By default it follows the devices; either runs on any device.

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
    if plan not in (None, "cpu", "accelerator"):
        raise InputError(f'must be "cpu" or "accelerator", not {plan!r}', "plan")
    is_static = plan == "accelerator" if plan else devices[0].platform != "cpu"
    dtype = float_dtype() if precision is None else np.dtype(precision)
    designs = designs if isinstance(designs, DesignSet) else DesignList(designs)

    schema = _schema(designs, goal, gradients, dtype)
    with jax.enable_x64(True):
        scorers = [
            Scorer(
                group, goal, dtype=dtype, gradients=gradients, devices=devices, is_static=is_static
            )
            for group in designs.groups
        ]
    threads = _thread_count(devices)
    size = chunk_size or _chunk_size(len(designs), scorers, len(devices), threads, is_static)
    chunk = _chunk(designs, size)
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
    given = {name for group in designs.groups for name in score_names(goal, group.design.target)}
    scores = tuple(name for name in SCORE_NAMES if name in given)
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


def _chunk_size(
    count: int, scorers: list[Scorer], devices: int, threads: int, is_static: bool
) -> int:
    most = devices * (_STATIC_CHUNK_PATTERNS if is_static else _CHUNK_PATTERNS)
    room = host_bytes() / 4 / threads / _BYTES_PER_PATTERN
    by_work = min(most, room) / max(scorer.fast.patterns_per_design for scorer in scorers)
    processes = jax.process_count()
    by_sharing = count / (processes if is_static else max(_LEAST_CHUNKS, 2 * threads * processes))
    return max(math.ceil(min(by_work, by_sharing)), _LEAST_CHUNK)


def _chunk(designs: DesignSet, size: int) -> tuple[int, ...]:
    """The tapers' dimensions are filled first, then the target's, so a chunk needs few kernels."""
    costs = [key.startswith("target.") + 2 * key.startswith("aperture.") for key in designs.sizes]
    order = sorted(range(len(costs)), key=lambda axis: (costs[axis], -axis))
    return storage.chunk_shape(list(designs.sizes.values()), size, order)


def _score_region(
    designs: DesignSet, scorers: list[Scorer], schema: storage.Schema, region: Region
) -> dict[str, np.ndarray]:
    shape, keys = [part.stop - part.start for part in region], list(schema.coordinates)
    scores = np.full((len(schema.scores), math.prod(shape)), np.nan, schema.dtype)
    slopes = np.full((*scores.shape, len(keys) if schema.gradients else 0), np.nan, schema.dtype)
    for group, places, values in designs.batches(region):
        scored = scorers[group](values)
        columns = [keys.index(key) for key in scorers[group].gradient_keys]
        for name, found in zip(
            scorers[group].family.score_names, scored.swapaxes(0, 1), strict=True
        ):
            row = schema.scores.index(name)
            scores[row, places] = found[0]
            for column, gradient in zip(columns, found[1:], strict=True):
                slopes[row, places, column] = gradient

    named = {}
    for name, score, slope in zip(schema.scores, scores, slopes, strict=True):
        named[name] = score.reshape(shape)
        named[f"{name}_gradient"] = slope.reshape(*shape, slope.shape[-1])
    met = valid = ~np.isnan(named["ripple_db"])
    for name, limit in scorers[0].family.goal.limits().items():
        met = met & (SENSES[name] * (named.get(name, np.nan) - limit) <= 0)  # or is not judged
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
