"""From a user's arguments to a checked search."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import as_goal
from jaxaperture.goals.targets import Target
from jaxaperture.optimize.aperture.field_space import FieldSpace
from jaxaperture.optimize.aperture.search import Search
from jaxaperture.optimize.aperture.taper_space import TaperSpace
from jaxaperture.optimize.driver import Result
from jaxaperture.optimize.objectives import Maximize, Minimize, with_objective
from jaxaperture.progress import Progress
from jaxaperture.validation import Rule, enforce, require_type, whole_number

TAPER_STARTS, TAPER_STEPS = 64, 400
FIELD_STARTS, FIELD_STEPS = 3, 3200
"""Tuned on the three reference cases, to end within about ten seconds."""

Aim = tuple[Minimize | None, Maximize | None]


def taper_search(
    aperture: Aperture,
    target: Target,
    taper: Taper,
    goals: Sequence[Goal | None],
    aim: Aim,
    freeze: Collection[str],
    bounds: Mapping[str, tuple[float, float]] | None,
) -> Search:
    field = synthesize(aperture, target, taper)
    target, resolved, objective = _resolve(goals, aperture, target, aim)
    frozen = [freeze] if isinstance(freeze, str) else freeze
    space = TaperSpace.around(_for_band(aperture, resolved[0]), target, taper, frozen, bounds or {})
    return Search(space, field, taper, target, resolved, objective)


def field_search(
    field: ApertureField,
    target: Target,
    goals: Sequence[Goal | None],
    aim: Aim,
    vary: str,
    basis_size: int | None,
    smoothness: float,
    monotone: bool,
) -> Search:
    require_type(field=(field, ApertureField))
    enforce([Rule("smoothness", smoothness, 0 <= smoothness <= 100, "be from 0 to 100")])
    enforce([] if basis_size is None else [whole_number("basis_size", basis_size, 10, 1000)])
    target, resolved, objective = _resolve(goals, field.aperture, target, aim)
    space = FieldSpace.around(
        field,
        _for_band(field.aperture, resolved[0]),
        target,
        vary_amplitude=vary == "field",
        basis_size=basis_size,
        smoothness=smoothness,
        monotone=monotone,
    )
    return Search(space, field, None, target, resolved, objective)


def _resolve(
    goals: Sequence[Goal | None], aperture: Aperture, target: Target, aim: Aim
) -> tuple[Target, list[Goal], str]:
    resolved = [with_objective(as_goal(goal).resolved(aperture, target), *aim) for goal in goals]
    return target.sized(aperture.size), [goal for goal, _ in resolved], resolved[0][1]


def _for_band(aperture: Aperture, goal: Goal) -> Aperture:
    """The aperture, with the resolution that the top of the band needs."""
    needed = aperture.scaled(goal.band_edges()[1]).max_size
    return dataclasses.replace(aperture, max_size=max(needed, aperture.max_size))


def run_search(
    search: Search, starts: int, steps: int, seed: int, progress: Progress | None
) -> list[Result]:
    enforce([whole_number("starts", starts, 1, 1024), whole_number("steps", steps, 1, 10**6)])
    enforce([whole_number("seed", seed, 0, 2**63)])
    return search.run(starts, steps, seed, progress)
