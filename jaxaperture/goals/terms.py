"""What each score is, stated once for the true and the smooth scores.

A term is a level in dB minus a reference, on an interval of θ. Every score follows from the
greatest values of a few terms; the two scorers differ only in how they find those.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.goals.goal import Goal
from jaxaperture.goals.masks import ENVELOPES
from jaxaperture.goals.scores import Scores
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import Numbers, Real


class Term(NamedTuple):
    """Terms of one name count together. A reference of +inf asks nothing at that angle."""

    name: str
    level: str
    """A key of `LEVELS`."""
    interval: tuple[Real, Real]
    reference: Callable[[Array], Real] = jnp.zeros_like


LEVELS: dict[str, Callable[..., Array]] = {
    "co": lambda co, cross: co,
    "-co": lambda co, cross: -co,
    "cross": lambda co, cross: cross,
    "cross-co": lambda co, cross: cross - co,
}
"""From the co- and cross-polar gain in dBi to the level that a term wants low."""
_NEARLY_LINEAR_DB = -0.1
"""The cross-polar level at which the axial ratio is 45 dB, and past which it rises evenly."""


def terms(
    target: Target, goal: Goal, span: tuple[Real, Real], ratio: Real, polarization: str | None
) -> list[Term]:
    """The terms of a resolved goal, at `ratio` times the design frequency.

    The pattern is known over `span` degrees. `polarization` is None without a cross-polar field.
    """
    ideal, mask = target.held_ideal_dbi, goal.mask
    found = [
        Term("peak", "co", span),
        Term("above", "co", goal.coverage, ideal),
        Term("below", "-co", goal.coverage, lambda theta: -ideal(theta)),
    ]
    # A traced default region may have no width, and then holds not even its one angle.
    for first, last in goal.sidelobe_regions:
        found.append(Term("sidelobe", "co", (first, jnp.where(first < last, last, -1))))
    if mask is not None:
        found.append(Term("mask", "-co", span, lambda theta: -mask.limits_dbi(theta)[0]))
        found.append(Term("mask", "co", span, lambda theta: mask.limits_dbi(theta)[1]))
    if isinstance(target, Pencil):
        found.append(Term("gain", "-co", (0.0, 0.0)))
    elif goal.gain_dbi is not None or goal.objective == "gain_dbi":
        found.append(Term("gain", "-co", goal.coverage))
    if goal.envelope is not None:
        envelope, diameter = ENVELOPES[goal.envelope], goal.diameter * ratio
        outside = jnp.maximum(envelope.start_deg(diameter), span[0]), span[1]
        found.append(Term("envelope", "co", outside, lambda t: envelope.limit_dbi(t, diameter)))
    if polarization is not None:
        found.append(Term("cross", "cross", goal.coverage))
    if polarization == "circular":
        found.append(Term("axial", "cross-co", goal.coverage))
    return found


def assemble(highest: dict[str, Array], where: dict[str, Array], peak_ideal_dbi: Array) -> Scores:
    """The scores, from each name's greatest value in dB and its angle in degrees.

    "cross" is already against the peak, and "reflection" is the level of S11.
    """
    none = jnp.full_like(highest["peak"], -jnp.inf)
    least = {name: -value for name, value in highest.items()}
    return Scores(
        ripple_db=highest["above"] + highest["below"],
        sidelobe_db=highest.get("sidelobe", none) - peak_ideal_dbi,
        gain_margin_db=least["below"],
        peak_directivity_dbi=highest["peak"],
        peak_theta_deg=where["peak"],
        mask_margin_db=least.get("mask"),
        mask_theta_deg=where.get("mask"),
        gain_dbi=least.get("gain"),
        envelope_margin_db=least.get("envelope"),
        envelope_theta_deg=where.get("envelope"),
        cross_polar_db=highest.get("cross"),
        axial_ratio_db=_axial_ratio_db(highest["axial"]) if "axial" in highest else None,
        return_loss_db=least.get("reflection"),
    )


def corner_angles(goal: Goal, frequency_ratios: Numbers = 1.0) -> Array | np.ndarray:
    """Where extrema often sit, in degrees: the ends of regions, and the corners of limits."""
    xp = array_module(goal, frequency_ratios)
    corners = [xp.asarray([goal.coverage, *goal.sidelobe_regions], float).ravel()]
    corners += [] if goal.mask is None else [goal.mask.theta_deg]
    if goal.envelope is not None:
        envelope = ENVELOPES[goal.envelope]
        corners.append(envelope.first_deg(goal.diameter * xp.ravel(xp.asarray(frequency_ratios))))
        corners.append(xp.array([piece[0] for piece in envelope.pieces[:-1]]))
    return xp.concatenate(corners)


def _axial_ratio_db(cross_to_co_db: Array) -> Array:
    """(1 + r)/(1 − r) in dB, for the ratio r of the two hands' fields.

    Past linear polarisation the true ratio falls again. This one goes on rising, so that the
    wrong hand neither meets a limit nor attracts an optimiser.
    """
    capped = jnp.minimum(cross_to_co_db, _NEARLY_LINEAR_DB)
    return 40 / math.log(10) * jnp.arctanh(10 ** (capped / 20)) + (cross_to_co_db - capped)
