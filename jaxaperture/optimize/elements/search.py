"""The search of an array: descent, and where only some states exist, rounding and a walk."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import optax

from jaxaperture.aperture.tapers import Taper
from jaxaperture.arrays import ElementArray
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import as_goal
from jaxaperture.goals.metrics import METRICS, Maximize, Minimize
from jaxaperture.goals.targets import Target
from jaxaperture.optimize.aperture.planning import run_search
from jaxaperture.optimize.aperture.search import Found, Search, advance, corrected_bounds, rows_of
from jaxaperture.optimize.driver import Result, Stage, Step
from jaxaperture.optimize.elements.space import ElementSpace
from jaxaperture.optimize.methods.bfgs import bfgs
from jaxaperture.optimize.methods.descent import Loss, Problem, Runs, as_optimizer
from jaxaperture.optimize.methods.discrete import Walk, change_states
from jaxaperture.optimize.objectives import with_objective
from jaxaperture.optimize.studies.array_tolerance import ElementErrors, backoff
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, Rule, enforce, require_type

_LBFGS = bfgs(memory=30)
"""The matrix of full BFGS would cost more than the pattern."""
_ROUNDS, _LEFT_FREE = 16, 0.02
"""Elements are rounded a fifth at a time, and those still free make up for the error, until this
fraction is left. Rounding all at once gives three times the ripple with 3 bits."""
_ROUNDING_SHARE = 0.75
"""Of the steps after screening. The walk has the rest, and soon runs out of good changes."""
_ROUNDING_SHARPNESS, _WALKING_SHARPNESS = 16.0, 32.0
"""Rounding errors raise many lobes at once, which a sharper loss would see one by one."""
_RESERVE = 0.3
"""The part of what rounding all the rest would cost that the limits keep for later rounds."""
_TIGHTENING = 0.2
"""The part of a miss by which the walk tightens that limit for good, after each chunk."""


def vary_elements(
    array: ElementArray,
    target: Target,
    goal: Goal | None = None,
    *,
    minimize: Minimize | None = None,
    maximize: Maximize | None = None,
    errors: ElementErrors | None = None,
    required_yield: float | None = None,
    starts: int = 1,
    steps: int = 1200,
    seed: int = 0,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Result:
    """Optimise every element's phase, and in a phased array its amplitude too.

    Args:
        array: The start. If it has bits or a cell, the result uses only states that exist.
        target: The wanted beam.
        goal: The regions, and the limits that are held as constraints.
        minimize: "ripple" (the default), "sidelobe", or "mask" for its worst breach.
        maximize: "gain", in place of `minimize`.
        errors: Those of building, for `required_yield`.
        required_yield: Each limit is backed off until this fraction of arrays should meet them all.
        starts: How many designs to start from; after `array`, seeded changes of its phases.
        steps: How many steps the best start takes.
        seed: For the starts.
        optimizer: Any optax optimiser, in place of L-BFGS.
        loss: A function of the `ElementArray`, in place of the objective and the constraints.
        progress: Called with (done, total) as the search goes on.
        on_step: Called with a `Step` whenever true scores have been taken.

    Returns:
        The `Result`, whose `field` is the best array found, the start included.
    """
    require_type(array=(array, ElementArray))
    goal = as_goal(goal).resolved(array.aperture, target)
    goal, objective = with_objective(goal, minimize, maximize)
    if required_yield is not None or errors is not None:
        if required_yield is None or errors is None or loss is not None:
            raise InputError("goes together with errors, and not with a loss", "required_yield")
        enforce([Rule("required_yield", required_yield, 0 < required_yield <= 1, "be from 0 to 1")])
    array, target = jax.device_get(array), target.sized(array.aperture.size)
    space = ElementSpace(array.aperture, array, np.ones(array.path.size, bool))
    design = space, array.rounded(), None, target, [goal], objective, loss, optimizer
    search = ElementSearch(*design, on_step=on_step, errors=errors, required_yield=required_yield)
    return run_search(search, starts, steps, seed, progress)[0]


@dataclasses.dataclass(frozen=True)
class ElementSearch(Search):
    """`start_field` is the array. Screening takes every phase, and the states come in after it."""

    space: ElementSpace
    errors: ElementErrors | None = None
    required_yield: float | None = None

    @functools.cached_property
    def _sampler(self) -> Any:
        return self.start_field._sampler(self.target, self.goals[0])

    def _problem(self) -> Problem:
        optimizer = as_optimizer(self.optimizer or _LBFGS)
        return Problem(self.space, self.loss or self._sampler, self.objective, optimizer)

    def _candidate(self, field: ElementArray, taper: Taper | None = None) -> Found:
        found = super()._candidate(jax.device_get(field), taper)
        names = list(self.goals[0].excess_db(found.scores))
        if self.errors is None or self.required_yield is None or not names:
            return found
        required = min(self.required_yield, 0.999)  # No limit can be backed off for ever.
        amounts = backoff(field, self._sampler, names, self.errors, required)
        return dataclasses.replace(found, backoff=amounts)

    def _refine(
        self,
        problem: Problem,
        screened: Runs,
        history: np.ndarray,
        limits: dict[str, np.ndarray],
        stages: list[tuple[float, int]],
        start: Found,
        tick: Callable[[], None],
    ) -> Iterator[Stage]:
        if (cell := self.start_field.cell) is None:
            yield from super()._refine(problem, screened, history, limits, stages, start, tick)
            return
        best = np.argsort(screened.best_value)[:1]
        runs, space, chunks = rows_of(screened, best), self.space, sum(n for _, n in stages)
        is_best = np.arange(history.shape[1])[None] == best[0]
        array = jax.device_get(space.field(runs.best_point[0]))
        found = self._candidate(array.rounded())
        yield Stage([found], history)

        rounding = math.floor(_ROUNDING_SHARE * chunks)
        rounds = np.array_split(range(rounding), min(_ROUNDS, rounding))
        for done, own in enumerate(rounds, 1):
            now, rounded = (
                corrected_bounds(limits, [each], runs.best_soft, 1.0)
                for each in (self._candidate(array), found)
            )
            bounds = {name: x + _RESERVE * (rounded[name] - x) for name, x in now.items()}
            space = space.with_nearest_fixed(array, _LEFT_FREE ** (done / len(rounds)))
            problem = dataclasses.replace(problem, space=space)
            runs = problem.begin(0 * runs.best_point, bounds, runs.optimizer_state)
            runs, losses = advance(problem, runs, _ROUNDING_SHARPNESS, len(own), tick)
            array = jax.device_get(space.field(runs.best_point[0]))
            found = self._candidate(array.rounded())
            yield Stage([found], np.where(is_best, losses, np.nan))

        states, held = cell.nearest(array.setting_deg), dict(limits)
        walk = Walk.begin(states, rows_of(runs.best_soft, 0))
        for _ in range(chunks - rounding):
            step = change_states(
                problem, array, walk.afresh(), _WALKING_SHARPNESS, rows_of(bounds, 0)
            )
            walk, losses = jax.device_get(step)
            found = self._candidate(array.with_elements(cell.setting_deg[walk.states]))
            for name, limit in limits.items():
                miss = METRICS[name].cost(getattr(found.as_built, name)) - limit
                held[name] = held[name] - _TIGHTENING * np.maximum(miss, 0)
            bounds = corrected_bounds(held, [found], walk.soft, 1.0)
            tick()
            yield Stage([found], np.where(is_best, losses[:, None], np.nan))
