"""Smooth stand-ins for the scores, for optimisers. They tend to the scores as they sharpen."""

import dataclasses
import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxaperture.goals.goal import Goal, corner_angles
from jaxaperture.goals.metrics import METRICS, NEPERS_PER_DB, terms
from jaxaperture.goals.scores import Scores, assemble
from jaxaperture.goals.scoring import noise_levels, prepare, void_if_invalid
from jaxaperture.goals.targets import Target
from jaxaperture.goals.terms import PEAK, REFLECTION, Quantity, Setting
from jaxaperture.numerics.elementary import level_db
from jaxaperture.numerics.jit import compiled
from jaxaperture.patterns import FarField, Polarization, Radiator
from jaxaperture.validation import Numbers, Real, Rule, as_real, enforce

OPTIMISED_PER_CYCLE = 1.2
"""Frequencies for each cycle of the pattern's fastest change; with fewer, a design can hide its
faults between them."""
_RIPPLE_FLOOR_DB = 1e-7
"""Keeps the logarithm of a ripple finite, and is far below any that a design reaches."""
_GAIN_SHARPENING = 8.0
"""Gains and margins matter to tenths of a dB, so their soft extrema are sharper."""
_FAINT = {name for metric in METRICS.values() if metric.is_faint for name in metric.term_names}


def smooth_score(
    field: Radiator, target: Target, goal: Goal | None = None, *, sharpness: Real = 64.0
) -> Scores:
    """The scores with each extremum replaced by a p-norm, for use in a loss.

    Args:
        field: Whatever `score` takes.
        target: The wanted beam.
        goal: The regions and limits, as for `score`.
        sharpness: p, from 2. That is least squares; by a few hundred the true scores are close.

    Returns:
        Scores that are smooth in the field, and a little better than the true ones.

    Example:
        >>> aperture, target = ja.CircularAperture(24, 0.1), ja.FlatTop(25)
        >>> def ripple(taper):
        ...     return ja.smooth_score(ja.synthesize(aperture, target, taper), target).ripple_db
        >>> round(float(jax.grad(ripple)(ja.tapers.GA3()).xi2))  # dB for each unit of ξ
        -10
    """
    sharpness = as_real(sharpness)
    enforce([Rule("sharpness", sharpness, sharpness >= 2, "be at least 2")])
    if hasattr(field, "_sampler"):  # an array, whose pattern is cheaper on a grid than in cuts
        return field._sampler(target, goal).soft_scores(field, sharpness)
    return _smooth_score(*prepare(field, target, goal, OPTIMISED_PER_CYCLE), sharpness)


class GoalSamples(eqx.Module):
    """What a goal asks at a set of angles, worked out once for many patterns."""

    theta_deg: Float[Array, "frequencies angles"]
    references: dict[Quantity, Float[Array, "frequencies angles"]]
    """Each quantity's reference in dB, which is +inf where it asks nothing."""

    @classmethod
    @compiled
    def at(
        cls,
        theta_deg: Numbers,
        target: Target,
        goal: Goal,
        frequency_ratios: Numbers = 1.0,
        polarization: Polarization = "linear",
    ) -> "GoalSamples":
        """Tabulate a resolved goal.

        `theta_deg` is [angle] or [frequency, angle], and should include the `corner_angles`. An
        angle of NaN is a place holder, at which nothing is asked.
        """
        ratios = jnp.reshape(jnp.asarray(frequency_ratios, float), (-1, 1))
        theta = jnp.nan_to_num(jnp.atleast_2d(jnp.asarray(theta_deg, float)), nan=-2.0) + 0 * ratios
        references: dict[Quantity, Array] = {}
        target = target if goal.diameter is None else target.sized(goal.diameter)
        setting = Setting(target, goal, (0.0, 180.0), ratios, polarization)
        for quantity, (first, last), reference in terms(setting):
            others, inside = references.get(quantity, jnp.inf), (theta >= first) & (theta <= last)
            references[quantity] = jnp.minimum(jnp.where(inside, reference(theta), jnp.inf), others)
        return cls(theta, references)

    def excess(
        self,
        co_dbi: Array,
        cross_dbi: Array | None = None,
        *,
        sharpness: Real,
        noise_db: Array | None = None,
    ) -> dict[str, Array]:
        """By name, the greatest term at each of these angles, or −inf where nothing is asked.

        Gains are in dBi, and they and the results are [frequency, plane, angle]. `noise_db` is
        the system's at each frequency.
        """
        excess = {PEAK.name: co_dbi - self.references[PEAK][:, None]}
        peaks = excess[PEAK.name].reshape(len(co_dbi), -1)
        rate = sharpness * NEPERS_PER_DB * _GAIN_SHARPENING
        bases = {"peak": _soft_max(peaks, peaks != -jnp.inf, rate, axis=1)[:, None, None]}
        bases |= {} if noise_db is None else {"noise": -noise_db[:, None, None]}
        channels = ("co",) if cross_dbi is None else ("co", "cross")
        for quantity, reference in self.references.items():
            has_base = quantity.relative_to != "noise" or noise_db is not None
            if quantity.channel in channels and has_base and quantity != PEAK:
                name, base = quantity.name, bases.get(quantity.relative_to, 0)
                values = quantity.level(co_dbi, cross_dbi) - reference[:, None] - base
                excess[name] = jnp.maximum(excess[name], values) if name in excess else values
        return excess

    def from_levels(
        self,
        co_dbi: Array,
        cross_dbi: Array | None = None,
        s11_db: Array | None = None,
        *,
        sharpness: Real,
        noise_db: Array | None = None,
    ) -> Scores:
        """The smooth scores, from gains in dBi at these angles as [frequency, plane, angle]."""
        excess = self.excess(co_dbi, cross_dbi, sharpness=sharpness, noise_db=noise_db)
        peaks, per_db = excess.pop(PEAK.name), sharpness * NEPERS_PER_DB
        theta = jnp.broadcast_to(self.theta_deg[:, None], co_dbi.shape)
        where = {name: theta.ravel()[jnp.argmax(values)] for name, values in excess.items()}
        excess |= {} if s11_db is None else {REFLECTION.name: s11_db}
        highest = {
            name: _soft_max(x, x != -jnp.inf, per_db * (1 if name in _FAINT else _GAIN_SHARPENING))
            for name, x in excess.items()
        }
        middle = len(co_dbi) // 2
        top = jnp.argmax(peaks[middle])
        highest["peak"], where["peak"] = co_dbi[middle].ravel()[top], theta[middle].ravel()[top]
        error = excess["above"].reshape(len(co_dbi), -1)
        ripple = _soft_range(error, error != -jnp.inf, sharpness)
        return dataclasses.replace(assemble(highest, where), ripple_db=ripple)


