"""The compiled loop: for each setting and frequency the kernel, then every tile of its tapers."""

import functools
import threading
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float

from jaxaperture.numerics.export_cache import is_shape, shapes_of, with_kept_trace
from jaxaperture.numerics.jit import floats_to_arrays
from jaxaperture.sweep._fast.estimate import ESTIMATE_ROWS, Estimate, estimate
from jaxaperture.sweep._fast.fusion import CPU_LOOP_OPTIONS, materialize
from jaxaperture.sweep._fast.precompute import Precomputed, cast, precompute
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
        outcomes = [np.asarray(self._compiled(self._arrays, work)) for work in packing.calls]
        rows = packing.unpack(outcomes)
        return Estimate.from_rows(rows[0]), Estimate.from_rows(rows[1:])


@functools.lru_cache(maxsize=64)
def compile_level(
    plan: Plan, family: Family, devices: tuple[jax.Device, ...]
) -> jax.stages.Compiled:
    """Each device takes its own `Workload`, so nothing passes between devices."""
    platform, (shapes, static) = devices[0].platform, eqx.partition(family, is_shape)
    blank = Workload.blank(plan, len(devices))
    score: Any = score_workload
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
    options = CPU_LOOP_OPTIONS if platform == "cpu" else None
    return jax.jit(sharded).lower(shapes, blank).compile(options)


def _first_of(stacked: Workload) -> Workload:
    return Workload(*(array[0] for array in stacked))


def score_workload(
    plan: Plan, family: Family, work: Workload
) -> Float[Array, "1+keys rows capacity tile"]:
    """The rows of the estimates, and then those of their derivatives by each key."""
    if not plan.gradient_keys:
        return _loop(plan, family, work, {})[None]

    # Designs are independent, so moving a key in all of them gives each one's own derivative.
    def shifted_loop(shifts: Array) -> tuple[Array, Array]:
        found = _loop(plan, family, work, dict(zip(plan.gradient_keys, shifts, strict=True)))
        return found, found

    slopes, found = jax.jacfwd(shifted_loop, has_aux=True)(jnp.zeros(len(plan.gradient_keys)))
    return jnp.concatenate([found[None], jnp.moveaxis(slopes, -1, 0).astype(found.dtype)])


def _loop(plan: Plan, family: Family, work: Workload, shifts: dict[str, Array]) -> Array:
    layout, bandwidth = plan.layout, family.goal.bandwidth

    def shifted(rows: Any, setting: bool) -> dict[str, Array]:
        values = plan.named(rows, setting=setting)
        return {key: values[key] + shifts[key] if key in shifts else values[key] for key in values}

    def score_tile(shared: Precomputed, tile: Array) -> Estimate:
        tapers = jax.vmap(lambda values: family.design.changed(values).taper, axis_size=plan.tile)
        values = materialize(shifted(work.tapers[tile], False))
        return estimate(layout, shared, cast(tapers(values), plan.dtype))

    def score_setting(setting: Array, found: Array) -> Array:
        aperture, target, _ = family.design.changed(shifted(work.settings[setting], True))
        each_side = jnp.maximum(work.frequencies[setting] // 2, 1)

        def score_frequency(frequency: Array, found: Array) -> Array:
            # Mid-band comes first, then each side in turn.
            steps = jnp.where(frequency % 2, (frequency + 1) // 2, -(frequency // 2))
            ratio = 1 + bandwidth / 2 * steps.astype(float) / each_side
            shared = precompute(layout, aperture, target, family.goal, ratio, plan.dtype)

            def record(tile: Array, found: Array) -> Array:
                new = score_tile(shared, tile)
                rows = jnp.concatenate(new)
                if bandwidth:
                    joined = Estimate.from_rows(found[:, tile]).over_band(new)
                    rows = jnp.where(frequency > 0, jnp.concatenate(joined), rows)
                return jax.lax.dynamic_update_index_in_dim(found, rows, tile, axis=1)

            first, stop = work.first_tiles[setting], work.first_tiles[setting + 1]
            return jax.lax.fori_loop(first, stop, record, found)

        if not bandwidth:
            return score_frequency(jnp.zeros((), int), found)
        return jax.lax.fori_loop(0, work.frequencies[setting], score_frequency, found)

    blank = jnp.zeros((ESTIMATE_ROWS, plan.capacity, plan.tile), plan.dtype)
    return jax.lax.fori_loop(0, work.setting_count, score_setting, blank)
