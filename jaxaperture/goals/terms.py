"""The parts that scores are made of.

A term is a level in dB, less a reference, on an interval of θ. Every score follows from the
greatest values of a few terms; the scorers differ only in how they find those.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxaperture.goals.targets import Target
from jaxaperture.validation import AnyArray, Real


class Quantity(NamedTuple):
    """What a term wants low: `sign` times the level of a channel in dB, less a base."""

    name: str
    """Quantities of one name count together."""
    channel: Literal["co", "cross", "s11"] = "co"
    sign: int = 1
    relative_to: Literal["", "co", "peak", "noise"] = ""
    """The base: none, the co-polar level at the same angle, the co-polar peak at the same
    frequency, or minus the system's noise temperature in dBK."""

    def level(self, co_dbi: AnyArray, cross_dbi: AnyArray) -> Array:
        """At each angle, but for a base that is the same at all of them."""
        level = co_dbi if self.channel == "co" else cross_dbi
        return self.sign * level - co_dbi if self.relative_to == "co" else self.sign * level


class Term(NamedTuple):
    """A reference of +inf asks nothing at that angle."""

    quantity: Quantity
    interval: tuple[Real, Real]
    reference: Callable[[Array], Real] = jnp.zeros_like


class Setting(NamedTuple):
    """What the terms of a score depend on."""

    target: Target
    goal: Any
    """A resolved `Goal`, whose own limits are defined by these terms."""
    span: tuple[Real, Real]
    """The angles in degrees between which the pattern is known."""
    frequency_ratio: Real
    polarization: str


PEAK = Quantity("peak")
REFLECTION = Quantity("reflection", "s11")
