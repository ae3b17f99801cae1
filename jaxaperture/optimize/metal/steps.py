"""One round of a search's steps, on one model of the antenna."""

from typing import NamedTuple

import jax
import numpy as np
import optax

from jaxaperture.goals import Goal, Scores, score
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.driver import Candidate, Stage, shifted
from jaxaperture.optimize.metal.checkpoint import SearchState
from jaxaperture.optimize.metal.model import MetalModel, State, Trial
from jaxaperture.optimize.methods.descent import Loss
from jaxaperture.optimize.methods.minimax import Minimax
from jaxaperture.optimize.methods.null_fill import NULL_DB, NullFill
from jaxaperture.optimize.methods.surrogate import SmoothScorer, Surrogate
from jaxaperture.optimize.methods.trust_region import FIRST_DAMPING, ROUNDING, TrustRegion
from jaxaperture.optimize.studies.errors import Tolerance
from jaxaperture.optimize.studies.linearized import yield_margins
from jaxaperture.patterns import FarField

_FLAT_DB = 0.03
"""Less ripple than this is below the accuracy of the mesh."""
_PATIENCE, _LEAST_GAIN_DB = 4, 0.02
"""A search ends when so many steps together gain less than this."""
_WORTH_OPTIMISING = 20_000
"""Samples of a far field, from which optimised code for its scores repays the compiling."""


class Aim(NamedTuple):
    """What a search is for, and how its steps are chosen."""

    target: Target
    goal: Goal
    objective: str
    loss: Loss | None = None
    optimizer: optax.GradientTransformation | None = None
    tolerance: Tolerance | None = None

    @property
    def is_minimax(self) -> bool:
        return self.loss is None and self.optimizer is None

    def scores(self, field: FarField) -> Scores:
        return jax.device_get(score(field, self.target, self.goal))

    def loss_of(self, field: FarField) -> float | None:
        return float(self.loss(field)) if self.loss else None


