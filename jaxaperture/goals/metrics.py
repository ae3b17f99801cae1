"""The scores that can be limits or objectives, one class for each.

A new one is a class here, a field of `Scores` and of `Goal`, and a key of the spec's [goal].
"""

import functools
import math
from typing import TYPE_CHECKING, Any, Literal

import jax.numpy as jnp

from jaxaperture.goals.targets import Pencil
from jaxaperture.goals.terms import PEAK, REFLECTION, Quantity, Setting, Term
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray, Real, Rule, finite, positive

NEPERS_PER_DB = math.log(10) / 20
_NEGLIGIBLE_RIPPLE_DB = 1e-3
"""Keeps the logarithm of a ripple finite, and is far under the accuracy of any model."""
_NEARLY_LINEAR_DB = -0.1
"""The cross-polar level at which the axial ratio is 45 dB, and past which it rises evenly."""

_CROSS_POLAR_FIELD = "a cross-polar field, as from [analysis] of a circular aperture"

METRICS: dict[str, "Metric"] = {}
"""By the name of each score, in the order of a sweep's tables."""


class Metric:
    """A score's *level* is the sum, over `term_names`, of the greatest term of that name."""

    name: str
    """Its field of `Scores`."""
    label: str
    word: str
    """Its name as an objective, or as what a sweep ranks by."""
    sense = -1
    """1 where less is better, and −1 where more is."""
    term_names: tuple[str, ...]
    objective_key: str | None = None
    """The key, "minimize" or "maximize", under which a search can aim at it."""
    ignores_gain = False
    """Whether it could be improved by throwing the beam's power away."""
    is_faint = False
    """Whether it is a level far under the beam's, which matters to a dB and not to a tenth."""
    needs = "another method"
    """What it takes to judge it."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            METRICS[cls.name] = cls()

    @property
    def key(self) -> str:
        """The argument of `Goal` that limits it."""
        return self.name

    def terms(self, setting: Setting) -> list[Term]:
        """Those that no other score gives; none if the goal does not ask for this one."""
        return []

    def limit(self, goal: Any) -> Any:
        return getattr(goal, self.key)

    def is_judged(self, goal: Any, scores: Any) -> bool:
        return getattr(scores, self.name) is not None

    def rules(self, limit: Real) -> list[Rule]:
        return [finite(self.name, limit)]

    def from_level(self, level: AnyArray) -> AnyArray:
        return self.sense * level

    def to_level(self, value: AnyArray) -> AnyArray:
        return self.sense * value

    def cost(self, value: AnyArray) -> AnyArray:
        """The score in units where less is better, and where one unit matters about equally."""
        return self.sense * value


class FaintMetric(Metric):
    """A lobe far under the beam."""

    sense, objective_key, ignores_gain, is_faint = 1, "minimize", True, True

    def cost(self, value: AnyArray) -> AnyArray:
        return NEPERS_PER_DB * value


class Margin(Metric):
    """The least clearance from a curve, which must not be negative."""

    @property
    def key(self) -> str:
        return self.word

    def limit(self, goal: Any) -> float | None:
        return None if getattr(goal, self.key) is None else 0.0

    def channels(self, goal: Any) -> set[str]:
        """The polarisations that the goal's curves limit."""
        raise NotImplementedError

    def is_judged(self, goal: Any, scores: Any) -> bool:
        """A model with no cross-polar field can break a curve on both, but not meet it."""
        is_whole = "cross" not in self.channels(goal) or scores.cross_polar_db is not None
        return is_whole and super().is_judged(goal, scores)


class Ripple(Metric):
    name, label, word = "ripple_db", "Ripple (dB)", "ripple"
    sense, term_names, objective_key, ignores_gain = 1, ("above", "below"), "minimize", True

    def terms(self, setting: Setting) -> list[Term]:
        ideal, coverage = setting.target.held_ideal_dbi, setting.goal.coverage
        return [
            Term(Quantity("above"), coverage, ideal),
            Term(Quantity("below", sign=-1), coverage, lambda theta: -ideal(theta)),
        ]

    def rules(self, limit: Real) -> list[Rule]:
        return [*super().rules(limit), positive(self.name, limit)]

    def cost(self, value: AnyArray) -> AnyArray:
        return array_module(value).log(value + _NEGLIGIBLE_RIPPLE_DB)


class Sidelobe(FaintMetric):
    name, label, word = "sidelobe_db", "Sidelobe in regions, vs ideal peak (dB)", "sidelobe"
    term_names = ("sidelobe",)

    def terms(self, setting: Setting) -> list[Term]:
        peak = setting.target.peak_ideal_dbi()
        # A traced default region may have no width, and then holds not even its one angle.
        regions = [(a, jnp.where(a < b, b, -1)) for a, b in setting.goal.sidelobe_regions]
        return [Term(Quantity("sidelobe"), each, lambda t: peak + 0 * t) for each in regions]


class GainMargin(Metric):
    name, label, word = "gain_margin_db", "Gain margin (dB)", "gain_margin"
    term_names = ("below",)


class MaskMargin(Margin):
    name, label, word = "mask_margin_db", "Mask margin (dB)", "mask"
    term_names, objective_key = ("mask",), "minimize"  # its breach
    needs = _CROSS_POLAR_FIELD

    def channels(self, goal: Any) -> set[str]:
        if (mask := goal.mask) is None:
            return set()
        given = {"co": not mask._is_cross_only, "cross": mask.cross_upper_dbi is not None}
        return {channel for channel, is_given in given.items() if is_given}

    def terms(self, setting: Setting) -> list[Term]:
        mask, channels = setting.goal.mask, self.channels(setting.goal)
        references = {
            Quantity("mask", sign=-1): lambda theta: -mask.limits_dbi(theta)[0],
            Quantity("mask"): lambda theta: mask.limits_dbi(theta)[1],
            Quantity("mask", "cross"): lambda theta: mask.cross_limit_dbi(theta),
        }
        return [
            Term(q, setting.span, each) for q, each in references.items() if q.channel in channels
        ]


