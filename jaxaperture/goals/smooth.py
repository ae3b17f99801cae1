"""Smooth stand-ins for the scores, for optimisers. They tend to the scores as they sharpen."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.kernel import Kernel
from jaxaperture.aperture.radiation import shared_kernel
from jaxaperture.goals.goal import Goal, Scores
from jaxaperture.goals.scoring import over_band, prepare, search_grid, void_if_invalid
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.validation import Rule, as_real, enforce

OPTIMISED_PER_CYCLE = 1.2
_NEPERS_PER_DB = math.log(10) / 20
_RIPPLE_FLOOR_DB = 1e-7
_GAIN_SHARPENING = 8.0
"""Gain and mask margins matter to tenths of a dB, so their soft extrema are sharper."""


def smooth_score(
    field: ApertureField, target: Target, goal: Goal | None = None, *, sharpness: Any = 64.0
) -> Scores:
    """The scores with each extremum replaced by a p-norm, for use in a loss.

    `sharpness` is p: 2 is least squares, and by a few hundred the true scores are close.
    """
    sharpness = as_real(sharpness)
    enforce([Rule("sharpness", sharpness, sharpness >= 2, "be at least 2")])
    field, goal, ratios = prepare(field, target, goal, OPTIMISED_PER_CYCLE)
    return _smooth_score(field, shared_kernel(field.aperture), target, goal, ratios, sharpness)


class GoalSamples(eqx.Module):
    """What a goal asks at a set of angles, with one row for each frequency."""

    theta_deg: Float[Array, "frequencies angles"]
    ideal_dbi: Float[Array, "frequencies angles"]
    peak_ideal_dbi: Float[Array, ""]
    covered: Bool[Array, "frequencies angles"]
    in_sidelobes: Bool[Array, "frequencies angles"]
    mask_dbi: tuple[Array, Array] | None

    @classmethod
    def at(cls, theta_deg: Array, target: Target, goal: Goal) -> "GoalSamples":
        """An angle of NaN is a place holder, at which nothing is asked."""

        def within(region: tuple[Array, Array]) -> Array:
            return (theta_deg >= region[0]) & (theta_deg <= region[1])

        in_sidelobes = jnp.zeros(theta_deg.shape, bool)
        for region in goal.sidelobe_regions:
            in_sidelobes |= within(region) & (region[0] < region[1])
        known = jnp.nan_to_num(theta_deg, nan=-1.0)
        return cls(
            known,
            target.held_ideal_dbi(known),
            target.peak_ideal_dbi(),
            within(goal.coverage),
            in_sidelobes,
            None if goal.mask is None else goal.mask.limits_dbi(known),
        )

    def soft_scores(self, dbi: Float[Array, "frequencies angles"], sharpness: Array) -> Scores:
        per_db = sharpness * _NEPERS_PER_DB
        error = dbi - self.ideal_dbi
        middle = dbi.shape[0] // 2
        peak = jnp.argmax(dbi[middle])
        margin = angle = None
        if self.mask_dbi is not None:
            breach = jnp.maximum(self.mask_dbi[0] - dbi, dbi - self.mask_dbi[1])
            margin = -_soft_max(breach, jnp.isfinite(breach), _GAIN_SHARPENING * per_db)
            angle = self.theta_deg.ravel()[jnp.argmax(breach)]
        return Scores(
            ripple_db=_soft_range(error, self.covered, sharpness),
            sidelobe_db=_soft_max(dbi, self.in_sidelobes, per_db) - self.peak_ideal_dbi,
            gain_margin_db=-_soft_max(-error, self.covered, _GAIN_SHARPENING * per_db),
            peak_directivity_dbi=dbi[middle, peak],
            peak_theta_deg=self.theta_deg[middle, peak],
            mask_margin_db=margin,
            mask_theta_deg=angle,
        )


def corner_angles(goal: Goal) -> Array:
    """The ends of every region and the mask's rows, where extrema often sit."""
    xp = array_module(goal)
    ends = xp.asarray([goal.coverage, *goal.sidelobe_regions], float).ravel()
    return ends if goal.mask is None else xp.append(ends, goal.mask.theta_deg)


def _soft_max(values: Array, counted: Array, rate: Array, axis: int | None = None) -> Array:
    """The log of a mean of exponentials, which lies between the mean and the maximum."""
    top = jax.lax.stop_gradient(
        jnp.max(jnp.where(counted, values, -jnp.inf), axis=axis, keepdims=True)
    )
    # The floor keeps the exponential out of the subnormal range, where CPUs crawl.
    terms = jnp.exp(jnp.maximum(rate * jnp.where(counted, values - top, 0), -50))
    mean = jnp.sum(jnp.where(counted, terms, 0), axis=axis) + 1e-30
    return top.squeeze(axis) + jnp.log(mean / jnp.maximum(jnp.sum(counted, axis=axis), 1)) / rate


def _soft_range(values: Array, counted: Array, power: Array) -> Array:
    """The worst row's maximum minus minimum, in p-norms so that it suits ripple of any size."""
    count = jnp.sum(counted, axis=1, keepdims=True)
    offset = values - jnp.sum(jnp.where(counted, values, 0), axis=1, keepdims=True) / count
    log_size = jnp.log(offset**2 + _RIPPLE_FLOOR_DB**2) / 2
    above, below = (
        jnp.exp(_soft_max(jnp.where(side, log_size, math.log(_RIPPLE_FLOOR_DB)), counted, power, 1))
        for side in (offset > 0, offset < 0)
    )
    return jnp.exp(_soft_max(jnp.log(above + below), jnp.ones(above.shape, bool), power))


@compiled
def _smooth_score(
    field: ApertureField,
    kernel: Kernel,
    target: Target,
    goal: Goal,
    ratios: Array,
    sharpness: Array,
) -> Scores:
    theta = jnp.append(search_grid(field.aperture), corner_angles(goal))
    dbi = over_band(field, kernel, ratios, lambda far: far.dbi(theta))
    checkpoints = GoalSamples.at(jnp.broadcast_to(theta, dbi.shape), target, goal)
    return void_if_invalid(checkpoints.soft_scores(dbi, sharpness), target, goal)
