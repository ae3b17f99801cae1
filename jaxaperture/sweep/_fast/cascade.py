"""Levels of rising resolution, each of which takes the designs that the last was unsure of."""

import math
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxaperture.goals.scores import SENSES
from jaxaperture.numerics.memory import device_bytes
from jaxaperture.sweep._fast.estimate import Estimate
from jaxaperture.sweep._fast.interpreter import trace
from jaxaperture.sweep._fast.layout import LEVELS, Layout, measure_extent
from jaxaperture.sweep._fast.loop import Loop, compile_level, recurring
from jaxaperture.sweep._fast.tiles import Plan
from jaxaperture.sweep.designs import Group
from jaxaperture.sweep.family import Family

_TRUSTED_DB = 0.016
"""The greatest error bound that is accepted. It leaves 0.004 dB for what the bound ignores."""
_WORTH_TRACING = (20_000, 2_000, 50)
"""For each level, the fewest patterns that repay tracing it beside the next; timed."""
_INTERPRETED_BYTES, _INTERPRETED_TILE = 2_000_000, (1024, 256, 32)
"""The most for the interpreter's tile, and for each level. It pays for every step of a tile, full
or not, and finer levels get few designs; timed."""
_SAMPLE = 1024
"""Designs that show what share of a sweep the next level will get."""
_KERNEL_LIMIT = 40_000_000
"""Entries in one kernel: 320 MB in float64, for each thread."""
_TILE_BYTES = 128_000
"""Of a tile's values at all its nodes and angles: what stays in a CPU's cache; timed."""
_LEAST_TILE = 64
"""With fewer designs, the product with a large kernel waits for memory; timed."""
_LOOP_DESIGNS = 16_384
"""In one call of a CPU's loop, where unused room costs next to no time."""
_STATIC_TILE, _STATIC_BYTES, _LIVE_COPIES = 4096, 3e9, 12
"""An accelerator's largest tile, its most memory for one call, and a generous count of the arrays
of a tile's size that are alive at once. None of these was tuned on an accelerator."""


