"""The scores that are reported: true extrema over angle, and the worst over the band."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.kernel import Kernel
from jaxaperture.aperture.radiation import SAMPLES_PER_LOBE, FarField, far_field, shared_kernel
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.goal import Goal, Scores, as_goal
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.extrema import maxima
from jaxaperture.numerics.jit import array_module, compiled, on_host
from jaxaperture.validation import all_hold, enforce, require_type

CHECKED_PER_CYCLE = 4.0
_PEAK, _ABOVE, _BELOW, _FIRST_REGION = range(4)
_NO_LIMIT_DB = 1e4


def score(field: ApertureField, target: Target, goal: Goal | None = None) -> Scores:
    """The field's scores against the target, as true extrema good to 0.02 dB.

    They are differentiable wherever each extremum is unique; `smooth_score` is smooth everywhere.
    """
    field, goal, ratios = prepare(field, target, goal, CHECKED_PER_CYCLE)
    kernel = shared_kernel(field.aperture)
    if goal.bandwidth:
        return _score_band(field, kernel, target, goal, ratios)
    return _extrema(far_field(field, kernel), target, goal)


def prepare(
    field: ApertureField, target: Target, goal: Goal | None, per_cycle: float
) -> tuple[ApertureField, Goal, np.ndarray]:
    """The field at the top of the band, the resolved goal, and the frequencies relative to it."""
    goal = as_goal(goal)
    require_type(field=(field, ApertureField), target=(target, Target))
    enforce(
        rule._replace(key=f"target.{rule.key}") for rule in on_host(target).rules_on(field.aperture)
    )
    ratios = goal.frequency_ratios(field.aperture.max_size, per_cycle)
    highest = field.at_frequency(ratios[-1]) if goal.bandwidth else field
    return highest, goal.resolved(field.aperture, target), ratios / ratios[-1]


def over_band(
    field: ApertureField, kernel: Kernel, ratios: Array, measure: Callable[[FarField], Any]
) -> Any:
    """Whatever `measure` returns, stacked over the frequencies."""
    return jax.lax.map(lambda r: measure(far_field(field.at_frequency(r), kernel)), ratios)


def worst_over(band: Scores) -> Scores:
    """The worst of scores that are stacked over frequency, with the peak of the middle one."""
    xp, middle = array_module(band), len(band.ripple_db) // 2
    worst = Scores(
        xp.max(band.ripple_db),
        xp.max(band.sidelobe_db),
        xp.min(band.gain_margin_db),
        band.peak_directivity_dbi[middle],
        band.peak_theta_deg[middle],
    )
    if band.mask_margin_db is None:
        return worst
    tightest = xp.argmin(band.mask_margin_db)
    margin, angle = band.mask_margin_db[tightest], band.mask_theta_deg[tightest]
    return dataclasses.replace(worst, mask_margin_db=margin, mask_theta_deg=angle)


def search_grid(aperture: Aperture) -> np.ndarray:
    return np.linspace(0, 180, math.ceil(SAMPLES_PER_LOBE * math.pi * aperture.max_span))


def void_if_invalid(scores: Scores, target: Target, goal: Goal) -> Scores:
    valid = all_hold([*goal.rules(), *goal.rules_on(target), *target.rules()])
    valid &= ~jnp.isnan(scores.ripple_db)
    return jax.tree.map(lambda value: jnp.where(valid, value, jnp.nan), scores)


@compiled
def _score_band(
    field: ApertureField, kernel: Kernel, target: Target, goal: Goal, ratios: Array
) -> Scores:
    return worst_over(over_band(field, kernel, ratios, lambda far: _extrema(far, target, goal)))


@compiled
def _extrema(far: FarField, target: Target, goal: Goal) -> Scores:
    """Every score is the maximum of one row: ±(directivity − a reference) on an interval."""
    mask, sphere, grid = goal.mask, (0.0, 180.0), jnp.asarray(search_grid(far.aperture))
    intervals = [sphere, goal.coverage, goal.coverage, *goal.sidelobe_regions]
    regions = slice(_FIRST_REGION, len(intervals))
    intervals += [] if mask is None else [sphere, sphere]

    def rows(theta: Array, dbi: Array) -> Array:
        values = [dbi[_PEAK], dbi[_ABOVE] - target.held_ideal_dbi(theta[_ABOVE])]
        values += [target.held_ideal_dbi(theta[_BELOW]) - dbi[_BELOW], *dbi[regions]]
        if mask is not None:
            values += [
                mask.limits_dbi(theta[-2])[0] - dbi[-2],
                dbi[-1] - mask.limits_dbi(theta[-1])[1],
            ]
        return jnp.maximum(jnp.stack(values), -_NO_LIMIT_DB)

    def everywhere(theta: Array) -> Array:
        shape = (len(intervals), theta.size)
        return rows(jnp.broadcast_to(theta, shape), jnp.broadcast_to(far.dbi(theta), shape))

    highest, where = maxima(
        lambda theta: rows(theta, far.dbi(theta)),
        grid,
        everywhere(grid),
        jnp.asarray(intervals, float),
        candidates=max(16, math.ceil(far.aperture.max_size / 2)),
    )
    lobes = [
        jnp.where(a < b, top, -jnp.inf)
        for top, (a, b) in zip(highest[regions], intervals[regions], strict=True)
    ]
    scores = Scores(
        ripple_db=highest[_ABOVE] + highest[_BELOW],
        sidelobe_db=jnp.max(jnp.array([-jnp.inf, *lobes])) - target.peak_ideal_dbi(),
        gain_margin_db=-highest[_BELOW],
        peak_directivity_dbi=highest[_PEAK],
        peak_theta_deg=where[_PEAK],
    )
    if mask is not None:
        # A mask's corners and steps can be worse than any lobe.
        breaches = jnp.append(highest[-2:], jnp.max(everywhere(mask.theta_deg)[-2:], axis=0))
        worst = jnp.argmax(breaches)
        angle = jnp.append(where[-2:], mask.theta_deg)[worst]
        scores = dataclasses.replace(scores, mask_margin_db=-breaches[worst], mask_theta_deg=angle)
    return void_if_invalid(scores, target, goal)
