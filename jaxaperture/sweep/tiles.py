"""The compiled loop: for each setting and frequency the tables, then every tile of its tapers."""

import functools
import itertools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from jaxaperture.numerics.fusion import CPU_LOOP_OPTIONS, stored
from jaxaperture.numerics.tracing import floats_to_arrays
from jaxaperture.sweep.estimate import Estimate, estimate
from jaxaperture.sweep.family import Family, is_setting
from jaxaperture.sweep.layout import Layout
from jaxaperture.sweep.tables import Tables, build_tables, cast

_COMPILING: dict["Program", threading.Lock] = {}


@dataclass(frozen=True)
class Program:
    """Everything that decides what code is compiled, apart from the family's classes."""

    layout: Layout
    dtype: np.dtype
    tile: int
    """The designs of one setting that are scored together."""
    keys: tuple[str, ...]
    gradient_keys: tuple[str, ...]

    @property
    def capacity(self) -> int:
        """The most tiles that a device takes in one call. Unused room costs no time."""
        return min(max(16_384 // self.tile, 8), 512)

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The settings' rows and the tapers' rows of an array with one row for each key."""
        of_setting = np.array([is_setting(key) for key in self.keys], bool)
        return values[of_setting], values[~of_setting]


class Work(NamedTuple):
    """One call's designs for one device."""

    setting_count: Int[np.ndarray, ""]
    settings: Float[np.ndarray, "capacity keys"]
    frequencies: Int[np.ndarray, " capacity"]
    first_tiles: Int[np.ndarray, " capacity+1"]
    tapers: Float[np.ndarray, "capacity keys tile"]


def estimate_designs(
    program: Program,
    family: Family,
    values: Float[np.ndarray, "keys designs"],
    devices: Sequence[Any],
) -> tuple[Estimate, Estimate | None]:
    """Every design's estimate and, along a new first axis, its derivatives."""
    slots, calls = plan_calls(program, family, values, len(devices))
    arrays, static = eqx.partition(floats_to_arrays(family), eqx.is_array)
    # A call with no work compiles the loop once, where threads would each have compiled it.
    with _COMPILING.setdefault(program, threading.Lock()):
        loop = sharded_loop(program, static, tuple(devices))
        loop(arrays, calls[0]._replace(setting_count=0 * calls[0].setting_count))
    outcomes = [jax.device_get(loop(arrays, work)) for work in calls]
    used = np.concatenate([work.first_tiles.max(axis=1) for work in calls])

    def in_order(*by_call: np.ndarray) -> np.ndarray:
        by_device = itertools.chain.from_iterable(by_call)
        tiles = [each[:count] for each, count in zip(by_device, used, strict=True)]
        by_slot = np.moveaxis(np.concatenate(tiles), 0, -2)
        return by_slot.reshape(*by_slot.shape[:-2], -1).take(slots, axis=-1)

    return jax.tree.map(in_order, *outcomes)


def plan_calls(
    program: Program, family: Family, values: np.ndarray, devices: int
) -> tuple[np.ndarray, list[Work]]:
    """Each design's slot among all the tiles, and each call's `Work`, stacked over devices."""
    slots, settings, tapers = _cut_into_tiles(program, values)
    starts = np.append(True, np.any(settings[1:] != settings[:-1], axis=1))
    frequencies = family.frequency_counts(_named(program.keys, settings.T, setting=True))
    frequencies = np.broadcast_to(frequencies, len(tapers))

    shares = devices * math.ceil(len(tapers) / (program.capacity * devices))
    edges = np.arange(shares + 1) * len(tapers) // shares
    work = [
        _pack(program, *(each[first:stop] for each in (starts, settings, frequencies, tapers)))
        for first, stop in itertools.pairwise(edges)
    ]
    calls = (work[first : first + devices] for first in range(0, shares, devices))
    return slots, [Work(*map(np.stack, zip(*call, strict=True))) for call in calls]


@functools.lru_cache(maxsize=64)
def sharded_loop(program: Program, static: Family, devices: tuple[Any, ...]) -> Any:
    """Each device takes its own `Work`, so nothing passes between devices."""

    def on_device(arrays: Family, stacked: Work) -> Any:
        work = jax.tree.map(lambda array: array[0], stacked)
        outcome = _with_derivatives(program, eqx.combine(arrays, static), work)
        return jax.tree.map(lambda array: array[None], outcome)

    split = PartitionSpec("designs")
    sharded = jax.shard_map(
        on_device,
        mesh=Mesh(np.array(devices), ("designs",)),
        in_specs=(PartitionSpec(), split),
        out_specs=split,
        check_vma=False,
    )
    options = CPU_LOOP_OPTIONS if devices[0].platform == "cpu" else None
    return jax.jit(sharded, compiler_options=options)


def _with_derivatives(program: Program, family: Family, work: Work) -> Any:
    if not program.gradient_keys:
        return _loop(program, family, work, {}), None

    # Designs are independent, so moving a key in all of them gives each one's own derivative.
    def moved(shifts: Array) -> tuple[Estimate, Estimate]:
        found = _loop(program, family, work, dict(zip(program.gradient_keys, shifts, strict=True)))
        return found, found

    slopes, found = jax.jacfwd(moved, has_aux=True)(jnp.zeros(len(program.gradient_keys)))
    return found, jax.tree.map(lambda array: jnp.moveaxis(array, -1, 1), slopes)


def _loop(program: Program, family: Family, work: Work, shifts: dict[str, Array]) -> Estimate:
    layout, bandwidth = program.layout, family.goal.bandwidth

    def shifted(rows: Any, setting: bool) -> dict[str, Array]:
        values = _named(program.keys, rows, setting=setting)
        return {key: values[key] + shifts[key] if key in shifts else values[key] for key in values}

    def score_tile(tables: Tables, tile: Array) -> Estimate:
        tapers = jax.vmap(
            lambda values: family.design.changed(values).taper, axis_size=program.tile
        )
        values = stored(shifted(work.tapers[tile], False))
        return estimate(layout, tables, cast(tapers(values), program.dtype))

    def score_setting(setting: Array, found: Estimate) -> Estimate:
        aperture, target, _ = family.design.changed(shifted(work.settings[setting], True))
        each_side = jnp.maximum(work.frequencies[setting] // 2, 1)

        def score_frequency(frequency: Array, found: Estimate) -> Estimate:
            # Mid-band comes first, then each side in turn.
            steps = jnp.where(frequency % 2, (frequency + 1) // 2, -(frequency // 2))
            ratio = 1 + bandwidth / 2 * steps.astype(float) / each_side
            tables = build_tables(layout, aperture, target, family.goal, ratio, program.dtype)

            def record(tile: Array, found: Estimate) -> Estimate:
                new = score_tile(tables, tile)
                if bandwidth:
                    joined = jax.tree.map(lambda array: array[tile], found).over_band(new)
                    new = jax.tree.map(functools.partial(jnp.where, frequency > 0), joined, new)
                return jax.tree.map(lambda array, row: array.at[tile].set(row), found, new)

            first, stop = work.first_tiles[setting], work.first_tiles[setting + 1]
            return jax.lax.fori_loop(first, stop, record, found)

        if not bandwidth:
            return score_frequency(jnp.zeros((), int), found)
        return jax.lax.fori_loop(0, work.frequencies[setting], score_frequency, found)

    blank = (
        jnp.zeros((program.capacity, rows, program.tile), program.dtype) for rows in (4, 4, 3, 1)
    )
    return jax.lax.fori_loop(0, work.setting_count, score_setting, Estimate(*blank))


def _named(keys: Sequence[str], rows: Any, *, setting: bool) -> dict[str, Any]:
    return {key: rows[row] for row, key in enumerate(k for k in keys if is_setting(k) == setting)}


def _cut_into_tiles(program: Program, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each design's slot, and each tile's setting and tapers. Spare slots repeat a design."""
    settings, tapers = program.split(values)
    count = values.shape[1]
    order = np.lexsort(settings) if len(settings) else np.arange(count)
    is_first = np.append(True, np.any(np.diff(settings[:, order], axis=1) != 0, axis=0))
    rank = np.arange(count) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    opens_tile = rank % program.tile == 0
    slots = np.empty(count, int)
    slots[order] = (np.cumsum(opens_tile) - 1) * program.tile + rank % program.tile
    occupants = np.repeat(order[opens_tile], program.tile)
    occupants[slots] = np.arange(count)
    by_tile = occupants.reshape(-1, program.tile)
    return slots, settings[:, by_tile[:, 0]].T, tapers[:, by_tile].swapaxes(0, 1)


def _pack(
    program: Program,
    starts: np.ndarray,
    settings: np.ndarray,
    frequencies: np.ndarray,
    tapers: np.ndarray,
) -> Work:
    def padded(array: np.ndarray, length: int = program.capacity) -> np.ndarray:
        room = np.zeros((length, *array.shape[1:]), array.dtype)
        room[: len(array)] = array
        return room

    firsts = np.flatnonzero(starts | (np.arange(len(starts)) == 0))
    return Work(
        np.array(len(firsts)),
        padded(settings[firsts]),
        padded(frequencies[firsts]),
        padded(np.append(firsts, len(tapers)), program.capacity + 1),
        padded(tapers),
    )
