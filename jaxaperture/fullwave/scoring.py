"""A goal's scores for an analysed antenna."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from jaxaperture.fullwave.solution import Polarization, Solution, polarised
from jaxaperture.goals import Goal, Scores, score_samples
from jaxaperture.goals.targets import Target

PLANES_DEG = (0.0, 45.0, 90.0)
# Steps between two of a solution's own angles, which put extremes within 0.01 dB.
SUBDIVISIONS = 6


def score(
    solution: Solution,
    target: Target,
    goal: Goal,
    *,
    phi_deg: Sequence[float] = PLANES_DEG,
    polarization: Polarization = "linear",
) -> Scores:
    """The worst scores of the co-polar gain over the planes `phi_deg`, at one frequency.

    `goal` must state its regions, as `goal.resolved(aperture, target)` does. This cannot be
    traced; to optimise, take `Solution.gain_dbi` at angles of your own.
    """
    theta = solution.theta_deg()
    co = polarised(solution.far_field(theta), phi_deg, solution.azimuthal_order, polarization)[0]
    fine = np.linspace(0, 180, SUBDIVISIONS * (len(theta) - 1) + 1)
    # The complex field is smooth even at a null, where its level in dB is not.
    gain = np.abs(CubicSpline(theta, np.asarray(co), axis=-1)(fine)) ** 2
    return score_samples(fine, 10 * np.log10(gain + 1e-30), target, goal)
