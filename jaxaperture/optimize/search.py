"""The staged search behind every optimiser: descend on smooth scores, judge by the true ones."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxaperture.fields import ApertureField
from jaxaperture.goals.goal import SENSES, Goal, Scores
from jaxaperture.goals.scoring import score
from jaxaperture.numerics.tracing import compiled, float_dtype
from jaxaperture.optimize.bfgs import BfgsState, bfgs
from jaxaperture.optimize.sampler import Sampler
from jaxaperture.optimize.spaces import Space
from jaxaperture.tapers import Taper
from jaxaperture.targets import Target

Objective = Literal["ripple", "sidelobe", "mask"]
Loss = Callable[[ApertureField], Array]
Progress = Callable[[int, int], None]

OBJECTIVES = {"ripple": "ripple_db", "sidelobe": "sidelobe_db", "mask": "mask_margin_db"}
_STAGES = ((4, 0.15), (16, 0.25), (64, 0.25), (256, 0.15), (512, 0.1), (512, 0.05), (512, 0.05))
"""Each stage's sharpness, and its share of the steps."""
_LIMIT_WEIGHT = 20.0
_CHUNK = 25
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
    """The loss at each step (rows) of each start (columns). It jumps as each stage sharpens."""
    stages: tuple[tuple[int, Scores], ...] = dataclasses.field(repr=False)
    """The number of steps, and the best true scores so far, at the end of each stage."""

    @property
    def missed(self) -> dict[str, float]:
        """The limits that were out of reach, each with the amount in dB."""
        return self.goal.missed(self.scores)

    @property
    def goal_met(self) -> bool:
        return not self.missed


class Problem(eqx.Module):
    """All that a step of descent needs, as one pytree."""

    space: Space
    sampler: Sampler | None
    objective: str
    loss: Loss | None
    optimizer: Any

    def value(
        self, point: Array, sharpness: Array, limits: dict[str, Array]
    ) -> tuple[Array, Scores | None]:
        """The loss at a point, and the smooth scores behind it."""
        penalty = self.space.penalty(point)
        if self.sampler is None:
            assert self.loss is not None
            return self.loss(self.space.field(point)) + penalty, None
        soft = self.sampler.soft_scores(self.space.rough_field(point), sharpness)
        total = _badness(self.objective, getattr(soft, self.objective), jnp) + penalty
        # A softened exact penalty, whose optimum lies just inside each limit.
        width = 0.5 / sharpness
        for name, limit in limits.items():
            excess = _badness(name, getattr(soft, name), jnp) - limit
            total += _LIMIT_WEIGHT * width * jax.nn.softplus(excess / width)
        return total, soft


class _Runs(NamedTuple):
    """The state of a batch of descents within one stage."""

    point: Array
    state: Any
    best_point: Array
    best_value: Array
    best_soft: Scores | None


class _Candidate(NamedTuple):
    rank: tuple[float, float]
    point: np.ndarray | None
    scores: Scores