class Round:
    """Takes steps from a `SearchState`, and keeps that up to date."""

    def __init__(
        self, model: MetalModel, aim: Aim, limits: dict[str, float], state: SearchState
    ) -> None:
        self.model, self.aim, self.state = model, aim, state
        self.stepper: Minimax | Surrogate
        if aim.is_minimax:
            self.stepper = Minimax(model, aim.target, aim.goal, aim.objective, limits)
        else:
            measure, held = (
                aim.loss or SmoothScorer(aim.target, aim.goal),
                {} if aim.loss else limits,
            )
            self.stepper = Surrogate(model.resampling, measure, aim.objective, held, aim.optimizer)
        if state.stepper is not None:
            self.stepper.recall(state.stepper)
        self._backoff: dict[str, float] = {}
        self._solved: tuple[State, Scores] | None = None
        """At the state's point, with the scores as designed, while the plan stays the same."""

    def here(self) -> tuple[State, Scores]:
        """The model's solution and scores at the state's point."""
        if self._solved is None:
            solved = self.model.solve(np.array(self.state.point))
            self._solved = solved, self._scores(solved)
        return self._solved

    def step(self) -> Stage | None:
        """One Jacobian, and the design that it leads to; or None if no step gains."""
        state, model, stepper = self.state, self.model, self.stepper
        point, (here, jacobian) = np.array(state.point), self._linearised()
        while True:
            filling = (
                NullFill(stepper) if state.fills_nulls and isinstance(stepper, Minimax) else None
            )
            region, plan = (
                TrustRegion(model, filling or stepper, self._judge, state.damping),
                model.plan,
            )
            trial = region.better(point, here, jacobian)
            state.damping = region.damping
            if trial is not None or filling is None:
                break
            self._end_filling()
        if trial is None:
            state.steps_left = 0
            state.obstacle = _obstacle(region, jacobian)
            return None

        point, merit = point + trial.step, stepper.merit(trial)
        designed = shifted(trial.scores, {name: -x for name, x in self._backoff.items()})
        modelled = shifted(designed, {name: -x for name, x in state.errors.items()})
        self._solved = (trial.state, modelled) if model.plan is plan else None
        loss = self.aim.loss_of(model.resampling(trial.state.outputs)) if self.aim.loss else None
        can_be_built = trial.state.constraints.max(initial=0) <= ROUNDING
        found = [Candidate(point, designed, loss, self._backoff)] if can_be_built else []
        state.point, state.steps_left = point.tolist(), state.steps_left - 1
        state.merits.append(float(region.stepper.merit(trial)))
        if filling is not None:
            if designed.gain_margin_db >= NULL_DB or self._has_settled():
                self._end_filling()
        elif isinstance(stepper, Minimax):
            if len(state.merits) > _PATIENCE and stepper.raise_penalty(trial, self._recent_gain()):
                state.merits = [float(stepper.merit(trial))]
            if found and (self._has_settled() or self._is_mended(trial.scores)):
                state.steps_left = 0
        state.stepper = stepper.memory()
        return Stage(found, np.array([[merit]]))

    def _linearised(self) -> tuple[Trial, State]:
        """The solution at the state's point, and its Jacobian."""
        aim, model, point = self.aim, self.model, np.array(self.state.point)
        solved, scores = self.here()
        jacobian, slopes = model.differentiate(point, solved, aim.tolerance)
        if aim.tolerance is not None:
            outputs, slopes = jax.tree.map(
                lambda x: x[: model.sampled.count], (solved.outputs, slopes)
            )
            design = model.solver, model.design(point)[0]
            found = yield_margins(aim.tolerance, *design, outputs, slopes, aim.target, aim.goal)
            self._backoff = {
                name: float(x) for name, x in found.items() if name in scores.as_dict()
            }
            if self.state.start_backoff is None:
                self.state.start_backoff = self._backoff
        return Trial(np.zeros_like(point), solved, self._corrected(scores)), jacobian

    def _scores(self, solved: State) -> Scores:
        field = self.model.resampling(solved.outputs)
        with quick_compilation(field.co.size < _WORTH_OPTIMISING):
            return self.aim.scores(field)

    def _corrected(self, scores: Scores) -> Scores:
        """With the errors that fresh analyses have shown in the model, and those of building."""
        return shifted(shifted(scores, self.state.errors), self._backoff)

    def _judge(self, solved: State) -> Scores:
        return self._corrected(self._scores(solved))

    def _end_filling(self) -> None:
        self.state.fills_nulls, self.state.damping, self.state.merits = False, FIRST_DAMPING, []

    def _recent_gain(self) -> float:
        merits = self.state.merits
        return merits[-1 - _PATIENCE] - merits[-1] if len(merits) > _PATIENCE else np.inf

    def _has_settled(self) -> bool:
        is_flat = self.aim.objective == "ripple_db" and self.state.merits[-1] < _FLAT_DB
        # While the damping falls from too high a start, each step gains more than the last.
        gains = -np.diff(self.state.merits[-3:])
        return is_flat or bool(self._recent_gain() < _LEAST_GAIN_DB and gains[1] < 2 * gains[0])

    def _is_mended(self, scores: Scores) -> bool:
        """No step aims inside a limit on the objective, so only more steps give that a margin."""
        goal = self.aim.goal
        holds = not goal.missed(scores) and self.aim.objective not in goal.limits()
        return bool(self.state.round) and holds


def _obstacle(region: TrustRegion, jacobian: State) -> str:
    """Why no step gains."""
    if region.refusal is not None:
        return f"the solver refused even the shortest trial ({region.refusal})"
    if abs(jacobian.outputs.field).max() < 1e-9:
        return "nothing that may move changes the pattern"
    return (
        "every small change that the bounds and the rules of building allow makes the objective "
        "or a limit worse; free more parts or sizes, or start from another design"
    )
