"""Least-squares steps that fill the nulls of a beam over a band.

Where a stray wave outweighs the beam, nulls wander with frequency, and a step on the worst level
only moves them. The mean square error of the amplitude falls as that wave weakens.
"""

import numpy as np
import piqp

from jaxaperture.optimize.metal.model import Anchor, State
from jaxaperture.optimize.methods.goal_rows import BUILD_WEIGHT, DB_PER_NEPER, GoalRows
from jaxaperture.optimize.methods.minimax import BUILD_MARGIN

NULL_DB = -10.0
"""A gain margin under this counts as a null."""
_STRIDE = 4
"""Of the goal's angles. Three samples of a lobe do for a mean."""
_NEAR = -0.15
"""Constraints further from binding than this, in wavelengths, are left out."""


class NullFill:
    """Gauss-Newton steps on the amplitude over the ideal's, at the samples of a ripple."""

    def __init__(self, goal_rows: GoalRows) -> None:
        self.goal_rows = goal_rows
        rows = next(rows for rows in goal_rows.rows if rows.quantity.name == "below")
        planes = rows.channels.stop - rows.channels.start
        ideal = np.repeat(10 ** (-rows.reference / 20), planes, axis=1)
        self.places = np.nonzero((ideal > 0) & (np.arange(ideal.shape[2]) % _STRIDE == 0))
        self.ideal = ideal[self.places]

    def merit(self, anchor: Anchor) -> float:
        """The rms error, on the scale of dB, plus a penalty for metal that cannot be built."""
        return self._merit(abs(self._relative(anchor.state)) - 1, anchor.state.constraints)

    def linearise(self, state: State, jacobian: State) -> None:
        self.goal_rows.linearise(state, jacobian)
        turn = np.exp(-1j * np.angle(self._relative(state))) / self.ideal
        self.slopes = (self.goal_rows.slopes(*self.places) * turn[:, None]).real
        self.normal, self.jacobian = self.slopes.T @ self.slopes, jacobian

    def step(self, anchor: Anchor, damping: float) -> tuple[np.ndarray, float]:
        errors = abs(self._relative(anchor.state)) - 1
        scale = DB_PER_NEPER / np.sqrt(len(errors) * (errors @ errors))
        errors = errors - self.slopes @ anchor.step
        slopes = self.jacobian.constraints
        constraints = anchor.state.constraints - slopes @ anchor.step
        near = (np.maximum(constraints, anchor.state.constraints) > _NEAR) & slopes.any(axis=1)
        # The last variable is the slack of the constraints.
        size = len(anchor.step)
        solver = piqp.DenseSolver()
        solver.setup(
            np.asfortranarray(np.pad(scale * self.normal + damping * np.eye(size), (0, 1))),
            np.append(scale * errors @ self.slopes, BUILD_WEIGHT),
            G=np.asfortranarray(np.column_stack([slopes[near], -np.ones(near.sum())])),
            h_u=-constraints[near],
            x_l=np.append(np.full(size, -np.inf), -BUILD_MARGIN),
        )
        solver.solve()
        step = np.nan_to_num(solver.result.x[:size])
        return step, self._merit(errors + self.slopes @ step, constraints + slopes @ step)

    def _relative(self, state: State) -> np.ndarray:
        return self.goal_rows.samples_of(state.fields)[self.places] / self.ideal

    def _merit(self, errors: np.ndarray, constraints: np.ndarray) -> float:
        rms = np.sqrt(np.mean(errors**2))
        return float(DB_PER_NEPER * rms + BUILD_WEIGHT * constraints.max(initial=0))
