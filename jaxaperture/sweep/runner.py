"""A sweep by the aperture method, from its designs to its results."""

import functools
import math
import os
from collections.abc import Sequence
from numbers import Real
from typing import Literal

import jax
import numpy as np
import xarray as xr

from jaxaperture.goals import Goal
from jaxaperture.goals.goal import as_goal
from jaxaperture.numerics.jit import float_dtype
from jaxaperture.numerics.memory import host_bytes
from jaxaperture.progress import Progress
from jaxaperture.sweep.chunks import balanced_size, fill_store
from jaxaperture.sweep.cluster import stopping_together
from jaxaperture.sweep.designs import Design, DesignList, DesignSet, Region
from jaxaperture.sweep.family import SCORE_NAMES, score_names
from jaxaperture.sweep.fingerprint import code_checksums
from jaxaperture.sweep.schema import Schema
from jaxaperture.sweep.scorer import Scorer
from jaxaperture.validation import InputError

Precision = Literal["float32", "float64"]

_CHUNK_PATTERNS, _STATIC_CHUNK_PATTERNS = 65_536, 1_048_576
"""The most work in a chunk for each device, and so about the most that a kill can waste."""
_BYTES_PER_PATTERN = 1000
"""A generous count of the host's copies of one design's values, estimates and scores."""
_LEAST_CHUNKS, _LEAST_CHUNK = 8, 16
"""Enough chunks to show progress, but none so small that its files cost more than its scores."""
_LIGHT_MM_PER_S = 299_792_458e3


@stopping_together()
def run(
    designs: DesignSet | Sequence[Design],
    goal: Goal | None = None,
    *,
    store: str | os.PathLike[str] | None = None,
    gradients: bool = False,
    precision: Precision | None = None,
    chunk_size: int | None = None,
    devices: Sequence[jax.Device] | None = None,
    progress: Progress | None = None,
    plan: Literal["cpu", "accelerator"] | None = None,
    frequency: float | None = None,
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
        frequency: The design frequency in hertz. Each swept length then gains a coordinate in
            millimetres, such as "aperture.diameter_mm", which figures use.

    Returns:
        Each score in dB, dBi or degrees, `goal_met` and `status`, over the swept keys. An invalid
        design has NaN scores and a `status` of 2. A limit that the aperture method cannot judge
        is named in the attribute `not_judged`, and leaves `goal_met` false.

    Example:
        >>> parts = ja.CircularAperture(20), ja.FlatTop(25), ja.tapers.GA3()
        >>> results = ja.sweep.run(ja.sweep.Grid(*parts, {"taper.xi2": [0.1, 0.4]}))
        >>> results["status"].values.tolist()
        [2, 1]
    """
    goal = as_goal(goal)
    devices = jax.local_devices() if devices is None else list(devices)
    _check_options(precision, plan, frequency, devices)
    is_static = plan == "accelerator" if plan else devices[0].platform != "cpu"
    dtype = float_dtype() if precision is None else np.dtype(precision)
    designs = designs if isinstance(designs, DesignSet) else DesignList(designs)

    lengths = [f"aperture.{x}" for each in designs.groups for x in each.design.aperture.lengths]
    schema = _schema(designs, goal, bool(gradients), dtype)
    schema = schema.with_lengths(lengths, frequency and _LIGHT_MM_PER_S / frequency)
    with jax.enable_x64(True):
        scorers = [
            Scorer(
                group,
                goal,
                dtype=dtype,
                gradients=gradients,
                devices=devices,
                is_static=is_static,
                chunk_size=chunk_size or math.inf,
            )
            for group in designs.groups
        ]
    threads = _thread_count(devices)
    if chunk_size is None:
        is_watched = store is not None or progress is not None
        fewest = max(_LEAST_CHUNKS, 2 * threads * jax.process_count()) if is_watched else threads
        chunk_size = _chunk_size(len(designs), scorers, len(devices), threads, is_static, fewest)
        chunk_size = chunk_size if is_static else balanced_size(schema, chunk_size, threads)
    score = functools.partial(_score_region, designs, scorers, schema)
    return fill_store(schema, score, store, chunk_size, threads, progress)


def _check_options(
    precision: str | None, plan: str | None, frequency: float | None, devices: list[jax.Device]
) -> None:
    if precision not in (None, "float32", "float64"):
        raise InputError(f'must be "float32" or "float64", not {precision!r}', "precision")
    if plan not in (None, "cpu", "accelerator"):
        raise InputError(f'must be "cpu" or "accelerator", not {plan!r}', "plan")
    if frequency is not None and not (isinstance(frequency, Real) and 0 < frequency < math.inf):
        raise InputError(f"must be a positive number of hertz, not {frequency!r}", "frequency")
    if not devices or not set(devices) <= set(jax.local_devices(backend=devices[0].platform)):
        raise InputError("must be some of `jax.local_devices()`", "devices")


def _schema(designs: DesignSet, goal: Goal, gradients: bool, dtype: np.dtype) -> Schema:
    given = {name for group in designs.groups for name in score_names(goal, group.design.target)}
    scores = tuple(name for name in SCORE_NAMES if name in given)
    schema = Schema.build(
        designs.coordinates, designs.sizes, scores, goal, designs.identity(), dtype, gradients
    )
    if checksums := code_checksums(designs.groups):
        schema.attributes["code_checksums"] = checksums
    return schema


def _thread_count(devices: list[jax.Device]) -> int:
    """One for each core of a CPU. Two keep an accelerator busy while a chunk is written."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // len(devices), 2) if devices[0].platform == "cpu" else 2


def _chunk_size(
    count: int, scorers: list[Scorer], devices: int, threads: int, is_static: bool, fewest: int
) -> int:
    most = devices * (_STATIC_CHUNK_PATTERNS if is_static else _CHUNK_PATTERNS)
    room = host_bytes() / 4 / threads / _BYTES_PER_PATTERN
    by_work = min(most, room) / max(scorer.fast.patterns_per_design for scorer in scorers)
    by_division = count / (jax.process_count() if is_static else fewest)
    return max(math.ceil(min(by_work, by_division)), _LEAST_CHUNK)


def _score_region(
    designs: DesignSet, scorers: list[Scorer], schema: Schema, region: Region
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
    return named
