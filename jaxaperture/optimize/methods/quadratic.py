"""The quadratic program of a step, solved by PIQP's interior-point method."""

import numpy as np
import piqp
from jaxtyping import Float

BUILD_WEIGHT = 100.0
"""What a wavelength past what can be built costs, in dB of the objective."""
BUILD_MARGIN = 1e-3
"""Steps aim this far inside the rules of building, so that second-order errors keep them."""
NEAR_BINDING = -0.15
"""Rules further from binding than this, in wavelengths, are left out until a step nears them."""
_ACCURACY, _MOST_ITERATIONS = 1e-5, 40
"""In dB, far under what a step gains. Most programs take 10 to 20 iterations."""
_NEARLY_FEASIBLE = 1e-3
"""A program that runs out of iterations this near its rows still gives a step worth solving."""


def solve_program(
    hessian: Float[np.ndarray, "count count"],
    gradient: Float[np.ndarray, " count"],
    rules: tuple[Float[np.ndarray, "rules _"], Float[np.ndarray, " rules"]],
    rows: tuple[np.ndarray, np.ndarray] | None = None,
    lower: Float[np.ndarray, " count"] | None = None,
) -> tuple[Float[np.ndarray, " count"], float, np.ndarray] | None:
    """The least x·hessian·x/2 + gradient·x, with x above `lower` and A x ≤ b for `rows` = (A, b).

    `rules` are such a pair on the first variables, and may be broken at `BUILD_WEIGHT`.

    Returns:
        x, how far it breaks the rules, and the rows' multipliers; or None if PIQP failed.
    """
    count = len(gradient)
    left, right = rows or (np.zeros((0, count)), np.zeros(0))
    # The last variable is the slack of the rules.
    matrix = np.zeros((len(right) + len(rules[1]), count + 1), order="F")
    matrix[: len(right), :count], matrix[len(right) :, : rules[0].shape[1]] = left, rules[0]
    matrix[len(right) :, count], bounds = -1, np.concatenate([right, rules[1]])
    if not all(np.isfinite(each).all() for each in (hessian, gradient, matrix, bounds)):
        return None
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = _ACCURACY
    solver.settings.max_iter = _MOST_ITERATIONS
    solver.setup(
        np.asfortranarray(np.pad(hessian, (0, 1))),
        np.append(gradient, BUILD_WEIGHT),
        G=matrix,
        h_u=bounds,
        x_l=np.append(np.full(count, -np.inf) if lower is None else lower, -BUILD_MARGIN),
    )
    status, x = solver.solve(), np.array(solver.result.x)
    is_near = np.isfinite(x).all() and (matrix @ x - bounds).max(initial=0) < _NEARLY_FEASIBLE
    if status == piqp.PIQP_SOLVED or (status == piqp.PIQP_MAX_ITER_REACHED and is_near):
        return x[:count], float(x[count]), np.array(solver.result.z_u)[: len(right)]
    return None


def can_move(slopes: np.ndarray) -> np.ndarray:
    """Which rules a step changes. No margin can be asked of the others."""
    return np.asarray(abs(slopes).max(axis=1, initial=0) > 1e-9)
