"""The beam that a horn alone is scored on, where no target is stated."""

import dataclasses
import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.feeds.horns import Horn
from jaxaperture.goals.goal import Goal, resolve
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.validation import Real, as_real

# The sines of angles, times the mouth's diameter: past the cross-polar lobe of a smooth horn, and
# at the peak of a coaxial one whose inner conductor is half as wide as its mouth.
_PAST_CROSS_POLAR_LOBE, _RING_PEAK = 1.6, 0.76
_HALF_POWER = (0.232, 2.678)
"""Where x exp(1 - x) is one half."""


class HornBeam(Pencil):
    """The Gaussian beam with the gain of an evenly lit mouth. It has no null to be scored on."""

    def beam(self) -> tuple[Real, Real]:
        return 0.0, 90.0

    def power(self, theta_deg: Array) -> Array:
        return jnp.exp(-((math.pi * self._size * jnp.sin(jnp.radians(theta_deg) / 2)) ** 2))


class RingBeam(Target):
    """The hollow Gaussian beam of a coaxial horn, which peaks at `peak_angle` degrees."""

    peak_angle: Real = eqx.field(converter=as_real)

    def beam(self) -> tuple[Real, Real]:
        return 1.0, 90.0

    def power(self, theta_deg: Array) -> Array:
        x = (jnp.sin(jnp.radians(theta_deg) / 2) / jnp.sin(jnp.radians(self.peak_angle) / 2)) ** 2
        return x * jnp.exp(1 - x)


def horn_goal(
    horn: Horn, goal: Goal | None = None, diameter: float | None = None
) -> tuple[Target, Goal]:
    """A target that suits a horn's mouth, and the goal with its regions filled in.

    A TE11 horn's gain is taken on the axis, and its coverage runs on past the cross-polar lobe.
    A coaxial horn's coverage is the half-power width of its ring. Neither has sidelobe regions.

    Args:
        horn: The horn.
        goal: The limits, and any regions that are not to be filled in.
        diameter: That of the mouth that the beam suits, in wavelengths; by default the horn's.

    Returns:
        The target and the resolved goal, for `score` and `vary_horn`.
    """
    goal, diameter = goal or Goal(), diameter or 2 * horn.mouth_radius
    target: Target
    if horn.port == "TE11":
        target = HornBeam(diameter)
        coverage = 0.0, math.degrees(math.asin(min(_PAST_CROSS_POLAR_LOBE / diameter, 1)))
    else:
        peak = math.asin(min(_RING_PEAK / diameter, 0.7))
        target = RingBeam(math.degrees(peak))
        first, last = np.degrees(2 * np.arcsin(np.sqrt(_HALF_POWER) * math.sin(peak / 2)))
        coverage = max(first, 1.0), last
    goal = dataclasses.replace(
        goal,
        coverage=goal.coverage or coverage,
        sidelobe_regions=goal.sidelobe_regions or (),
        diameter=diameter if goal.envelope else goal.diameter,
    )
    return resolve(target, goal, None)
