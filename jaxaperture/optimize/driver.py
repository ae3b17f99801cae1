"""The driver of every optimiser: a method proposes designs, and their true scores decide."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.tapers import Taper
from jaxaperture.arrays import ElementArray
from jaxaperture.goals import Goal, Scores
from jaxaperture.goals.scores import SENSES
from jaxaperture.patterns import FarField

Design = TypeVar("Design")


@dataclasses.dataclass(frozen=True)
class Result:
    """The best design that a search found, with its true scores.

    Attributes:
        field: Its aperture field or its array, or for metal its far field.
        taper: The optimised taper, where the taper was varied.
        scores: Its true scores.
        start_scores: Those of the design that the search began from.
        goal: The goal, with its regions filled in.
        history: The loss at each step (rows) of each start (columns). It jumps as each stage
            sharpens, and is NaN once a start has been dropped.
        stages: The number of steps, and the best true scores so far, at the end of each stage.
    """

    field: ApertureField | ElementArray | FarField = dataclasses.field(repr=False)
    taper: Taper | None
    scores: Scores
    start_scores: Scores
    goal: Goal = dataclasses.field(repr=False)
    history: np.ndarray = dataclasses.field(repr=False)
    stages: tuple[tuple[int, Scores], ...] = dataclasses.field(repr=False)

    @property
    def missed(self) -> dict[str, float]:
        """The limits that were out of reach, each with the amount in dB."""
        return self.goal.missed(self.scores)

    @property
    def goal_met(self) -> bool:
        """Whether every limit of the goal was judged, and holds."""
        return bool(self.goal.is_met(self.scores))


@dataclasses.dataclass(frozen=True)
class Candidate(Generic[Design]):
    """A design, its true scores, and the value of a user's loss where there is one."""

    design: Design
    scores: Scores
    loss: float | None = None
    backoff: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """What errors of building add to each score. Designs rank by the sums."""
    is_allowed: bool = True
    """A start may break a limit on its size, and then ranks last."""

    @property
    def as_built(self) -> Scores:
        return shifted(self.scores, self.backoff)

    def rank(self, goal: Goal, objective: str) -> tuple[float, float]:
        """How far the other limits are missed, and then the objective. Less is better."""
        if self.loss is None:
            scores = self.as_built
            missed = sum(x for name, x in goal.missed(scores).items() if name != objective)
            rank = missed, SENSES[objective] * float(getattr(scores, objective))
        else:
            rank = 0.0, self.loss
        return rank if self.is_allowed and not np.isnan(rank).any() else (math.inf, math.inf)


def shifted(scores: Scores, amounts: Mapping[str, float]) -> Scores:
    """The scores with these amounts added to them, by name."""
    return dataclasses.replace(scores, **{n: getattr(scores, n) + x for n, x in amounts.items()})


class Stage(NamedTuple):
    """What a method proposes after some steps, and its losses as [step, start]."""

    found: Sequence[Candidate]
    losses: np.ndarray


class Step(NamedTuple):
    """A search after one of its steps. The figures are those of its best design so far.

    Attributes:
        number: How many steps have been taken.
        total: The most that will be, unless a few more are needed to mend a limit.
        objective: The name of the score that is being improved.
        value: That score.
        worst_limit: The name of the score that is furthest past its limit, or nearest to it.
        excess_db: How far past it is; negative where there is room.
        checkpoint: Plain data, fit for JSON, to give as `resume` to the same call. It is None
            for an aperture, whose search is brief.
    """

    number: int
    total: int
    objective: str
    value: float
    worst_limit: str | None
    excess_db: float
    checkpoint: dict[str, Any] | None


class Driver(Generic[Design]):
    """Keeps the best design for each of some goals that differ only in their limits.

    The start is one of the candidates, so no result is worse than it.
    """

    def __init__(self, start: Candidate[Design], goals: Sequence[Goal], objective: str) -> None:
        self.start, self.goals, self.objective = start, goals, objective
        self.best = [start] * len(goals)
        self.stages: list[tuple[np.ndarray, list[Candidate[Design]]]] = []
        """The losses of each stage, and the best designs at its end."""

    def follow(self, stages: Iterable[Stage]) -> None:
        """Judge each stage as it comes, so that an interruption loses only the one under way."""
        for found, losses in stages:
            # A design found for one goal may be the best for another.
            self.best = [
                min([leader, *found], key=lambda each: each.rank(goal, self.objective))
                for goal, leader in zip(self.goals, self.best, strict=True)
            ]
            self.stages.append((losses, self.best))

    def step(self, total: int, checkpoint: dict[str, Any] | None = None) -> Step:
        """How far the search toward the first goal has come."""
        best, taken = self.best[0], sum(len(losses) for losses, _ in self.stages)
        excess = {name: float(x) for name, x in self.goals[0].excess_db(best.as_built).items()}
        worst = max(excess, key=excess.__getitem__, default=None)
        figures = (
            float(getattr(best.scores, self.objective)),
            worst,
            excess[worst] if worst else 0.0,
        )
        return Step(taken, total, self.objective, *figures, checkpoint)

    def record(self, index: int) -> tuple[Scores, Goal, np.ndarray, tuple[tuple[int, Scores], ...]]:
        """A `Result`'s fields from `start_scores` on, for one of the goals."""
        losses = [each for each, _ in self.stages] or [np.zeros((0, len(self.goals)))]
        steps = np.cumsum([len(each) for each, _ in self.stages], dtype=int).tolist()
        stages = zip(steps, (best[index].scores for _, best in self.stages), strict=True)
        history = np.vstack(losses)[:, index :: len(self.goals)]
        return self.start.scores, self.goals[index], history, tuple(stages)
