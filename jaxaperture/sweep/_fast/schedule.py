"""The order of one call's work: a loop over tiles for a CPU, and one batch for an accelerator.

A CPU wants small tiles that stay in its cache, and skips those that are not in use. An accelerator
wants large arrays, and no loop whose bound the host must read at every turn.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.sweep._fast.criteria import Criteria, build_criteria
from jaxaperture.sweep._fast.estimate import Estimate, estimate
from jaxaperture.sweep._fast.fusion import materialize, use_barriers
from jaxaperture.sweep._fast.precompute import precompute
from jaxaperture.sweep._fast.synthesis import synthesize_tile
from jaxaperture.sweep._fast.tiles import Plan, Workload
from jaxaperture.sweep.family import Columns, Family
from jaxaperture.validation import AnyArray

Tree = TypeVar("Tree")


def score_workload(
    plan: Plan, family: Family, work: Workload
) -> Float[Array, "derivatives rows capacity tile"]:
    """The rows of the estimates, and then those of their derivatives by each key."""

    # Designs are independent, so moving a key in all of them gives each one's own derivative.
    def shifted(shifts: Array) -> tuple[Array, Array]:
        by_key = dict(zip(plan.gradient_keys, shifts, strict=True))
        shared, own = (
            jnp.array([by_key.get(key, 0.0) for key in keys], float)[None]
            for keys in (plan.shared_keys, plan.own_keys)
        )
        moved = work._replace(shared=work.shared + shared, own=work.own + own[..., None])
        return (schedule(plan, family, moved),) * 2

    schedule = _all_at_once if plan.is_static else _tile_by_tile
    previous = use_barriers.set(not plan.is_static)
    try:
        if not plan.gradient_keys:
            return schedule(plan, family, work)[None]
        slopes, found = jax.jacfwd(shifted, has_aux=True)(jnp.zeros(len(plan.gradient_keys)))
    finally:
        use_barriers.reset(previous)
    return jnp.concatenate([found[None], jnp.moveaxis(slopes, -1, 0).astype(found.dtype)])


def _tile_by_tile(plan: Plan, family: Family, work: Workload) -> Array:
    def score_run(run: Array, found: Array) -> Array:
        first, stop = work.first_tiles[run], work.first_tiles[run + 1]

        def score_frequency(step: Array, found: Array) -> Array:
            score = _tile_scorer(plan, family, work.shared[first], step, work.frequencies[first])

            def record(tile: Array, found: Array) -> Array:
                rows = _joined(plan, family, step, found[:, tile], score(work.own[tile]))
                return jax.lax.dynamic_update_index_in_dim(found, rows, tile, axis=1)

            return jax.lax.fori_loop(first, stop, record, found)

        if not family.goal.bandwidth:
            return score_frequency(jnp.zeros((), int), found)
        return jax.lax.fori_loop(0, work.frequencies[first], score_frequency, found)

    return jax.lax.fori_loop(0, work.run_count, score_run, _blank(plan))


def _all_at_once(plan: Plan, family: Family, work: Workload) -> Array:
    def score_frequency(step: Array, found: Array) -> Array:
        def score_tile(shared: AnyArray, own: AnyArray, count: AnyArray, before: Array) -> Array:
            score = _tile_scorer(plan, family, shared, step, count)
            return _joined(plan, family, step, before, score(own))

        return jax.vmap(score_tile, (0, 0, 0, 1), 1)(work.shared, work.own, work.frequencies, found)

    if not family.goal.bandwidth:
        return score_frequency(jnp.zeros((), int), _blank(plan))
    return jax.lax.fori_loop(0, plan.most_frequencies, score_frequency, _blank(plan))


def _tile_scorer(
    plan: Plan, family: Family, values: Array, step: Array, count: Array
) -> Callable[[Array], Estimate]:
    """Does what tiles with these shared values have in common, at one of `count` frequencies."""
    layout, goal = plan.layout, family.goal
    design = family.design.changed(dict(zip(plan.shared_keys, values, strict=True)))
    # Mid-band comes first, then each side in turn. Steps past the count repeat mid-band.
    offset = jnp.where(step < count, jnp.where(step % 2, (step + 1) // 2, -(step // 2)), 0)
    fraction = offset.astype(float) / jnp.maximum(count // 2, 1)
    ratio = (goal.band_center or 1) + goal.bandwidth / 2 * fraction
    shared = _rounded(precompute(layout, design.aperture, ratio), plan.dtype)

    def criteria_of(columns: Columns) -> Criteria:
        def one(own: Columns) -> Criteria:
            return build_criteria(layout, design.aperture, design.changed(own).target, goal, ratio)

        size = plan.tile if columns else 1
        return _rounded(jax.vmap(one, out_axes=-1, axis_size=size)(columns), plan.dtype)

    common = None if any(key.startswith("target.") for key in plan.own_keys) else criteria_of({})

    def score(rows: Array) -> Estimate:
        own = materialize(dict(zip(plan.own_keys, rows, strict=True)))
        of_taper = {key: row for key, row in own.items() if key.startswith("taper.")}
        of_target = {key: row for key, row in own.items() if key not in of_taper}
        each_taper = jax.vmap(
            lambda x: design.changed(x).taper, axis_size=plan.tile if of_taper else 1
        )

        def ray_map(own: Columns, enclosed: Array) -> Array:
            return _rounded(design.changed(own).target, plan.dtype).ray_map(
                enclosed, shared.aperture
            )

        def ray_maps(enclosed: Array) -> Array:
            if not of_target:
                return ray_map({}, enclosed)
            enclosed = jnp.broadcast_to(enclosed, (len(enclosed), plan.tile))
            return jax.vmap(ray_map, (0, 1), 1)(of_target, enclosed)

        tapers = _rounded(each_taper(of_taper), plan.dtype)
        fields = synthesize_tile(layout.rule, shared, tapers, ray_maps)
        return estimate(layout, shared, common or materialize(criteria_of(of_target)), *fields)

    return score


def _joined(plan: Plan, family: Family, step: Array, before: Array, new: Estimate) -> Array:
    """A tile's rows once it has been scored at one more frequency."""
    rows, names = jnp.broadcast_to(jnp.concatenate(new), before.shape), plan.layout.scores
    if not family.goal.bandwidth:
        return rows
    joined = Estimate.from_rows(before, names).over_band(Estimate.from_rows(rows, names), names)
    return jnp.where(step > 0, jnp.concatenate(joined), rows)


def _blank(plan: Plan) -> Array:
    rows = sum(1 if name.endswith("_deg") else 2 for name in plan.layout.scores)
    return jnp.zeros((rows, plan.capacity, plan.tile), plan.dtype)


def _rounded(tree: Tree, dtype: np.dtype) -> Tree:
    """Kernels and weights are worked out in float64, and only then rounded."""

    def is_double(leaf: object) -> bool:
        return isinstance(leaf, np.ndarray | np.generic | jax.Array) and leaf.dtype == np.float64

    return jax.tree.map(lambda leaf: leaf.astype(dtype) if is_double(leaf) else leaf, tree)
