"""The search of a cheap model: many starts descend on smooth scores that sharpen in stages."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
import optax

from jaxaperture.aperture.tapers import Taper
from jaxaperture.goals import Goal, Scores, score
from jaxaperture.goals.metrics import METRICS
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import compiling_meanwhile, float_dtype
from jaxaperture.optimize.aperture.sampler import Sampler
from jaxaperture.optimize.aperture.space import Field, Space
from jaxaperture.optimize.driver import Candidate, Driver, Result, Stage, Step
from jaxaperture.optimize.methods.descent import (
    CHUNK,
    Loss,
    Problem,
    Runs,
    as_optimizer,
    descend,
)
from jaxaperture.optimize.objectives import gain_guard, held_limits
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError

_SCREENING_FRACTION = 0.125
_REFINING = ((64.0, 0.3), (256.0, 0.2), (512.0, 0.125), (512.0, 0.0625), (512.0, 0.0625))
"""Each stage's sharpness and fraction of the steps. All starts are screened; the best are refined.
The short last stages let the correction of the limits settle."""

Found = Candidate[tuple[Field, Taper | None]]


@dataclasses.dataclass(frozen=True)
class Search:
    """A search from one design toward one or more goals that differ only in their limits."""

    space: Space
    start_field: Field
    start_taper: Taper | None
    target: Target
    goals: Sequence[Goal]
    objective: str
    loss: Loss | None = None
    optimizer: optax.GradientTransformation | None = None
    on_step: Callable[[Step], None] | None = None

    def run(self, starts: int, steps: int, seed: int, progress: Progress | None) -> list[Result]:
        """One result for each goal. A batch holds the same few starts for every goal."""
        width, problem = min(self.space.batch, starts), self._problem()
        rounds = math.ceil(starts / width)
        screening = [(p, _chunks(_SCREENING_FRACTION * steps)) for p in self.space.screening]
        refining = [(max(p, screening[-1][0]), _chunks(part * steps)) for p, part in _REFINING]
        tick = _ticker(progress, sum(chunks for _, chunks in rounds * screening + refining))
        fresh = math.ceil(rounds / 2) if self.space.restart_spread else rounds
        points = np.repeat(self.space.starts(fresh * width, seed), len(self.goals), axis=0)
        drawn = np.split(points.astype(float_dtype()), fresh)
        # Smooth scores have the same names as the true ones, which are slower to come by.
        blank = problem.blank_scores(drawn[0])
        first = problem.begin(drawn[0], self._limits(width, rows_of(blank, 0)))
        with compiling_meanwhile(descend, problem, first, screening[0][0]):
            tick()
            start = self._candidate(self.start_field, self.start_taper)

        limits = self._limits(width, start.scores)
        screened, history = self._screen(problem, drawn, limits, rounds, screening, seed, tick)
        if self.loss and not np.isfinite(screened.best_value).any():
            raise InputError("was NaN or infinite for every design that was tried", "loss")
        driver = Driver(start, self.goals, self.objective)
        total = CHUNK * sum(chunks for _, chunks in screening + refining)
        for stage in self._refine(problem, screened, history, limits, refining, start, tick):
            driver.follow([stage])
            if self.on_step is not None:
                self.on_step(driver.step(total))
        return [
            Result(best.design[0], best.design[1], best.scores, *driver.record(index))
            for index, best in enumerate(driver.best)
        ]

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
        """The best screened designs, and then their designs after each sharper stage."""
        count = len(self.goals)
        kept = _leaders(screened, count, min(self.space.batch, len(screened.point) // count))
        runs, sharpness = rows_of(screened, kept), self.space.screening[-1]
        found = self._candidates(runs, start)
        yield Stage(found, history)
        for sharper, chunks in stages:
            bounds = corrected_bounds(limits, found, runs.best_soft, sharpness / sharper)
            runs = problem.begin(runs.best_point, bounds, runs.optimizer_state)
            sharpness, (runs, own) = sharper, advance(problem, runs, sharper, chunks, tick)
            losses = np.full((len(own), history.shape[1]), np.nan)
            losses[:, kept], found = own, self._candidates(runs, start)
            yield Stage(found, losses)

    def _screen(
        self,
        problem: Problem,
        drawn: list[np.ndarray],
        limits: dict[str, np.ndarray],
        rounds: int,
        stages: list[tuple[float, int]],
        seed: int,
        tick: Callable[[], None],
    ) -> tuple[Runs, np.ndarray]:
        """Short descents from every start. Run i is start i // len(goals) of goal i % len(goals).

        The rounds after those `drawn` start beside the best points so far: these losses have rows
        of nearly equal minima, a turn of phase apart.
        """
        count, random = len(self.goals), np.random.default_rng(seed)
        finished: list[Runs] = []
        history = []
        for index in range(rounds):
            if index < len(drawn):
                points = drawn[index]
            else:
                screened = _joined(finished)
                points = np.resize(
                    screened.best_point[_leaders(screened, count, 2)], drawn[0].shape
                )
                points = points + self.space.restart_spread * random.standard_normal(points.shape)
            state, losses = None, []
            for stage in stages:
                runs = problem.begin(points.astype(float_dtype()), limits, state)
                runs, values = advance(problem, runs, *stage, tick)
                points, state = runs.best_point, runs.optimizer_state
                losses.append(values)
            finished.append(runs)
            history.append(np.vstack(losses))
        return _joined(finished), np.hstack(history)

    def _problem(self) -> Problem:
        measure = self.loss or Sampler.build(self.space.aperture, self.target, self.goals[0])
        return Problem(self.space, measure, self.objective, as_optimizer(self.optimizer))

    def _limits(self, starts: int, start: Scores) -> dict[str, np.ndarray]:
        """Each run's constraints, as `Metric.cost`s."""
        if self.loss:
            return {}
        is_free = self.start_taper is None
        guard = gain_guard(self.goals[0], self.objective, start) if is_free else {}
        stated = [guard | held_limits(goal, self.objective, start) for goal in self.goals] * starts
        return {n: METRICS[n].cost(np.array([each[n] for each in stated])) for n in stated[0]}

    def _candidates(self, runs: Runs, start: Found) -> list[Found]:
        """A run with no finite loss, or whose design breaks a rule, has only the start to offer."""
        found = []
        for point, value in zip(runs.best_point, runs.best_value, strict=True):
            try:
                design = self.space.field(point), self.space.taper(point)
                found.append(self._candidate(*design) if np.isfinite(value) else start)
            except InputError:
                found.append(start)
        return found

    def _candidate(self, field: Field, taper: Taper | None) -> Found:
        scores = jax.device_get(score(field, self.target, self.goals[0]))
        return Candidate((field, taper), scores, float(self.loss(field)) if self.loss else None)


