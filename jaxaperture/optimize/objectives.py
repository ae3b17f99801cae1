"""What a search may aim at, and the limits that it holds meanwhile."""

import dataclasses
from typing import Literal

import numpy as np

from jaxaperture.goals import Goal, Scores
from jaxaperture.validation import InputError

Minimize = Literal["ripple", "sidelobe", "mask", "cross_polar"]
Maximize = Literal["gain", "return_loss"]

_OBJECTIVES = {
    "minimize": {
        "ripple": "ripple_db",
        "sidelobe": "sidelobe_db",
        "mask": "mask_margin_db",
        "cross_polar": "cross_polar_db",
    },
    "maximize": {"gain": "gain_dbi", "return_loss": "return_loss_db"},
}
_NEEDS = {
    "cross_polar_db": "a full-wave model of an antenna with a beam along its axis",
    "return_loss_db": "a horn",
}
_GAIN_GUARD_DB = (-3.0, -1.0)
"""From half the ideal's power, to what a finite aperture's skirts leave within reach."""


def aimed(goal: Goal, minimize: Minimize | None, maximize: Maximize | None) -> tuple[Goal, str]:
    """A resolved goal that gives the score to be improved, and that score's name."""
    if maximize is not None and minimize is not None:
        raise InputError("cannot be given with minimize; make the other a limit", "maximize")
    key, word = ("maximize", maximize) if maximize else ("minimize", minimize or "ripple")
    if word not in _OBJECTIVES[key]:
        choices = " or ".join(f'"{each}"' for each in _OBJECTIVES[key])
        raise InputError(f"must be {choices}, not {word!r}", key)
    if word == "mask" and goal.mask is None:
        if goal.envelope is None:
            raise InputError('"mask" needs a mask or an envelope in the goal', key)
        return goal, "envelope_margin_db"
    if word == "sidelobe" and not goal.sidelobe_regions:
        raise InputError('"sidelobe" needs sidelobe regions in the goal', key)
    name = _OBJECTIVES[key][word]
    return dataclasses.replace(goal, objective=name) if word == "gain" else goal, name


def held_limits(goal: Goal, objective: str, start: Scores) -> dict[str, float]:
    """The goal's limits on the other scores that the model judges, as it does the start's."""
    if getattr(start, objective) is None:
        key, words = next(pair for pair in _OBJECTIVES.items() if objective in pair[1].values())
        word = next(word for word, name in words.items() if name == objective)
        raise InputError(f'"{word}" needs {_NEEDS[objective]}', key)
    limits = goal.limits().items()
    return {n: float(x) for n, x in limits if n != objective and getattr(start, n) is not None}


def gain_guard(goal: Goal, objective: str, start: Scores) -> dict[str, float]:
    """With no limit on gain, a free shape would flatten its beam by throwing the power away."""
    if objective not in ("ripple_db", "sidelobe_db", "cross_polar_db", "envelope_margin_db"):
        return {}
    guard = {"gain_margin_db": float(np.clip(start.gain_margin_db, *_GAIN_GUARD_DB))}
    return guard if goal.gain_dbi is None else {}
