"""What a design is asked to do, and the scores that say how well it does."""

import dataclasses
import itertools
import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import any_traced, array_module, on_host
from jaxaperture.validation import (
    Checked,
    InputError,
    Rule,
    as_real,
    enforce,
    finite,
    positive,
    require_type,
)

SENSES = {"ripple_db": 1, "sidelobe_db": 1, "gain_margin_db": -1, "mask_margin_db": -1}
"""The scores that can have a limit: 1 where less is better, −1 where more is."""
_COVERAGE_INSET = 2.0
_SIDELOBE_GUARD = 4.0
"""Default distances from the beam's edge, in beamwidths of 1/L in u."""


class Scores(eqx.Module):
    """A design's figures of merit. Over a band each is the worst, and the peak is mid-band's."""

    ripple_db: Any
    """Maximum minus minimum of directivity − ideal, over the coverage."""
    sidelobe_db: Any
    """The highest directivity in the sidelobe regions, minus the ideal's peak; −inf with none."""
    gain_margin_db: Any
    """The minimum of directivity − ideal, over the coverage."""
    peak_directivity_dbi: Any
    peak_theta_deg: Any
    mask_margin_db: Any = None
    """The least clearance from the mask, negative where it is broken; None without a mask."""
    mask_theta_deg: Any = None

    def as_dict(self) -> dict[str, float]:
        """One design's scores as plain numbers."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: float(value) for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        if any_traced(self) or not isinstance(self.ripple_db, float | np.ndarray | Array):
            return super().__repr__()
        shown = (
            f"{name}={np.array2string(np.asarray(value), precision=3, threshold=6)}"
            for name, value in vars(self).items()
            if value is not None
        )
        return f"Scores({', '.join(shown)})"


class Mask(Checked):
    """Limits on the directivity in dBi, in straight lines between rising `theta_deg`.

    A limit holds between neighbouring rows that both give it; NaN leaves it out. A repeated
    angle makes a step.
    """

    theta_deg: Any
    lower_dbi: Any
    upper_dbi: Any

    def __init__(
        self,
        theta_deg: ArrayLike,
        *,
        lower_dbi: ArrayLike | None = None,
        upper_dbi: ArrayLike | None = None,
    ) -> None:
        self.theta_deg = as_real(theta_deg)
        absent = np.full(np.shape(self.theta_deg), np.nan)
        self.lower_dbi = absent if lower_dbi is None else as_real(lower_dbi)
        self.upper_dbi = absent if upper_dbi is None else as_real(upper_dbi)
        if absent.ndim != 1 or not absent.shape == np.shape(self.lower_dbi) == np.shape(
            self.upper_dbi
        ):
            raise InputError("needs one value of each limit for each theta_deg", "mask")

    def rules(self) -> list[Rule]:
        xp = array_module(self)
        theta, lower, upper = self.theta_deg, self.lower_dbi, self.upper_dbi
        return [
            Rule("mask", theta, (theta >= 0) & (theta <= 180), "have angles from 0° to 180°"),
            Rule("mask", theta[1:], theta[1:] >= theta[:-1], "have rising angles"),
            Rule("mask", lower, ~(lower > upper), "have its lower limit under its upper limit"),
            Rule("mask", None, xp.any(xp.isfinite(lower) | xp.isfinite(upper)), "give a limit"),
        ]

    def limits_dbi(self, theta_deg: Any) -> tuple[Any, Any]:
        """The lower and upper limit at each angle: ∓inf for none, and the stricter at a step."""
        return -self._ceiling(-self.lower_dbi, theta_deg), self._ceiling(self.upper_dbi, theta_deg)

    def _ceiling(self, levels: Any, theta_deg: Any) -> Any:
        xp = array_module(self, theta_deg)
        angles, given = xp.asarray(self.theta_deg), xp.isfinite(levels)
        levels = xp.where(given, levels, 0)
        ceiling = xp.inf
        for side in ("left", "right"):
            after = xp.searchsorted(angles, theta_deg, side=side)
            start, stop = xp.maximum(after - 1, 0), xp.minimum(after, angles.size - 1)
            width = angles[stop] - angles[start]
            share = (theta_deg - angles[start]) / xp.where(width > 0, width, 1)
            level = levels[start] + share * (levels[stop] - levels[start])
            applies = (given[start] | (theta_deg == angles[stop])) & (
                given[stop] | (theta_deg == angles[start])
            )
            applies &= (width > 0) | ((theta_deg == angles[start]) & given[start])
            ceiling = xp.minimum(ceiling, xp.where(applies, level, xp.inf))
        return ceiling


def _optional(value: Any) -> Any:
    return None if value is None else as_real(value)


def _plain_number(value: Any) -> float:
    return float(as_real(value))


def _interval(pair: Any, key: str = "coverage") -> Any:
    if pair is None:
        return None
    if not hasattr(pair, "__len__") or len(pair) != 2 or any(np.ndim(end) for end in pair):
        raise InputError(f"expected a first and a last angle, such as [23, 90], not {pair}", key)
    return tuple(as_real(end) for end in pair)


def _intervals(pairs: Any) -> Any:
    return None if pairs is None else tuple(_interval(pair, "sidelobe_regions") for pair in pairs)


class Goal(Checked):
    """Where a pattern is scored, in degrees, and the limits that it must meet, in dB.

    Regions left out follow from the target and the beamwidth. With a fractional `bandwidth`,
    scores are the worst from 1 − bandwidth/2 to 1 + bandwidth/2 times the design frequency.
    """

    coverage: Any = eqx.field(converter=_interval, default=None)
    sidelobe_regions: Any = eqx.field(converter=_intervals, default=None)
    ripple_db: Any = eqx.field(converter=_optional, default=None, kw_only=True)
    sidelobe_db: Any = eqx.field(converter=_optional, default=None, kw_only=True)
    gain_margin_db: Any = eqx.field(converter=_optional, default=None, kw_only=True)
    mask: Mask | None = eqx.field(default=None, kw_only=True)
    bandwidth: float = eqx.field(converter=_plain_number, default=0.0, kw_only=True, static=True)

    def rules(self) -> list[Rule]:
        regions = [("sidelobe_regions", region) for region in self.sidelobe_regions or ()]
        regions += [] if self.coverage is None else [("coverage", self.coverage)]
        if self.mask is not None:
            require_type(mask=(self.mask, Mask))
        rules = [Rule("bandwidth", self.bandwidth, 0 <= self.bandwidth <= 1, "be from 0 to 1")]
        rules += [finite(name, limit) for name, limit in self.limits().items()]
        rules += [] if self.ripple_db is None else [positive("ripple_db", self.ripple_db)]
        for key, (first, last) in regions:
            # Shapes are static, so a traced default region is left empty rather than left out.
            has_width = first <= last if any_traced(first, last) else first < last
            rising = (first >= 0) & has_width & (last <= 180)
            rules.append(Rule(key, None, rising, "run upward, within 0° to 180°"))
        for (key, one), (other_key, other) in itertools.combinations(regions, 2):
            apart = (one[1] <= other[0]) | (other[1] <= one[0])
            what = "the coverage" if other_key == "coverage" else "one another"
            rules.append(Rule(key, None, apart, f"not overlap {what}"))
        return rules

    def rules_on(self, target: Target) -> list[Rule]:
        """The conditions on a resolved goal that depend on the target."""
        (first, last), (start, stop) = self.coverage, target.beam()
        span = "" if any_traced(start, stop) else f", {start:g}° to {stop:g}°"
        inside = (first >= start - 1e-4) & (last <= stop + 1e-4)
        return [Rule("coverage", None, inside, f"lie within the target's beam{span}")]

    def resolved(self, aperture: Aperture, target: Target) -> "Goal":
        """This goal with its regions filled in, and checked against the target."""
        require_type(aperture=(aperture, Aperture), target=(target, Target))
        coverage, regions = _default_regions(*on_host((aperture, target)))
        goal = dataclasses.replace(
            self,
            coverage=coverage if self.coverage is None else self.coverage,
            sidelobe_regions=regions if self.sidelobe_regions is None else self.sidelobe_regions,
        )
        enforce(goal.rules_on(target))
        return goal

    def limits(self) -> dict[str, Any]:
        """The limit on each score that has one."""
        stated = {name: getattr(self, name, None) for name in SENSES}
        stated["mask_margin_db"] = None if self.mask is None else 0.0
        return {name: limit for name, limit in stated.items() if limit is not None}

    def excess_db(self, scores: Scores) -> dict[str, Any]:
        """How far each limited score is beyond its limit; negative where there is room."""
        return {
            name: SENSES[name] * (getattr(scores, name) - limit)
            for name, limit in self.limits().items()
        }

    def missed(self, scores: Scores) -> dict[str, float]:
        """The limits that one design misses, each with the amount in dB."""
        excess = {name: float(amount) for name, amount in self.excess_db(scores).items()}
        return {name: amount for name, amount in excess.items() if not amount <= 0}

    def is_met(self, scores: Scores) -> Array:
        """Whether every limit holds, for one design or each of a batch."""
        met = jnp.isfinite(scores.ripple_db)
        for excess in self.excess_db(scores).values():
            met &= excess <= 0
        return met

    def frequency_ratios(self, size: float, per_cycle: float) -> np.ndarray:
        """An odd number of even steps across the band.

        The path from the aperture's edges changes by up to bandwidth·size cycles over the band.
        """
        each_side = math.ceil(per_cycle * (self.bandwidth * size + 3) / 2) if self.bandwidth else 0
        return 1 + self.bandwidth / 2 * np.arange(-each_side, each_side + 1) / max(each_side, 1)


def as_goal(goal: Goal | None) -> Goal:
    """The goal that an optional argument stands for."""
    goal = Goal() if goal is None else goal
    require_type(goal=(goal, Goal))
    return goal


def _default_regions(aperture: Aperture, target: Target) -> tuple[Any, list[Any]]:
    xp = array_module(aperture, target)
    start, stop = target.beam()
    first, last = aperture.direction(start), aperture.direction(stop)

    def toward(edge: Any, end: Any, beamwidths: float, most: float) -> Any:
        step = xp.minimum(beamwidths / aperture.size, most * abs(end - edge))
        return aperture.angle_deg(edge + xp.sign(end - edge) * step)

    # Boresight is the middle of a circular aperture's beam, not an edge.
    coverage = (
        xp.where(start > 0, toward(first, last, _COVERAGE_INSET, 0.25), 0.0),
        toward(last, first, _COVERAGE_INSET, 0.25),
    )
    regions, end = [], aperture.last_angle
    if any_traced(start) or start > 0:
        below = toward(first, aperture.direction(0.0), _SIDELOBE_GUARD, 0.75)
        regions.append((0.0, xp.where(start > 0, below, 0.0)))
    if any_traced(stop) or stop < end:
        above = toward(last, aperture.direction(end), _SIDELOBE_GUARD, 0.75)
        regions.append((xp.where(stop < end, above, end), end))
    return coverage, regions
