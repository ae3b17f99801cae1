"""The staged search behind every optimiser: descend on smooth scores, judge by the true ones."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
import optax

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.tapers import Taper
from jaxaperture.goals.goal import Goal, Scores
from jaxaperture.goals.scoring import score
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import compiling_meanwhile, float_dtype
from jaxaperture.optimize.bfgs import bfgs
from jaxaperture.optimize.descent import CHUNK, Loss, Problem, Runs, descend, scaled_cost
from jaxaperture.optimize.sampler import Sampler
from jaxaperture.optimize.spaces import Space
from jaxaperture.progress import Progress

Objective = Literal["ripple", "sidelobe", "mask"]

OBJECTIVES = {"ripple": "ripple_db", "sidelobe": "sidelobe_db", "mask": "mask_margin_db"}
_SCOUTING_SHARE = 0.125
_REFINING = ((64.0, 0.3), (256.0, 0.2), (512.0, 0.125), (512.0, 0.0625), (512.0, 0.0625))
"""Each stage's sharpness and share of the steps. All starts scout; the best are refined."""
_BFGS = bfgs()


@dataclasses.dataclass(frozen=True)
class Result:
    """The best design that a search found, with its true scores."""

    field: ApertureField = dataclasses.field(repr=False)
    taper: Taper | None
    """The optimised taper, where the taper was varied."""
    scores: Scores
    start_scores: Scores
    goal: Goal = dataclasses.field(repr=False)
    """The goal, with its regions filled in."""
    history: np.ndarray = dataclasses.field(repr=False)
    """The loss at each step (rows) of each start (columns). It jumps as each stage sharpens,
    and is NaN once a start has been dropped."""
    stages: tuple[tuple[int, Scores], ...] = dataclasses.field(repr=False)
    """The number of steps, and the best true scores so far, at the end of each stage."""

    @property
    def missed(self) -> dict[str, float]:
        """The limits that were out of reach, each with the amount in dB."""
        return self.goal.missed(self.scores)

    @property
    def goal_met(self) -> bool:
        return not self.missed


class _Candidate(NamedTuple):
    field: ApertureField
    point: np.ndarray | None
    scores: Scores
    objective: float


