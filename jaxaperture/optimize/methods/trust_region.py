"""Steps on the linearised far field of metal, each checked by a full-wave solution.

The complex field is far more nearly linear in the shape than any score is, so one Jacobian
supports a long step. A damping term keeps the step to where that model holds.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from jaxaperture.goals import Scores
from jaxaperture.optimize.metal.model import Anchor, MetalModel, State
from jaxaperture.validation import InputError

_FIRST_DAMPING = 100.0
"""In dB for each square wavelength of step. The first steps then move the metal by about 0.1."""
_TRIALS, _CORRECTIONS = 6, 3
ROUNDING = 1e-9
"""A constraint of the metal that is broken by less than this holds."""
_GOOD = 0.7
"""A step that gains this part of what it promised needs no correction."""
_DAMPING_FACTORS = ((_GOOD, 1 / 3), (0.5, 1 / 1.5), (0.25, 1.0), (0.0, 2.0), (-math.inf, 4.0))
"""By the part that was gained, as in the method of Levenberg and Marquardt."""


class Stepper(Protocol):
    """A way to choose a step from a Jacobian."""

    def merit(self, anchor: Anchor) -> float:
        """What the steps lower."""

    def linearise(self, state: State, jacobian: State) -> None:
        """Take the Jacobian that the following steps use."""

    def step(self, anchor: Anchor, damping: float) -> tuple[np.ndarray, float]:
        """The step of least merit plus damping·|step|²/2, and the merit that it should reach."""


@dataclasses.dataclass
class TrustRegion:
    """`judge` gives the scores of a state."""

    model: MetalModel
    stepper: Stepper
    judge: Callable[[State], Scores]
    damping: float = _FIRST_DAMPING

    def steps(self, point: np.ndarray, state: State) -> Iterator[tuple[np.ndarray, Anchor]]:
        """Each better point and its solution, until no step gains anything."""
        none = np.zeros_like(point)
        here = Anchor(none, state, self.judge(state))
        while (trial := self._better(point, here)) is not None:
            point, here = point + trial.step, trial._replace(step=none)
            # Metal that a new mesh would refuse is still sound on the old one, and is checked last.
            with contextlib.suppress(InputError):
                if self.model.replan(point):
                    state = self.model.solve(point)
                    here = Anchor(none, state, self.judge(state))
            yield point, here

    def _better(self, point: np.ndarray, here: Anchor) -> Anchor | None:
        """The first step that gains, from one Jacobian."""
        jacobian = self.model.differentiate(point)
        self.stepper.linearise(here.state, jacobian)
        merit, attempt = self.stepper.merit(here), partial(self._attempt, point, jacobian)
        for _ in range(_TRIALS):
            trial, reached, promised = attempt(here)
            if reached < math.inf and merit - reached < _GOOD * (merit - promised):
                # The same Jacobian about the trial's own values corrects the step for curvature.
                trial, reached = min((trial, reached), attempt(trial)[:2], key=lambda x: x[1])
            gained = (merit - reached) / max(merit - promised, 1e-9)
            self.damping *= next((x for least, x in _DAMPING_FACTORS if gained > least), 4.0)
            if reached < merit:
                return trial
            self.model.sharpen()
        return None

    def _attempt(
        self, point: np.ndarray, jacobian: State, anchor: Anchor
    ) -> tuple[Anchor, float, float]:
        """The solved step, its merit, and the merit that it promised."""
        step, promised = self.stepper.step(anchor, self.damping)
        # The metal's constraints need no solve, so their curvature is corrected beforehand.
        for _ in range(_CORRECTIONS):
            if (found := self.model.constraints(point + step)).max(initial=0) <= ROUNDING:
                break
            shifted = found - jacobian.constraints @ (step - anchor.step)
            corrected = anchor._replace(state=State(anchor.state.fields, shifted))
            step, promised = self.stepper.step(corrected, self.damping)
        try:
            state = self.model.solve(point + step)
        except InputError:  # such as a port below cutoff
            return anchor, math.inf, promised
        trial = Anchor(step, state, self.judge(state))
        return trial, np.nan_to_num(self.stepper.merit(trial), nan=math.inf), promised
