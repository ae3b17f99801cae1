"""Designs packed for the compiled loop: tiles that share a setting, and calls of a fixed size."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxaperture.sweep._fast.layout import Layout
from jaxaperture.sweep.family import Family, is_setting


@dataclass(frozen=True)
class Plan:
    """Everything that decides what code is compiled, apart from the family's classes."""

    layout: Layout
    dtype: np.dtype
    tile: int
    """The designs of one setting that are scored together."""
    keys: tuple[str, ...]
    gradient_keys: tuple[str, ...]

    @property
    def capacity(self) -> int:
        """The most tiles that a device takes in one call. Unused room costs next to no time."""
        return min(max(16_384 // self.tile, 8), 512)

    def named(self, rows: Any, *, setting: bool) -> dict[str, Any]:
        """The settings' rows, or the tapers', under their keys."""
        own = (key for key in self.keys if is_setting(key) == setting)
        return {key: rows[row] for row, key in enumerate(own)}


class Workload(NamedTuple):
    """One call's designs for one device."""

    setting_count: Int[np.ndarray, ""]
    settings: Float[np.ndarray, "capacity keys"]
    frequencies: Int[np.ndarray, " capacity"]
    first_tiles: Int[np.ndarray, " capacity+1"]
    tapers: Float[np.ndarray, "capacity keys tile"]

    @classmethod
    def blank(cls, plan: Plan, devices: int) -> "Workload":
        """Nothing to do, stacked over devices."""
        rows, settings = (devices, plan.capacity), sum(map(is_setting, plan.keys))
        return cls(
            np.zeros(devices, int),
            np.zeros((*rows, settings)),
            np.zeros(rows, int),
            np.zeros((devices, plan.capacity + 1), int),
            np.zeros((*rows, len(plan.keys) - settings, plan.tile)),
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
    slots, settings, tapers = _cut_into_tiles(plan, values)
    starts = np.append(True, np.any(settings[1:] != settings[:-1], axis=1))
    frequencies = family.frequency_counts(plan.named(settings.T, setting=True))
    frequencies = np.broadcast_to(frequencies, len(tapers))

    count = math.ceil(len(tapers) / (plan.capacity * devices))
    calls = [Workload.blank(plan, devices) for _ in range(count)]
    edges = np.arange(count * devices + 1) * len(tapers) // (count * devices)
    for part, (first, stop) in enumerate(itertools.pairwise(edges)):
        work, device = calls[part // devices], part % devices
        firsts = np.flatnonzero(starts[first:stop] | (np.arange(stop - first) == 0))
        work.setting_count[device] = firsts.size
        work.settings[device, : firsts.size] = settings[first + firsts]
        work.frequencies[device, : firsts.size] = frequencies[first + firsts]
        work.first_tiles[device, : firsts.size + 1] = np.append(firsts, stop - first)
        work.tapers[device, : stop - first] = tapers[first:stop]
    return Packing(calls, slots)


def _cut_into_tiles(plan: Plan, values: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    """Each design's slot, and each tile's setting and tapers. Spare slots repeat a design."""
    of_setting = np.array([is_setting(key) for key in plan.keys], bool)
    settings, tapers = values[of_setting], values[~of_setting]
    count, tile = values.shape[1], plan.tile
    if np.all(settings == settings[:, :1]):  # the common case needs no sorting
        slots: np.ndarray | slice = slice(count)
        occupants = np.minimum(np.arange(count + -count % tile), count - 1)
    else:
        order = np.lexsort(settings)
        is_first = np.append(True, np.any(np.diff(settings[:, order], axis=1) != 0, axis=0))
        rank = np.arange(count) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
        opens_tile = rank % tile == 0
        slots = np.empty(count, int)
        slots[order] = (np.cumsum(opens_tile) - 1) * tile + rank % tile
        occupants = np.repeat(order[opens_tile], tile)
        occupants[slots] = np.arange(count)
    by_tile = occupants.reshape(-1, tile)
    return slots, settings[:, by_tile[:, 0]].T, tapers.take(by_tile, axis=1).swapaxes(0, 1)