class FastScorer:
    """The levels that are worth their setup for a group of designs. Threads may share it."""

    def __init__(
        self,
        group: Group,
        family: Family,
        dtype: np.dtype,
        gradient_keys: tuple[str, ...],
        devices: Sequence[jax.Device],
        is_static: bool,
        chunk_size: float,
    ) -> None:
        self._chunk_size = chunk_size
        self._shape = 1 + len(gradient_keys), len(family.score_names)
        frequencies = int(family.frequency_counts({})[0])
        self.patterns_per_design = self._shape[0] * frequencies
        self.loops: list[Loop] = []
        # A tile costs less for each design if it has one target, but only if it can be filled.
        by_target = group.per_setting >= min(_LEAST_TILE / 2, group.per_aperture)
        keys, sections = tuple(group.columns), ("aperture.", "target.")[: 1 + by_target]
        shared = tuple(key for key in keys if key.startswith(sections))
        sharing = group.per_setting if by_target else group.per_aperture
        members = float(group.members)
        room = min(_STATIC_BYTES, device_bytes(devices[0]) / 4) / self._shape[0]
        self._patterns = patterns = members * self.patterns_per_design
        for rank, layout, precision in _levels(group, family, dtype, bool(gradient_keys), patterns):
            design_bytes = precision.itemsize * (layout.rule.size + layout.samples)
            copies = self._shape[0] * (1 if by_target else layout.search.steps // 2)
            most = min(_INTERPRETED_BYTES / design_bytes / copies, _INTERPRETED_TILE[rank])
            if is_static:
                design_bytes *= _LIVE_COPIES * (1 if by_target else layout.search.steps // 4)
                tile = _tile(min(room / design_bytes, _STATIC_TILE), sharing)
                tiles = members / max(sharing, 1) * math.ceil(sharing / tile) / len(devices)
                fitting = room / (tile * design_bytes + 32 * layout.rule.size * layout.samples)
                capacity = max(min(2 ** math.ceil(math.log2(tiles)), int(fitting)), 1)
            else:
                tile = _tile(max(_TILE_BYTES / design_bytes, _LEAST_TILE), sharing)
                capacity = min(max(_LOOP_DESIGNS // tile, 8), 512)
            shape = tile, int(capacity), is_static
            band = frequencies if is_static else 0
            plan = Plan(layout, precision, *shape, keys, shared, gradient_keys, band)
            self.loops.append(
                Loop(
                    plan,
                    family,
                    devices,
                    _tile(max(most, 16), sharing),
                    patterns >= _WORTH_TRACING[0],
                )
            )
            sharing, members = sharing / 4, members / 4  # a level seldom passes on more

    def __call__(
        self, values: Float[np.ndarray, "keys designs"], waiting: Int[np.ndarray, " valid"]
    ) -> tuple[Float[np.ndarray, "rows scores designs"], Int[np.ndarray, " doubtful"]]:
        """The scores of the `waiting` designs and their derivatives, and which are in doubt."""
        rows = np.full((*self._shape, values.shape[1]), np.nan)
        self._compile_ahead(values, waiting)
        for loop in self.loops:
            if not waiting.size:
                break
            chosen = slice(None) if waiting.size == values.shape[1] else waiting
            share = waiting.size / values.shape[1]
            expected, compiled = share * self._patterns, self._repays_compiling(loop, share)
            loop.note_use()
            if not compiled and expected < _WORTH_TRACING[1] and loop in self.loops[1:-1]:
                continue
            found, slopes = loop(values[:, chosen], compiled)
            names = loop.plan.layout.scores
            rows[0][:, chosen] = scores_of(found, names)
            rows[1:, :, chosen] = scores_of(slopes, names)
            waiting = waiting[~(is_trusted(found) & np.isfinite(slopes.worst).all(axis=(0, 1)))]
        return rows, waiting

    def _repays_compiling(self, loop: Loop, share: float) -> bool:
        return share > 0 and loop.repays_compiling(share * self._patterns, share * self._chunk_size)

    def _compile_ahead(self, values: np.ndarray, waiting: np.ndarray) -> None:
        """While one thread compiles a level, another compiles the next if designs will need it."""
        sample, share = waiting[:: waiting.size // _SAMPLE + 1], 1.0
        for loop in self.loops if sample.size else ():
            if loop.recurs:
                loop.compile(wait=False)
                continue
            is_wanted = self._repays_compiling(loop, share) and not loop.plan.is_static
            if not is_wanted or loop.compile(wait=False):
                return
            share = 1 - is_trusted(loop(values[:, sample])[0]).mean()

    @staticmethod
    def clear_cache() -> None:
        """Forget the compiled levels of earlier sweeps, which `jax.clear_caches` leaves."""
        compile_level.cache_clear()
        trace.cache_clear()
        recurring.clear()


def _levels(
    group: Group, family: Family, dtype: np.dtype, gradients: bool, patterns: float
) -> Iterator[tuple[int, Layout, np.dtype]]:
    extent = measure_extent(family, group)
    layouts = [] if extent is None else [Layout.plan(extent, level) for level in LEVELS]
    ranks = [k for k, x in enumerate(layouts) if x.rule.size * x.samples <= _KERNEL_LIMIT]
    for rank in ranks:
        is_last = rank == ranks[-1]
        # A kink's derivative is rougher than the kink, so gradients need more nodes.
        too_coarse = gradients and rank == 0 and not is_last
        if not too_coarse and patterns >= _WORTH_TRACING[-1 if is_last else rank]:
            # Rounding is one of the errors that a design can be passed on for.
            yield rank, layouts[rank], np.dtype(float) if rank == len(LEVELS) - 1 else dtype


def _tile(most: float, sharing: float) -> int:
    """The largest power of two, near `most` or under, that the designs of a kernel mostly fill."""
    sharing, tile = max(sharing, 1), 2 ** max(round(math.log2(most)), 0)
    while tile > 1 and sharing / (tile * math.ceil(sharing / tile)) < (0.8 if tile > 16 else 0.5):
        tile //= 2
    return tile


def scores_of(found: Estimate, names: Sequence[str]) -> np.ndarray:
    """An estimate's rows, each with its score's own sign."""
    signs = [[SENSES.get(name, 1)] for name in names[: found.worst.shape[-2]]]
    return np.concatenate([np.array(signs, found.worst.dtype) * found.worst, found.theta_deg], -2)


def is_trusted(found: Estimate) -> np.ndarray:
    """Whether every score of each design has an error bound that is small enough."""
    within = np.all(found.upper_bound <= found.worst + _TRUSTED_DB, axis=0)
    return within & np.isfinite(found.worst[0])
