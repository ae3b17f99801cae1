"""What each score is, stated once for the true and the smooth scores.

A term is a level in dB minus a reference, on an interval of θ. Every score follows from the
greatest values of a few terms; the two scorers differ only in how they find those.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxaperture.goals.goal import Goal, Scores
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import Real


class Term(NamedTuple):
    """Terms of one name count together. A reference of +inf asks nothing at that angle."""

    name: str
    level: str
    """A key of `LEVELS`."""
    interval: tuple[Real, Real]
    reference: Callable[[Array], Array] = jnp.zeros_like


LEVELS: dict[str, Callable[..., Array]] = {
    "co": lambda co, cross: co,
    "-co": lambda co, cross: -co,
}
"""From the co- and cross-polar gain in dBi to the level that a term wants low."""


def terms(target: Target, goal: Goal, span: tuple[Real, Real]) -> list[Term]:
    """The terms of a resolved goal, for a pattern that is known over `span` degrees."""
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
    return found


def assemble(highest: dict[str, Array], where: dict[str, Array], peak_ideal_dbi: Array) -> Scores:
    """The scores, from each name's greatest value in dB and its angle in degrees."""
    none = jnp.full_like(highest["peak"], -jnp.inf)
    return Scores(
        ripple_db=highest["above"] + highest["below"],
        sidelobe_db=highest.get("sidelobe", none) - peak_ideal_dbi,
        gain_margin_db=-highest["below"],
        peak_directivity_dbi=highest["peak"],
        peak_theta_deg=where["peak"],
        mask_margin_db=-highest["mask"] if "mask" in highest else None,
        mask_theta_deg=where.get("mask"),
    )


def corner_angles(goal: Goal) -> Array:
    """The ends of every region and the mask's rows, in degrees, where extrema often sit."""
    xp = array_module(goal)
    ends = xp.asarray([goal.coverage, *goal.sidelobe_regions], float).ravel()
    return ends if goal.mask is None else xp.append(ends, goal.mask.theta_deg)