@dataclasses.dataclass(frozen=True)
class Search:
    """A search from one design toward one or more goals that differ only in their limits."""

    space: Space
    start_field: ApertureField
    start_taper: Taper | None
    target: Target
    goals: Sequence[Goal]
    minimize: Objective
    guards: dict[str, float]
    """Limits that steer the search but do not judge its result."""
    loss: Loss | None = None
    optimizer: optax.GradientTransformation | None = None

    def run(self, starts: int, steps: int, seed: int, progress: Progress | None) -> list[Result]:
        """One result for each goal. A batch holds the same few starts for every goal."""
        width, problem, count = min(self.space.batch, starts), self._problem(), len(self.goals)
        rounds = math.ceil(starts / width)
        scouting = [(p, _chunks(_SCOUTING_SHARE * steps)) for p in self.space.scouting]
        refining = [(max(p, scouting[-1][0]), _chunks(share * steps)) for p, share in _REFINING]
        tick = _ticker(progress, sum(chunks for _, chunks in rounds * scouting + refining))
        fresh = math.ceil(rounds / 2) if self.space.hop else rounds
        points = np.repeat(self.space.starts(fresh * width, seed), count, axis=0)
        drawn = np.split(points.astype(float_dtype()), fresh)
        first = problem.begin(drawn[0], self._limits(width))
        with compiling_meanwhile(descend, problem, first, scouting[0][0]):
            tick()
            start = self._candidate(self.start_field, None)
        best = [start] * count

        scouts, history = self._scout(problem, drawn, rounds, scouting, seed, tick)
        kept = _leaders(scouts, count, width)
        runs, sharpness, stages = _rows(scouts, kept), scouting[-1][0], []
        for stage in [*refining, None]:
            # A run that never had a finite loss has no design to offer, and keeps the start's.
            found = [
                self._candidate(self.space.field(point), point) if np.isfinite(value) else start
                for point, value in zip(runs.best_point, runs.best_value, strict=True)
            ]
            # A design found for one goal may be the best for another.
            best = [
                min([leader, *found], key=lambda each: self._rank(goal, each))
                for goal, leader in zip(self.goals, best, strict=True)
            ]
            stages.append((len(history), best))
            if stage is not None:
                constraint_bounds = _corrected(
                    self._limits(width), found, runs.best_soft, sharpness / stage[0]
                )
                runs = problem.begin(runs.best_point, constraint_bounds, runs.optimizer_state)
                sharpness, (runs, losses) = stage[0], _advance(problem, runs, *stage, tick)
                history = np.pad(history, ((0, len(losses)), (0, 0)), constant_values=np.nan)
                history[-len(losses) :, kept] = losses

        return [
            Result(
                winner.field,
                self.start_taper if winner.point is None else self.space.taper(winner.point),
                winner.scores,
                start.scores,
                goal,
                history[:, index::count],
                tuple((step, leaders[index].scores) for step, leaders in stages),
            )
            for index, (goal, winner) in enumerate(zip(self.goals, best, strict=True))
        ]

    def _scout(
        self,
        problem: Problem,
        drawn: list[np.ndarray],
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
        width = len(drawn[0]) // count
        finished: list[Runs] = []
        history = []
        for index in range(rounds):
            if index < len(drawn):
                points = drawn[index]
            else:
                scouts = _joined(finished)
                points = np.resize(scouts.best_point[_leaders(scouts, count, 2)], drawn[0].shape)
                points = points + self.space.hop * random.standard_normal(points.shape)
            state, losses = None, []
            for stage in stages:
                runs = problem.begin(points.astype(float_dtype()), self._limits(width), state)
                runs, values = _advance(problem, runs, *stage, tick)
                points, state = runs.best_point, runs.optimizer_state
                losses.append(values)
            finished.append(runs)
            history.append(np.vstack(losses))
        return _joined(finished), np.hstack(history)

    def _problem(self) -> Problem:
        measure = self.loss or Sampler.build(self.space.aperture, self.target, self.goals[0])
        optimizer = (
            _BFGS if self.optimizer is None else optax.with_extra_args_support(self.optimizer)
        )
        return Problem(self.space, measure, OBJECTIVES[self.minimize], optimizer)

    def _limits(self, starts: int) -> dict[str, np.ndarray]:
        """Each run's constraints, as scaled_cost."""
        stated = [{**self.guards, **goal.limits()} for goal in self.goals] * starts
        names = [] if self.loss else [n for n in stated[0] if n != OBJECTIVES[self.minimize]]
        return {
            name: scaled_cost(name, np.array([each[name] for each in stated])) for name in names
        }

    def _candidate(self, field: ApertureField, point: np.ndarray | None) -> _Candidate:
        scores = jax.device_get(score(field, self.target, self.goals[0]))
        objective = OBJECTIVES[self.minimize]
        value = (
            self.loss(field) if self.loss else scaled_cost(objective, getattr(scores, objective))
        )
        return _Candidate(field, point, scores, float(value))

    def _rank(self, goal: Goal, candidate: _Candidate) -> tuple[float, float]:
        """How far the constraints are missed, and then the objective."""
        missed = {} if self.loss else goal.missed(candidate.scores)
        missed.pop(OBJECTIVES[self.minimize], None)
        rank = sum(missed.values()), candidate.objective
        return (math.inf, math.inf) if np.isnan(rank).any() else rank


def _advance(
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


def _corrected(
    limits: dict[str, np.ndarray], found: list[_Candidate], soft: Scores | None, softening: float
) -> dict[str, np.ndarray]:
    """The limits on the smooth scores at which the true scores would just meet their own."""
    constraint_bounds = {}
    for name, limit in limits.items():
        true = scaled_cost(name, np.array([getattr(each.scores, name) for each in found]))
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(true - scaled_cost(name, getattr(soft, name)), posinf=0, neginf=0)
        # The gap narrows as the next stage sharpens, though more slowly than in proportion.
        constraint_bounds[name] = limit - gap * softening**0.6
    return constraint_bounds


def _rows(tree: Any, rows: np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf)[rows], tree)


def _ticker(progress: Progress | None, total: int) -> Callable[[], None]:
    done = iter(range(total + 1))
    return lambda: progress(next(done), total) if progress else None
