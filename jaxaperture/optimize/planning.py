"""From a user's arguments to a checked search."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal, score
from jaxaperture.goals.goal import as_goal
from jaxaperture.goals.targets import Target
from jaxaperture.optimize.field_space import FieldSpace
from jaxaperture.optimize.search import OBJECTIVES, Objective, Result, Search
from jaxaperture.optimize.taper_space import TaperSpace
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, Rule, enforce, require_type, whole_number

TAPER_STARTS, TAPER_STEPS = 64, 400
FIELD_STARTS, FIELD_STEPS = 3, 3200
_GAIN_GUARD_DB = (-3.0, -1.0)


def taper_search(
    aperture: Aperture,
    target: Target,
    taper: Taper,
    goals: Sequence[Goal | None],
    minimize: Objective,
    freeze: Collection[str],
    bounds: Mapping[str, tuple[float, float]] | None,
) -> Search:
    field = synthesize(aperture, target, taper)
    resolved = _resolve(goals, aperture, target, minimize)
    frozen = [freeze] if isinstance(freeze, str) else freeze
    space = TaperSpace.around(_for_band(aperture, resolved[0]), target, taper, frozen, bounds or {})
    return Search(space, field, taper, target, resolved, minimize, guards={})


def field_search(
    field: ApertureField,
    target: Target,
    goals: Sequence[Goal | None],
    minimize: Objective,
    vary: str,
    basis_size: int | None,
    smoothness: float,
    monotone: bool,
) -> Search:
    require_type(field=(field, ApertureField))
    enforce([Rule("smoothness", smoothness, 0 <= smoothness <= 100, "be from 0 to 100")])
    enforce([] if basis_size is None else [whole_number("basis_size", basis_size, 10, 1000)])
    resolved = _resolve(goals, field.aperture, target, minimize)
    space = FieldSpace.around(
        field,
        _for_band(field.aperture, resolved[0]),
        target,
        vary_amplitude=vary == "field",
        basis_size=basis_size,
        smoothness=smoothness,
        monotone=monotone,
    )
    # With no limit on gain, a free field would flatten its beam by throwing the power away.
    gain = np.clip(float(score(field, target, resolved[0]).gain_margin_db), *_GAIN_GUARD_DB)
    guards = {} if minimize == "mask" else {"gain_margin_db": gain}
    return Search(space, field, None, target, resolved, minimize, guards)


def _resolve(
    goals: Sequence[Goal | None], aperture: Aperture, target: Target, minimize: Objective
) -> list[Goal]:
    resolved = [as_goal(goal).resolved(aperture, target) for goal in goals]
    goal = resolved[0]
    if minimize not in OBJECTIVES:
        raise InputError(f'must be "ripple", "sidelobe" or "mask", not {minimize!r}', "minimize")
    if minimize == "mask" and goal.mask is None:
        raise InputError('"mask" needs a mask in the goal', "minimize")
    if minimize == "sidelobe" and not goal.sidelobe_regions:
        raise InputError('"sidelobe" needs sidelobe regions in the goal', "minimize")
    return resolved


def _for_band(aperture: Aperture, goal: Goal) -> Aperture:
    """The aperture, with the resolution that the top of the band needs."""
    needed = aperture.scaled(1 + goal.bandwidth / 2).max_size
    return dataclasses.replace(aperture, max_size=max(needed, aperture.max_size))


def run_search(
    search: Search, starts: int, steps: int, seed: int, progress: Progress | None
) -> list[Result]:
    enforce([whole_number("starts", starts, 1, 1024), whole_number("steps", steps, 1, 10**6)])
    enforce([whole_number("seed", seed, 0, 2**63)])
    return search.run(starts, steps, seed, progress)
