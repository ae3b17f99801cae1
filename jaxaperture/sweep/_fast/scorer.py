"""Scores for many designs of a family: quickly where that is safe, with more care where not."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.goals import Goal, score
from jaxaperture.numerics.jit import compiled, fast_compile_enabled
from jaxaperture.sweep._fast.estimate import Estimate
from jaxaperture.sweep._fast.extent import measure_extent
from jaxaperture.sweep._fast.layout import LEVELS, Layout
from jaxaperture.sweep._fast.loop import Loop
from jaxaperture.sweep._fast.tiles import Program
from jaxaperture.sweep.designs import Group
from jaxaperture.sweep.family import Family
from jaxaperture.validation import InputError

SCORE_NAMES = (
    "ripple_db",
    "sidelobe_db",
    "gain_margin_db",
    "mask_margin_db",
    "peak_directivity_dbi",
    "peak_theta_deg",
    "mask_theta_deg",
)
_TRUSTED_DB = 0.016
"""The greatest error bound that is accepted. It leaves 0.004 dB for what the bound ignores."""
_WORTH_COMPILING_ONCE = (100_000, 30_000, 50)
"""For each level, the fewest patterns for which it is worth the wait for its compilation."""
_WORTH_COMPILING = (20_000, 2_000, 50)
"""The same for a process that is likely to sweep again."""
_KERNEL_LIMIT = 40_000_000
_TILE_BYTES = {"cpu": 128_000}
"""Of a tile's values at all its nodes and angles: on a CPU, what stays in the cache."""
_ACCELERATOR_TILE_BYTES = 32_000_000
_LEAST_TILE = 64
"""With fewer designs, the product with a large kernel waits for memory."""
_CHECKED_AT_ONCE = 8192


class Scored(NamedTuple):
    """NaN for an invalid design."""

    scores: Float[np.ndarray, "scores designs"]
    gradients: Float[np.ndarray, "keys scores designs"]


class Scorer:
    """Each level takes the designs whose error bound the last found too great; `score` ends it."""

    def __init__(
        self,
        group: Group,
        goal: Goal,
        *,
        dtype: np.dtype,
        gradients: bool,
        devices: Sequence[Any],
    ) -> None:
        self.keys = tuple(group.columns)
        self.gradient_keys = self.keys if gradients else ()
        self.family = Family.spanning(group.design, goal, group.columns)
        self.devices = devices
        frequencies = int(np.max(self.family.frequency_counts(group.samples)))
        self.patterns_per_design = frequencies * (1 + len(self.gradient_keys))
        self.loops = [Loop(program, self.family, devices) for program in self._plan(group, dtype)]

    def __call__(self, values: Float[np.ndarray, "keys designs"]) -> Scored:
        shape = len(SCORE_NAMES), values.shape[1]
        scores = np.full(shape, np.nan)
        gradients = np.full((len(self.gradient_keys), *shape), np.nan)
        with jax.enable_x64(True):
            waiting = np.flatnonzero(self.are_valid(values))
            # Threads that arrive together each compile another level. Few sweeps need the last.
            for loop in self.loops[:-1] if waiting.size else ():
                loop.compile(wait=False)
            for loop in self.loops:
                if not waiting.size:
                    break
                chosen = slice(None) if waiting.size == values.shape[1] else waiting
                found, slopes = loop(values[:, chosen])
                scores[:, chosen], gradients[..., chosen] = scores_of(found), scores_of(slopes)
                waiting = waiting[~(is_trusted(found) & np.isfinite(slopes.worst).all(axis=(0, 1)))]
            for design in waiting:
                scores[:, design], gradients[..., design] = self._exactly(values[:, design])
        return Scored(scores, gradients)

    def are_valid(self, values: Float[np.ndarray, "keys designs"]) -> Bool[np.ndarray, " designs"]:
        count = values.shape[1]
        padded = np.pad(values, ((0, 0), (0, -count % _CHECKED_AT_ONCE)))
        blocks = np.split(padded, padded.shape[1] // _CHECKED_AT_ONCE, axis=1)
        return np.concatenate([_are_valid(self.family, self.keys, b) for b in blocks])[:count]

    def _plan(self, group: Group, dtype: np.dtype) -> list[Program]:
        extent = measure_extent(self.family, group.samples)
        if extent is None:
            return []
        patterns = group.members * self.patterns_per_design
        room = _TILE_BYTES.get(self.devices[0].platform, _ACCELERATOR_TILE_BYTES)
        layouts = [Layout.plan(extent, level) for level in LEVELS]
        ranks = [
            k for k, each in enumerate(layouts) if each.rule.size * each.samples <= _KERNEL_LIMIT
        ]
        worthwhile = _WORTH_COMPILING_ONCE if fast_compile_enabled() else _WORTH_COMPILING
        programs: list[Program] = []
        for rank in ranks:
            layout, is_last = layouts[rank], rank == ranks[-1]
            # A kink's derivative is rougher than the kink, so gradients need more nodes.
            too_coarse = self.gradient_keys and rank == 0 and not is_last
            if too_coarse or patterns < worthwhile[-1 if is_last else rank]:
                continue
            # Rounding is one of the errors that a design can be passed on for.
            precision = np.dtype(float) if rank == len(LEVELS) - 1 else dtype
            fitting = room / precision.itemsize / (layout.rule.size + layout.samples)
            sharing = max(group.per_setting / 4 ** len(programs), 1)
            tile = 2 ** round(math.log2(min(max(fitting, _LEAST_TILE), sharing)))
            programs.append(Program(layout, precision, tile, self.keys, self.gradient_keys))
        return programs

    def _exactly(self, values: Float[np.ndarray, " keys"]) -> tuple[Any, Any]:
        def scores_at(point: Array | np.ndarray) -> tuple[Array, Array]:
            aperture, target, taper = self.family.member(dict(zip(self.keys, point, strict=True)))
            found = score(synthesize(aperture, target, taper), target, self.family.goal)
            each = (getattr(found, name) for name in SCORE_NAMES)
            stacked = jnp.stack([jnp.nan if value is None else value for value in each])
            return stacked, stacked

        with contextlib.suppress(InputError):  # a taper or target that gives no field
            if not self.gradient_keys:
                return scores_at(values)[0], np.nan
            slopes, scores = jax.jacfwd(scores_at, has_aux=True)(values)
            return scores, slopes.T
        return np.nan, np.nan


@compiled
def _are_valid(family: Family, keys: tuple[str, ...], values: Array) -> Array:
    check = jax.vmap(family.is_valid, axis_size=values.shape[1])
    return check(dict(zip(keys, values, strict=True)))


def scores_of(found: Estimate) -> np.ndarray:
    signs = np.array([[1], [1], [-1], [-1]], found.worst.dtype)
    rows = signs * np.asarray(found.worst), found.peak[..., :2, :], found.mask_theta_deg
    return np.concatenate(rows, axis=-2)


def is_trusted(found: Estimate) -> np.ndarray:
    within = np.all(found.ceiling <= found.worst + _TRUSTED_DB, axis=0)
    return within & (found.peak[2] <= _TRUSTED_DB) & np.isfinite(found.worst[0])