def _soft_max(values: Array, counted: Array, rate: Real, axis: int | None = None) -> Array:
    """The log of a mean of exponentials, which lies between the mean and the maximum."""
    top = jax.lax.stop_gradient(
        jnp.max(jnp.where(counted, values, -jnp.inf), axis=axis, keepdims=True)
    )
    # The floor keeps the exponential out of the subnormal range, where CPUs crawl.
    terms = jnp.exp(jnp.maximum(rate * jnp.where(counted, values - top, 0), -50))
    mean = jnp.sum(jnp.where(counted, terms, 0), axis=axis) + 1e-30
    return top.squeeze(axis) + jnp.log(mean / jnp.maximum(jnp.sum(counted, axis=axis), 1)) / rate


def _soft_range(values: Array, counted: Array, power: Real) -> Array:
    """The worst row's maximum minus minimum, in p-norms so that it suits ripple of any size."""
    count = jnp.sum(counted, axis=1, keepdims=True)
    values = jnp.where(counted, values, 0)
    offset = values - jnp.sum(values, axis=1, keepdims=True) / count
    log_size = jnp.log(offset**2 + _RIPPLE_FLOOR_DB**2) / 2
    above, below = (
        jnp.exp(_soft_max(jnp.where(side, log_size, math.log(_RIPPLE_FLOOR_DB)), counted, power, 1))
        for side in (offset > 0, offset < 0)
    )
    return jnp.exp(_soft_max(jnp.log(above + below), jnp.ones(above.shape, bool), power))


@compiled
def _smooth_score(far: FarField, target: Target, goal: Goal, sharpness: Array) -> Scores:
    grid = far.fine_theta_deg
    # Where a mask has no limit, its rows may lie beyond a table. A clip would halve derivatives.
    corners = corner_angles(goal, far.frequency_ratios)
    corners = jnp.where((corners >= grid[0]) & (corners <= grid[-1]), corners, grid[0])
    samples = GoalSamples.at(
        jnp.append(grid, corners), target, goal, far.frequency_ratios, far.polarization
    )
    co, cross = jax.tree.map(lambda *both: jnp.dstack(both), far.gain_dbi(), far.gain_dbi(corners))
    s11_db = None if far.s11 is None else level_db(far.s11)
    noise_k, noise_db = noise_levels(far, goal)
    scores = samples.from_levels(co, cross, s11_db, sharpness=sharpness, noise_db=noise_db)
    if noise_k is not None:
        hottest = _soft_max(jnp.log(noise_k), noise_k > 0, sharpness * _GAIN_SHARPENING / 2)
        scores = dataclasses.replace(scores, noise_temperature_k=jnp.exp(hottest))
    return void_if_invalid(scores, target, goal)
