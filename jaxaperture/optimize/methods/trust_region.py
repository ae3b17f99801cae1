"""Steps on the linearised far field of an antenna, each checked by a full-wave solution.

The complex field is far more nearly linear in the shape than any score is, so one Jacobian
supports a long step. A damping term keeps the step to where that model holds.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Protocol

import jax
import numpy as np

from jaxaperture.goals import Scores
from jaxaperture.optimize.metal.model import MetalModel, State, Trial

FIRST_DAMPING = 100.0
"""In dB for each square wavelength of step. The first steps then move the metal by about 0.1."""
_TRIALS, _CORRECTIONS = 6, 3
"""Steps tried on one Jacobian, by which the damping has grown a thousandfold; and how often each
is corrected for the curvature of the rules of building."""
ROUNDING = 1e-9
"""A rule of building that is broken by less than this holds."""
_GOOD = 0.7
"""A step that gains this part of what it promised needs no correction."""
_DAMPING_FACTORS = ((_GOOD, 1 / 3), (0.5, 1 / 1.5), (0.25, 1.0), (0.0, 2.0), (-math.inf, 4.0))
"""By the part that was gained, as in the method of Levenberg and Marquardt."""


class Stepper(Protocol):
    """A way to choose a step from a Jacobian."""

    def merit(self, trial: Trial) -> float:
        """What the steps lower."""

    def linearise(self, state: State, jacobian: State) -> None:
        """Take the Jacobian that the following steps use."""

    def step(self, trial: Trial, damping: float) -> tuple[np.ndarray, float]:
        """The step of least merit plus damping·|step|²/2, and the merit that it should reach.

        That is infinite if no step was found.
        """


@dataclasses.dataclass
class TrustRegion:
    """`judge` gives the scores of a state."""

    model: MetalModel
    stepper: Stepper
    judge: Callable[[State], Scores]
    damping: float = FIRST_DAMPING
    refusal: ValueError | None = None
    """Why the solver refused the last trial, if it did."""

    def better(self, point: np.ndarray, here: Trial, jacobian: State) -> Trial | None:
        """The first step that gains. The model then has a plan that suits it."""
        self.stepper.linearise(here.state, jacobian)
        merit = self.stepper.merit(here)
        for _ in range(_TRIALS):
            trial, reached, promised = self._attempt(point, jacobian, here)
            if reached < math.inf and merit - reached < _GOOD * (merit - promised):
                # The same Jacobian about the trial's own values corrects the step for curvature.
                corrected = self._attempt(point, jacobian, trial)[:2]
                trial, reached = min((trial, reached), corrected, key=lambda x: x[1])
            gained = (merit - reached) / max(merit - promised, 1e-9)
            self.damping *= next((x for least, x in _DAMPING_FACTORS if gained > least), 4.0)
            if reached < merit:
                self.model.replan(point + trial.step)
                return trial
        return None

    def _attempt(
        self, point: np.ndarray, jacobian: State, known: Trial
    ) -> tuple[Trial, float, float]:
        """The solved step, its merit, and the merit that it promised."""
        step, promised = self.stepper.step(known, self.damping)
        # The rules of building need no solve, so their curvature is corrected beforehand.
        for _ in range(_CORRECTIONS):
            if not (found := self.model.design(point + step)[1]).max(initial=0) > ROUNDING:
                break
            shifted = found - jacobian.constraints @ (step - known.step)
            corrected = known._replace(state=known.state._replace(constraints=shifted))
            step, promised = self.stepper.step(corrected, self.damping)
        self.refusal = None
        if not math.isfinite(promised):
            return known, math.inf, promised
        try:
            self.model.fresh_plan(point + step)  # which refuses parts that cross, as a solve cannot
            with np.errstate(all="ignore"):
                state = self.model.solve(point + step)
        except ValueError as error:  # such as metal across the axis, or a port below cutoff
            self.refusal = error
            return known, math.inf, promised
        if not all(np.isfinite(each).all() for each in jax.tree.leaves(state)):
            return known, math.inf, promised
        trial = Trial(step, state, self.judge(state))
        return trial, np.nan_to_num(self.stepper.merit(trial), nan=math.inf), promised
