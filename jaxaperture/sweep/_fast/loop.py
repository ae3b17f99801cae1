"""One level's code: interpreted for a short task, or compiled and spread over devices."""

import dataclasses
import functools
import threading
from collections.abc import Callable, Sequence

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float

from jaxaperture.numerics.export_cache import is_shape, shapes_of, with_kept_trace
from jaxaperture.numerics.jit import compile_with, cpu_compiler_options, floats_to_arrays
from jaxaperture.numerics.threads import one_blas_thread
from jaxaperture.sweep._fast.estimate import Estimate
from jaxaperture.sweep._fast.fusion import CPU_LOOP_OPTIONS
from jaxaperture.sweep._fast.interpreter import interpreted
from jaxaperture.sweep._fast.schedule import score_workload
from jaxaperture.sweep._fast.tiles import Plan, Workload, pack
from jaxaperture.sweep.family import Family

_COMPILING_SECONDS, _TILE_SECONDS, _VALUE_SECONDS = 8.0, 4e-3, 5.5e-8
"""What XLA takes to compile a level, and what it then saves on each tile and on each of a design's
nodes and angles; timed. Only their ratios matter."""
_INTERPRETED_TILES = 16
"""In one call. Each tile copies the results of all of them."""

recurring: set[tuple[Plan, Family]] = set()
"""The levels that sizeable sweeps in this process have used. A second such sweep compiles them."""


class Loop:
    """One level's code for one family. Threads may share it.

    The choice between interpreter and compiler depends on counts and never on the clock, so that
    a script gives the same digits on every run.
    """

    def __init__(
        self,
        plan: Plan,
        family: Family,
        devices: Sequence[jax.Device],
        interpreted_tile: int,
        is_sizeable: bool,
    ) -> None:
        self.plan, self._family, self._devices = plan, family, tuple(devices)
        self._interpreted = dataclasses.replace(
            plan, tile=interpreted_tile, capacity=_INTERPRETED_TILES
        )
        self._arrays = eqx.filter(floats_to_arrays(family), eqx.is_array)
        self._key, self._is_sizeable = (plan, shapes_of(floats_to_arrays(family))), is_sizeable
        self.recurs = is_sizeable and self._key in recurring
        self._compiling = threading.Lock()
        self._compiled: jax.stages.Compiled | None = None

    def repays_compiling(self, patterns: float, per_call: float) -> bool:
        """Whether it does if a sweep sends this level so many, `per_call` designs at a time."""
        if self.recurs or self.plan.is_static or self._devices[0].platform != "cpu":
            return True
        tile, layout = self._interpreted.tile, self.plan.layout
        saved = _TILE_SECONDS + _VALUE_SECONDS * tile * (layout.rule.size + layout.samples)
        return patterns / min(tile, max(per_call, 1)) * saved > _COMPILING_SECONDS

    def note_use(self) -> None:
        """Let the next sweep know that this level is needed."""
        if self._is_sizeable:
            recurring.add(self._key)

    def compile(self, *, wait: bool = True) -> bool:
        """Without `wait`, return False at once if another thread has this in hand."""
        if self._compiled is None and self._compiling.acquire(blocking=wait):
            try:
                self._compiled = self._compiled or compile_level(*self._key, self._devices)
            finally:
                self._compiling.release()
        return self._compiled is not None

    def __call__(
        self, values: Float[np.ndarray, "keys designs"], compiled: bool = False
    ) -> tuple[Estimate, Estimate]:
        """Every design's estimate and, along a new first axis, its derivatives."""
        if compiled:
            self.compile()
            assert self._compiled is not None
            packing = pack(self.plan, self._family, values, len(self._devices))
            outcomes = jax.device_get([self._compiled(self._arrays, x) for x in packing.calls])
        else:
            packing = pack(self._interpreted, self._family, values, 1)
            score = functools.partial(interpreted, score_workload, self._interpreted, self._family)
            with one_blas_thread():
                outcomes = [score(_first_of(work))[None] for work in packing.calls]
        rows, names = packing.unpack(outcomes), self.plan.layout.scores
        return Estimate.from_rows(rows[0], names), Estimate.from_rows(rows[1:], names)


@functools.lru_cache(maxsize=64)
def compile_level(
    plan: Plan, family: Family, devices: tuple[jax.Device, ...]
) -> jax.stages.Compiled:
    """Each device takes its own `Workload`, so nothing passes between devices."""
    platform, (shapes, static) = devices[0].platform, eqx.partition(family, is_shape)
    blank = Workload.blank(plan, len(devices))
    score: Callable[..., Array] = score_workload
    if platform == jax.default_backend():
        score = with_kept_trace(score_workload, plan, family, shapes_of(_first_of(blank)))

    def on_device(arrays: Family, stacked: Workload) -> Array:
        return score(plan, eqx.combine(arrays, static), _first_of(stacked))[None]

    split = PartitionSpec("designs")
    sharded = jax.shard_map(
        on_device,
        mesh=Mesh(np.array(devices), ("designs",)),
        in_specs=(PartitionSpec(), split),
        out_specs=split,
        check_vma=False,
    )
    options = {} if plan.is_static else cpu_compiler_options(CPU_LOOP_OPTIONS, platform)
    return compile_with(jax.jit(sharded).lower(shapes, blank), options)


def _first_of(stacked: Workload) -> Workload:
    return Workload(*(array[0] for array in stacked))
