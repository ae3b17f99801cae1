"""Designs packed for the compiled code: tiles that share a kernel, and calls of a fixed size."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from jaxaperture.sweep._fast.layout import Layout
from jaxaperture.sweep.family import Family


@dataclass(frozen=True)
class Plan:
    """Everything that decides what code is compiled, apart from the family's classes."""

    layout: Layout
    dtype: np.dtype
    tile: int
    """The designs that are scored together, with one kernel."""
    capacity: int
    """The most tiles that a device takes in one call."""
    is_static: bool
    """Whether a call scores all its tiles at once, full or not, rather than in a loop."""
    keys: tuple[str, ...]
    shared_keys: tuple[str, ...]
    """Those that have one value in a tile: the aperture's, and perhaps the target's."""
    gradient_keys: tuple[str, ...]
    most_frequencies: int
    """Bounds a static plan's band."""

    @property
    def own_keys(self) -> tuple[str, ...]:
        return tuple(key for key in self.keys if key not in self.shared_keys)


class Workload(NamedTuple):
    """One call's designs for one device. A run is a series of tiles with the same shared values."""

    run_count: Int[Array | np.ndarray, "*devices"]
    first_tiles: Int[Array | np.ndarray, "*devices edges"]
    """Where each run starts, and then where the last ends."""
    frequencies: Int[Array | np.ndarray, "*devices capacity"]
    shared: Float[Array | np.ndarray, "*devices capacity shared_keys"]
    own: Float[Array | np.ndarray, "*devices capacity own_keys tile"]

    @classmethod
    def blank(cls, plan: Plan, devices: int) -> "Workload":
        """Nothing to do, stacked over devices."""
        rows = devices, plan.capacity
        return cls(
            np.zeros(devices, int),
            np.zeros((devices, plan.capacity + 1), int),
            np.zeros(rows, int),
            np.zeros((*rows, len(plan.shared_keys))),
            np.zeros((*rows, len(plan.own_keys), plan.tile)),
        )


class Packing(NamedTuple):
    calls: list[Workload]
    """Each is stacked over devices."""
    slots: Int[np.ndarray, " designs"] | slice
    """Each design's place among all the tiles that are in use."""

    def unpack(
        self, outcomes: Sequence[Float[np.ndarray, "devices *rows capacity tile"]]
    ) -> Float[np.ndarray, "*rows designs"]:
        """The calls' results in the designs' own order."""
        used = itertools.chain.from_iterable(work.first_tiles.max(axis=1) for work in self.calls)
        by_device = zip(itertools.chain.from_iterable(outcomes), used, strict=True)
        tiles = np.concatenate([each[..., :count, :] for each, count in by_device], axis=-2)
        return tiles.reshape(*tiles.shape[:-2], -1)[..., self.slots]


def pack(
    plan: Plan, family: Family, values: Float[np.ndarray, "keys designs"], devices: int
) -> Packing:
    """Cut the designs into tiles, and deal those evenly among calls and devices."""
    slots, shared, own = _cut_into_tiles(plan, values)
    starts = np.append(True, np.any(shared[1:] != shared[:-1], axis=1))
    frequencies = family.frequency_counts(dict(zip(plan.shared_keys, shared.T, strict=True)))
    frequencies = np.broadcast_to(frequencies, len(own))

    count = math.ceil(len(own) / (plan.capacity * devices))
    calls = [Workload.blank(plan, devices) for _ in range(count)]
    edges = np.arange(count * devices + 1) * len(own) // (count * devices)
    for part, (first, stop) in enumerate(itertools.pairwise(edges)):
        work, device, size = calls[part // devices], part % devices, stop - first
        firsts = np.flatnonzero(starts[first:stop] | (np.arange(size) == 0))
        work.run_count[device] = firsts.size
        work.first_tiles[device, : firsts.size + 1] = np.append(firsts, size)
        work.frequencies[device, :size] = frequencies[first:stop]
        work.shared[device, :size] = shared[first:stop]
        work.own[device, :size] = own[first:stop]
    return Packing(calls, slots)


def _cut_into_tiles(
    plan: Plan, values: np.ndarray
) -> tuple[np.ndarray | slice, np.ndarray, np.ndarray]:
    """Each design's slot, and each tile's shared and own values. Spare slots repeat a design."""
    is_shared = np.array([key in plan.shared_keys for key in plan.keys], bool)
    shared, own = values[is_shared], values[~is_shared]
    count, tile = values.shape[1], plan.tile
    if np.all(shared == shared[:, :1]):  # the common case needs no sorting
        slots: np.ndarray | slice = slice(count)
        occupants = np.minimum(np.arange(count + -count % tile), count - 1)
    else:
        order = np.lexsort(shared)
        is_first = np.append(True, np.any(np.diff(shared[:, order], axis=1) != 0, axis=0))
        rank = np.arange(count) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
        opens_tile = rank % tile == 0
        slots = np.empty(count, int)
        slots[order] = (np.cumsum(opens_tile) - 1) * tile + rank % tile
        occupants = np.repeat(order[opens_tile], tile)
        occupants[slots] = np.arange(count)
    by_tile = occupants.reshape(-1, tile)
    return slots, shared[:, by_tile[:, 0]].T, own.take(by_tile, axis=1).swapaxes(0, 1)
