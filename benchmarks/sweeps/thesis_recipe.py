"""The flat-top case as the thesis computes it: `fsolve` for the ray map, inside `odeint`."""

import warnings

import numpy as np
from scipy import integrate, optimize, special

from benchmarks.sweeps.numpy_model import BLOCKAGE, DIAMETER, HALF_ANGLE, NumpyModel

_SAMPLES = 1001


def score(design: np.ndarray, model: NumpyModel) -> np.ndarray:
    """Ripple, sidelobe level and gain margin in dB. `model` only reads them off the pattern."""
    xi1, xi2, alpha1, alpha2, beta1, beta2, chi1, chi2 = design
    edge = np.sin(np.radians(HALF_ANGLE))

    def power(xi: float) -> float:
        if xi < xi1:
            fall, alpha, beta = (1 - chi1) * (xi1 - xi) / (xi1 - BLOCKAGE), alpha1, beta1
        else:
            fall, alpha, beta = (1 - chi2) * max(xi - xi2, 0) / (1 - xi2), alpha2, beta2
        return max(1 - fall, 0) ** alpha * (1 + alpha / beta * fall) ** beta

    def enclosed(xi: float) -> float:
        kinks = [point for point in (xi1, xi2) if point < xi]
        return integrate.quad(lambda x: power(x) * x, BLOCKAGE, xi, points=kinks or None)[0]

    total = enclosed(1)

    def phase_slope(_: np.ndarray, xi: float) -> float:
        share = enclosed(min(xi, 1)) / total
        direction = optimize.fsolve(lambda u: (u / edge) ** 2 - share, edge)[0]
        return -np.pi * DIAMETER * abs(direction)

    xi = np.linspace(BLOCKAGE, 1, _SAMPLES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # fsolve crawls at the double root u = 0
        phase = integrate.odeint(phase_slope, 0, xi)[:, 0]
    field = np.sqrt([power(x) for x in xi]) * np.exp(1j * phase)
    rings = special.j0(np.pi * DIAMETER * np.outer(np.sin(model.theta), xi))
    far = (1 + np.cos(model.theta)) * integrate.simpson(rings * field * xi, x=xi)
    return model.read_scores(np.abs(far)[None] ** 2)[0]