class Gain(Metric):
    name, label, word = "gain_dbi", "Least gain (dBi)", "gain"
    term_names, objective_key = ("gain",), "maximize"

    def terms(self, setting: Setting) -> list[Term]:
        goal, least = setting.goal, Quantity("gain", sign=-1)
        if isinstance(setting.target, Pencil):
            return [Term(least, (0.0, 0.0))]
        is_wanted = goal.gain_dbi is not None or goal.objective == self.name
        return [Term(least, goal.coverage)] if is_wanted else []


class EnvelopeMargin(Margin):
    name, label, word = "envelope_margin_db", "Envelope margin (dB)", "envelope"
    term_names, ignores_gain = ("envelope",), True
    needs = "the pattern from the main beam out to 180°, in each polarisation that it limits"

    def channels(self, goal: Any) -> set[str]:
        return {curve.channel for curve in goal._curves()}

    def terms(self, setting: Setting) -> list[Term]:
        found, (first, last) = [], setting.span
        for curve in setting.goal._curves():
            diameter = setting.goal.diameter * setting.frequency_ratio
            outside = jnp.maximum(curve.start_deg(diameter), first), last
            quantity = Quantity("envelope", curve.channel, relative_to=curve.relative_to)
            found.append(
                Term(quantity, outside, functools.partial(curve.limit_db, diameter=diameter))
            )
        return found


class CrossPolar(FaintMetric):
    name, label, word = "cross_polar_db", "Cross-polar level (dB)", "cross_polar"
    term_names = ("cross",)
    needs = _CROSS_POLAR_FIELD

    def terms(self, setting: Setting) -> list[Term]:
        return [Term(Quantity("cross", "cross", relative_to="peak"), setting.goal.coverage)]

    def rules(self, limit: Real) -> list[Rule]:
        negative = Rule(self.name, limit, limit < 0, "be negative: under the peak")
        return [*super().rules(limit), negative]


class AxialRatio(Metric):
    """Its level is the ratio r of the two hands' fields, and the score is (1 + r)/(1 − r)."""

    name, label, word = "axial_ratio_db", "Axial ratio (dB)", "axial_ratio"
    sense, term_names, is_faint = 1, ("axial",), True
    needs = 'a circularly polarised field, as from [analysis] polarization = "circular"'

    def terms(self, setting: Setting) -> list[Term]:
        ratio = Term(Quantity("axial", "cross", relative_to="co"), setting.goal.coverage)
        return [ratio] if setting.polarization == "circular" else []

    def rules(self, limit: Real) -> list[Rule]:
        return [*super().rules(limit), positive(self.name, limit)]

    def from_level(self, level: AnyArray) -> AnyArray:
        # Past linear polarisation the true ratio falls again. This one goes on rising, so that
        # the wrong hand neither meets a limit nor attracts an optimiser.
        capped = jnp.minimum(level, _NEARLY_LINEAR_DB)
        return 2 * jnp.arctanh(10 ** (capped / 20)) / NEPERS_PER_DB + (level - capped)

    def to_level(self, value: AnyArray) -> AnyArray:
        xp = array_module(value)
        return xp.log(xp.tanh(xp.maximum(value, 1e-9) * NEPERS_PER_DB / 2)) / NEPERS_PER_DB


class ReturnLoss(Metric):
    name, label, word = "return_loss_db", "Return loss (dB)", "return_loss"
    term_names, objective_key, is_faint = ("reflection",), "maximize", True
    needs = 'a horn, as from [feed] kind = "horn" analysed by moments'

    def terms(self, setting: Setting) -> list[Term]:
        return [Term(REFLECTION, (0.0, 0.0))]

    def rules(self, limit: Real) -> list[Rule]:
        return [*super().rules(limit), positive(self.name, limit)]


class GainOverTemperature(Metric):
    name, label, word = "g_over_t_db", "G/T (dB/K)", "g_over_t"
    term_names, objective_key = ("g_over_t",), "maximize"
    needs = "the spillover, as from [analysis] of a circular aperture"

    def terms(self, setting: Setting) -> list[Term]:
        where = (0.0, 0.0) if isinstance(setting.target, Pencil) else setting.goal.coverage
        least = Term(Quantity("g_over_t", sign=-1, relative_to="noise"), where)
        return [] if setting.goal._noise() is None else [least]


WORDS = {metric.word: name for name, metric in METRICS.items()}
"""The name of the score that each word stands for."""


def objective_words(key: str) -> tuple[str, ...]:
    """What "minimize" or "maximize" may be."""
    return tuple(metric.word for metric in METRICS.values() if metric.objective_key == key)


if TYPE_CHECKING:
    Minimize = str
    Maximize = str
    ScoreWord = str
else:
    Minimize, Maximize = (Literal[objective_words(key)] for key in ("minimize", "maximize"))
    ScoreWord = Literal[tuple(WORDS)]


def terms(setting: Setting) -> list[Term]:
    """All the terms of a goal. A scorer leaves out the channels that its pattern lacks."""
    own = (term for metric in METRICS.values() for term in metric.terms(setting))
    return [Term(PEAK, setting.span), *own]