def advance(
    problem: Problem, runs: Runs, sharpness: float, chunks: int, tick: Callable[[], None]
) -> tuple[Runs, np.ndarray]:
    """One stage of descent, and its losses."""
    losses = []
    for _ in range(chunks):
        runs, values = descend(problem, runs, sharpness)
        losses.append(np.asarray(values))
        tick()
    return jax.device_get(runs), np.vstack(losses)


def _leaders(runs: Runs, goals: int, count: int) -> np.ndarray:
    """The rows of each goal's `count` best runs, in the same layout as the runs."""
    ranked = np.argsort(runs.best_value.reshape(-1, goals), axis=0)[:count]
    return (ranked * goals + np.arange(goals)).ravel()


def _chunks(steps: float) -> int:
    return max(1, round(steps / CHUNK))


def _joined(batches: list[Runs]) -> Runs:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *batches)


def corrected_bounds(
    limits: dict[str, np.ndarray], found: list[Found], soft: Scores | None, softening: float
) -> dict[str, np.ndarray]:
    """The limits on the smooth scores at which the true scores would just meet their own."""
    constraint_bounds = {}
    for name, limit in limits.items():
        true = METRICS[name].cost(np.array([getattr(each.scores, name) for each in found]))
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(true - METRICS[name].cost(getattr(soft, name)), posinf=0, neginf=0)
        # The gap narrows as the next stage sharpens, though more slowly than in proportion.
        constraint_bounds[name] = limit - gap * softening**0.6
    return constraint_bounds


def rows_of(tree: Any, rows: np.ndarray | int) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf)[rows], tree)


def _ticker(progress: Progress | None, total: int) -> Callable[[], None]:
    done = iter(range(total + 1))
    return lambda: progress(next(done), total) if progress else None
