"""What a search may aim at, and the limits that it holds meanwhile."""

import dataclasses

import numpy as np

from jaxaperture.goals import Goal, Scores
from jaxaperture.goals.metrics import METRICS, WORDS, Maximize, Minimize, objective_words
from jaxaperture.validation import InputError

_GAIN_GUARD_DB = (-3.0, -1.0)
"""From half the ideal's power, to what a finite aperture's skirts leave within reach."""


def with_objective(
    goal: Goal, minimize: Minimize | None, maximize: Maximize | None
) -> tuple[Goal, str]:
    """A resolved goal that gives the score to be improved, and that score's name."""
    if maximize is not None and minimize is not None:
        raise InputError("cannot be given with minimize; make the other a limit", "maximize")
    key, word = ("maximize", maximize) if maximize else ("minimize", minimize or "ripple")
    if word not in objective_words(key):
        choices = " or ".join(f'"{each}"' for each in objective_words(key))
        raise InputError(f"must be {choices}, not {word!r}", key)
    if word == "mask" and goal.mask is None:
        if goal.envelope is None:
            raise InputError('"mask" needs a mask or an envelope in the goal', key)
        return goal, "envelope_margin_db"
    if word == "sidelobe" and not goal.sidelobe_regions:
        raise InputError('"sidelobe" needs sidelobe regions in the goal', key)
    name = WORDS[word]
    return dataclasses.replace(goal, objective=name) if word in ("gain", "g_over_t") else goal, name


def held_limits(goal: Goal, objective: str, start: Scores) -> dict[str, float]:
    """The goal's limits on the other scores that the model judges, as it does the start's."""
    if getattr(start, objective) is None:
        metric = METRICS[objective]
        raise InputError(f'"{metric.word}" needs {metric.needs}', metric.objective_key)
    limits = goal.limits().items()
    return {n: float(x) for n, x in limits if n != objective and getattr(start, n) is not None}


def gain_guard(goal: Goal, objective: str, start: Scores) -> dict[str, float]:
    """With no limit on gain, a free shape would flatten its beam by throwing the power away."""
    if not METRICS[objective].ignores_gain or goal.gain_dbi is not None:
        return {}
    return {"gain_margin_db": float(np.clip(start.gain_margin_db, *_GAIN_GUARD_DB))}
