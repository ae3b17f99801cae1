"""One level's compiled code, spread over devices."""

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
from jaxaperture.sweep._fast.estimate import Estimate
from jaxaperture.sweep._fast.fusion import BRIEF_LOOP_OPTIONS, CPU_LOOP_OPTIONS
from jaxaperture.sweep._fast.schedule import score_workload
from jaxaperture.sweep._fast.tiles import Plan, Workload, pack
from jaxaperture.sweep.family import Family


class Loop:
    """One level's code for one family. Threads may share it."""

    def __init__(self, plan: Plan, family: Family, devices: Sequence[jax.Device]) -> None:
        self.plan, self._family, self._devices = plan, family, tuple(devices)
        self._arrays = eqx.filter(floats_to_arrays(family), eqx.is_array)
        self._compiling = threading.Lock()
        self._compiled: jax.stages.Compiled | None = None

    def compile(self, *, wait: bool = True) -> None:
        """Without `wait`, return at once if another thread has this in hand."""
        if self._compiling.acquire(blocking=wait):
            try:
                if self._compiled is None:
                    family = shapes_of(floats_to_arrays(self._family))
                    self._compiled = compile_level(self.plan, family, self._devices)
            finally:
                self._compiling.release()

    def __call__(self, values: Float[np.ndarray, "keys designs"]) -> tuple[Estimate, Estimate]:
        """Every design's estimate and, along a new first axis, its derivatives."""
        self.compile()
        assert self._compiled is not None
        packing = pack(self.plan, self._family, values, len(self._devices))
        outcomes = [self._compiled(self._arrays, work) for work in packing.calls]
        rows, names = packing.unpack(jax.device_get(outcomes)), self.plan.layout.scores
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
    wanted = CPU_LOOP_OPTIONS | (BRIEF_LOOP_OPTIONS if plan.is_brief else {})
    options = {} if plan.is_static else cpu_compiler_options(wanted, platform)
    return compile_with(jax.jit(sharded).lower(shapes, blank), options)


def _first_of(stacked: Workload) -> Workload:
    return Workload(*(array[0] for array in stacked))