@dataclasses.dataclass(frozen=True)
class Search:
    """A search from one starting design toward one or more goals that differ only in limits."""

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
        """One result for each goal. Every start of every goal descends in one batch."""
        goals = [goal for goal in self.goals for _ in range(starts)]
        problem = self._problem()
        points = np.tile(self.space.starts(starts, seed), (len(self.goals), 1)).astype(
            float_dtype()
        )
        state = _initial_state(problem, points)
        start_scores = self._score(self.start_field)
        best = [self._judge(goal, None, self.start_field, start_scores) for goal in self.goals]
        limits = aims = self._limits(goals)
        schedule = _STAGES if self.loss is None else ((2, 1.0),)
        chunks = [max(1, round(share * steps / _CHUNK)) for _, share in schedule]
        history: list[Array] = []
        stages: list[list[tuple[int, Scores]]] = [[] for _ in self.goals]

        for (sharpness, _), count in zip(schedule, chunks, strict=True):
            runs = None
            for _ in range(count):
                runs, values = _descend(
                    problem, runs or _fresh(problem, points, state), float(sharpness), aims
                )
                history.append(values.block_until_ready())
                if progress is not None:
                    progress(_CHUNK * len(history), _CHUNK * sum(chunks))
            assert runs is not None
            points, soft = jax.device_get((runs.best_point, runs.best_soft))
            state = _next_state(problem, points, runs.state)
            scores = []
            for index, (goal, point) in enumerate(zip(goals, points, strict=True)):
                field = self.space.field(point)
                scores.append(self._score(field))
                contender = self._judge(goal, point, field, scores[-1])
                best[index // starts] = min(best[index // starts], contender, key=lambda c: c.rank)
            for record, candidate in zip(stages, best, strict=True):
                record.append((_CHUNK * len(history), candidate.scores))
            if sharpness >= 16:
                aims = {
                    name: _corrected(name, limit, scores, soft) for name, limit in limits.items()
                }

        losses = np.split(np.concatenate(history), len(self.goals), axis=1)
        return [
            self._result(goal, candidate, start_scores, loss, tuple(record))
            for goal, candidate, loss, record in zip(self.goals, best, losses, stages, strict=True)
        ]

    def _problem(self) -> Problem:
        own_loss = self.loss is not None
        sampler = (
            None if own_loss else Sampler.build(self.space.aperture, self.target, self.goals[0])
        )
        optimizer = (
            _BFGS if self.optimizer is None else optax.with_extra_args_support(self.optimizer)
        )
        return Problem(self.space, sampler, OBJECTIVES[self.minimize], self.loss, optimizer)

    def _score(self, field: ApertureField) -> Scores:
        return jax.device_get(score(field, self.target, self.goals[0]))

    def _limits(self, goals: Sequence[Goal]) -> dict[str, np.ndarray]:
        """Each run's constraints, in the units of `_badness`."""
        stated = [{**self.guards, **goal.limits()} for goal in goals]
        names = [name for name in stated[0] if name != OBJECTIVES[self.minimize]]
        if self.loss is not None:
            return {}
        return {
            name: _badness(name, np.array([each[name] for each in stated]), np) for name in names
        }

    def _judge(
        self, goal: Goal, point: np.ndarray | None, field: ApertureField, scores: Scores
    ) -> _Candidate:
        """Rank by how far the constraints are missed, and then by the objective."""
        objective = OBJECTIVES[self.minimize]
        if self.loss is not None:
            rank = (0.0, float(self.loss(field)))
        else:
            missed = sum(by for name, by in goal.missed(scores).items() if name != objective)
            rank = (missed, float(_badness(objective, getattr(scores, objective), np)))
        return _Candidate((math.inf, math.inf) if np.isnan(rank).any() else rank, point, scores)

    def _result(
        self,
        goal: Goal,
        best: _Candidate,
        start_scores: Scores,
        history: np.ndarray,
        stages: tuple[tuple[int, Scores], ...],
    ) -> Result:
        field, taper = self.start_field, self.start_taper
        if best.point is not None:
            field, taper = self.space.field(best.point), self.space.taper(best.point)
        return Result(field, taper, best.scores, start_scores, goal, history, stages)


def _badness(name: str, value: Any, xp: Any) -> Any:
    """A score in units where less is better, and where one unit matters about equally."""
    if name == "ripple_db":
        return xp.log(value + 1e-3)  # less ripple than this is worth nothing
    return SENSES[name] * value * (math.log(10) / 20 if name == "sidelobe_db" else 1.0)


def _corrected(name: str, limit: np.ndarray, true: Sequence[Scores], soft: Scores) -> np.ndarray:
    """The limit on the smooth score at which the true score would just meet its own."""
    actual = _badness(name, np.array([getattr(scores, name) for scores in true]), np)
    return limit - np.nan_to_num(
        actual - _badness(name, getattr(soft, name), np), posinf=0, neginf=0
    )


def _fresh(problem: Problem, points: np.ndarray, state: Any) -> _Runs:
    blank = np.zeros(len(points), points.dtype)
    soft = None
    if problem.sampler is not None:
        soft = Scores(*[blank] * (5 if problem.sampler.checkpoints.mask_dbi is None else 7))
    return _Runs(points, state, points, blank + np.inf, soft)


@compiled
def _initial_state(problem: Problem, points: Array) -> Any:
    return jax.vmap(problem.optimizer.init)(points)


def _next_state(problem: Problem, points: np.ndarray, state: Any) -> Any:
    return state.for_new_loss() if isinstance(state, BfgsState) else _initial_state(problem, points)


@functools.partial(compiled, hot=True)
def _descend(
    problem: Problem, runs: _Runs, sharpness: Array, limits: dict[str, Array]
) -> tuple[_Runs, Array]:
    """A chunk of steps for every run, and the least loss that each has seen after each step."""

    def step(run: _Runs, limits: dict[str, Array]) -> tuple[_Runs, Array]:
        def loss(point: Array) -> Array:
            return problem.value(point, sharpness, limits)[0]

        evaluate = jax.value_and_grad(problem.value, has_aux=True)
        (value, soft), gradient = evaluate(run.point, sharpness, limits)
        change, state = problem.optimizer.update(
            gradient, run.state, run.point, value=value, grad=gradient, value_fn=loss
        )
        best = jax.tree.map(
            lambda new, old: jnp.where(value < run.best_value, new, old),
            (run.point, value, soft),
            (run.best_point, run.best_value, run.best_soft),
        )
        return _Runs(run.point + change, state, *best), best[1]

    return jax.lax.scan(lambda runs, _: jax.vmap(step)(runs, limits), runs, length=_CHUNK)
