"""Scores of a pattern that is known only at samples, such as a measurement."""

from typing import Any

import numpy as np
from jaxtyping import Array, ArrayLike

from jaxaperture.goals.goal import Goal, Scores
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import compiled
from jaxaperture.validation import InputError, enforce, table_rules


def score_samples(
    theta_deg: ArrayLike, directivity_dbi: ArrayLike, target: Target, goal: Goal
) -> Scores:
    """The scores of straight lines in dB through the samples, which must span the goal.

    `directivity_dbi` is one cut, or one row for each cut of the same pattern. `goal` must state
    its regions, as `goal.resolved(aperture, target)` does.
    """
    theta = np.asarray(theta_deg, float)
    cuts = np.maximum(np.atleast_2d(np.asarray(directivity_dbi, float)), -300)
    for cut in cuts:
        enforce(table_rules("theta_deg", theta, directivity_dbi=cut))
    if goal.coverage is None or goal.sidelobe_regions is None:
        raise InputError("must state its regions: pass goal.resolved(aperture, target)", "goal")
    enforce(goal.rules_on(target))

    def within(key: str, first: float, last: float, extra: Any = ()) -> tuple[np.ndarray, ...]:
        if first < theta[0] - 1e-6 or last > theta[-1] + 1e-6:
            problem = (
                f"runs from {first:g}° to {last:g}°, but the pattern only from {theta[0]:g}° to "
                f"{theta[-1]:g}°; narrow it, or export more of the pattern"
            )
            raise InputError(problem, f"goal.{key}")
        angles = np.union1d(
            theta[(theta > first) & (theta < last)], [first, last, *np.ravel(extra)]
        )
        return angles, np.array([np.interp(angles, theta, cut) for cut in cuts])

    angles, dbi = within("coverage", *goal.coverage)
    ideal, peak_ideal = map(np.asarray, _ideal(target, angles))
    error = dbi - ideal
    lobes = [within("sidelobe_regions", *region)[1].max() for region in goal.sidelobe_regions]
    margin = angle = None
    if goal.mask is not None:
        limited = np.isfinite(goal.mask.lower_dbi) | np.isfinite(goal.mask.upper_dbi)
        corners = np.asarray(goal.mask.theta_deg)[limited]
        angles, dbi = within("mask", corners[0], corners[-1], corners)
        lower, upper = goal.mask.limits_dbi(angles)
        clearance = np.minimum(dbi - lower, upper - dbi).min(axis=0)
        margin, angle = clearance.min(), angles[clearance.argmin()]
    return Scores(
        ripple_db=np.ptp(error),
        sidelobe_db=max(lobes, default=-np.inf) - peak_ideal,
        gain_margin_db=error.min(),
        peak_directivity_dbi=cuts.max(),
        peak_theta_deg=theta[cuts.max(axis=0).argmax()],
        mask_margin_db=margin,
        mask_theta_deg=angle,
    )


@compiled
def _ideal(target: Target, theta_deg: Array) -> tuple[Array, Array]:
    return target.held_ideal_dbi(theta_deg), target.peak_ideal_dbi()
