"""Levels of rising resolution, each of which takes the designs that the last was unsure of."""

import math
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxaperture.numerics.jit import fast_compile_enabled
from jaxaperture.sweep._fast.estimate import Estimate
from jaxaperture.sweep._fast.extent import measure_extent
from jaxaperture.sweep._fast.layout import LEVELS, Layout
from jaxaperture.sweep._fast.loop import Loop, compile_level
from jaxaperture.sweep._fast.tiles import Plan
from jaxaperture.sweep.designs import Group
from jaxaperture.sweep.family import SCORE_NAMES, Family

_TRUSTED_DB = 0.016
"""The greatest error bound that is accepted. It leaves 0.004 dB for what the bound ignores."""
_WORTH_COMPILING_ONCE = (100_000, 30_000, 50)
"""For each level, the fewest patterns that repay the wait for its compilation; timed."""
_WORTH_COMPILING = (20_000, 2_000, 50)
"""The same for a process that is likely to sweep again."""
_KERNEL_LIMIT = 40_000_000
"""Entries in one kernel: 320 MB in float64, for each thread."""
_TILE_BYTES = {"cpu": 128_000}
"""Of a tile's values at all its nodes and angles: on a CPU, what stays in the cache; timed."""
_ACCELERATOR_TILE_BYTES = 32_000_000
_LEAST_TILE = 64
"""With fewer designs, the product with a large kernel waits for memory; timed."""


class FastScorer:
    """The levels that are worth compiling for a group of designs. Threads may share it."""

    def __init__(
        self,
        group: Group,
        family: Family,
        dtype: np.dtype,
        gradient_keys: tuple[str, ...],
        devices: Sequence[jax.Device],
    ) -> None:
        self._rows = 1 + len(gradient_keys)
        self.patterns_per_design = self._rows * int(np.max(family.frequency_counts(group.samples)))
        plans = self._plans(group, family, dtype, gradient_keys, devices[0].platform)
        self.loops = [Loop(plan, family, devices) for plan in plans]

    def __call__(
        self, values: Float[np.ndarray, "keys designs"], waiting: Int[np.ndarray, " valid"]
    ) -> tuple[Float[np.ndarray, "rows scores designs"], Int[np.ndarray, " doubtful"]]:
        """The scores of the `waiting` designs and their derivatives, and which are in doubt."""
        rows = np.full((self._rows, len(SCORE_NAMES), values.shape[1]), np.nan)
        # Threads that arrive together each compile another level. Few sweeps need the last.
        for loop in self.loops[:-1] if waiting.size else ():
            loop.compile(wait=False)
        for loop in self.loops:
            if not waiting.size:
                break
            chosen = slice(None) if waiting.size == values.shape[1] else waiting
            found, slopes = loop(values[:, chosen])
            rows[0][:, chosen], rows[1:, :, chosen] = scores_of(found), scores_of(slopes)
            waiting = waiting[~(is_trusted(found) & np.isfinite(slopes.worst).all(axis=(0, 1)))]
        return rows, waiting

    @staticmethod
    def clear_cache() -> None:
        """Forget the compiled levels of earlier sweeps, which `jax.clear_caches` leaves."""
        compile_level.cache_clear()

    def _plans(
        self,
        group: Group,
        family: Family,
        dtype: np.dtype,
        gradient_keys: tuple[str, ...],
        platform: str,
    ) -> Iterator[Plan]:
        extent = measure_extent(family, group.samples)
        layouts = [] if extent is None else [Layout.plan(extent, level) for level in LEVELS]
        ranks = [k for k, x in enumerate(layouts) if x.rule.size * x.samples <= _KERNEL_LIMIT]
        patterns, sharing = group.members * self.patterns_per_design, group.per_setting
        room = _TILE_BYTES.get(platform, _ACCELERATOR_TILE_BYTES)
        worthwhile = _WORTH_COMPILING_ONCE if fast_compile_enabled() else _WORTH_COMPILING
        for rank in ranks:
            layout, is_last = layouts[rank], rank == ranks[-1]
            # A kink's derivative is rougher than the kink, so gradients need more nodes.
            too_coarse = gradient_keys and rank == 0 and not is_last
            if too_coarse or patterns < worthwhile[-1 if is_last else rank]:
                continue
            # Rounding is one of the errors that a design can be passed on for.
            precision = np.dtype(float) if rank == len(LEVELS) - 1 else dtype
            fitting = room / precision.itemsize / (layout.rule.size + layout.samples)
            tile = 2 ** round(math.log2(min(max(fitting, _LEAST_TILE), max(sharing, 1))))
            yield Plan(layout, precision, tile, tuple(group.columns), gradient_keys)
            sharing /= 4  # a level seldom passes on more than a quarter


def scores_of(found: Estimate) -> np.ndarray:
    """An estimate's rows in the order of `SCORE_NAMES`."""
    signs = np.array([[1], [1], [-1], [-1]], found.worst.dtype)
    rows = signs * np.asarray(found.worst), found.peak[..., :2, :], found.mask_theta_deg
    return np.concatenate(rows, axis=-2)


def is_trusted(found: Estimate) -> np.ndarray:
    """Whether every score of each design has an error bound that is small enough."""
    within = np.all(found.upper_bound <= found.worst + _TRUSTED_DB, axis=0)
    return within & (found.peak[2] <= _TRUSTED_DB) & np.isfinite(found.worst[0])
