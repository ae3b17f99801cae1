"""Least-squares steps that fill the nulls of a beam over a band.

Where a stray wave outweighs the beam, nulls wander with frequency, and a step on the worst level
only moves them. The mean square error of the amplitude falls as that wave weakens.
"""

import math

import numpy as np

from jaxaperture.optimize.metal.model import State, Trial
from jaxaperture.optimize.methods.goal_rows import DB_PER_NEPER, GoalRows
from jaxaperture.optimize.methods.quadratic import (
    BUILD_WEIGHT,
    NEAR_BINDING,
    can_move,
    solve_program,
)

NULL_DB = -10.0
"""A gain margin under this counts as a null."""
_STRIDE = 4
"""Of the goal's angles. Three samples of a lobe do for a mean."""


class NullFill:
    """Gauss-Newton steps on the amplitude over the ideal's, at the samples of a ripple."""

    def __init__(self, goal_rows: GoalRows) -> None:
        self.goal_rows = goal_rows
        rows = next(rows for rows in goal_rows.rows if rows.quantity.name == "below")
        planes = rows.channels.stop - rows.channels.start
        ideal = np.repeat(10 ** (-rows.reference / 20), planes, axis=1)
        self.places = np.nonzero((ideal > 0) & (np.arange(ideal.shape[2]) % _STRIDE == 0))
        self.ideal = ideal[self.places]

    def merit(self, trial: Trial) -> float:
        """The rms error, on the scale of dB, plus a penalty for metal that cannot be built."""
        return self._merit(abs(self._relative(trial.state)) - 1, trial.state.constraints)

    def linearise(self, state: State, jacobian: State) -> None:
        self.goal_rows.linearise(state, jacobian)
        turn = np.exp(-1j * np.angle(self._relative(state))) / self.ideal
        self.slopes = (self.goal_rows.slopes(*self.places) * turn[:, None]).real
        self.normal, self.jacobian = self.slopes.T @ self.slopes, jacobian

    def step(self, trial: Trial, damping: float) -> tuple[np.ndarray, float]:
        errors = abs(self._relative(trial.state)) - 1
        scale = DB_PER_NEPER / np.sqrt(len(errors) * (errors @ errors))
        errors = errors - self.slopes @ trial.step
        slopes = self.jacobian.constraints
        constraints = trial.state.constraints - slopes @ trial.step
        near = (np.maximum(constraints, trial.state.constraints) > NEAR_BINDING) & can_move(slopes)
        hessian = scale * self.normal + damping * np.eye(len(trial.step))
        rules = slopes[near], -constraints[near]
        if (found := solve_program(hessian, scale * errors @ self.slopes, rules)) is None:
            return trial.step, math.inf
        step = found[0]
        return step, self._merit(errors + self.slopes @ step, constraints + slopes @ step)

    def _relative(self, state: State) -> np.ndarray:
        return self.goal_rows.sampled(state.outputs)[self.places] / self.ideal

    def _merit(self, errors: np.ndarray, constraints: np.ndarray) -> float:
        rms = np.sqrt(np.mean(errors**2))
        return float(DB_PER_NEPER * rms + BUILD_WEIGHT * constraints.max(initial=0))
