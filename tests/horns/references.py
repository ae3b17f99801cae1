"""Horns solved by axisymmetric finite elements (NGSolve), converged to the digits given."""

import numpy as np

from jaxaperture.fullwave import Horn
from tests.inputs import INPUTS

CONICAL = Horn([(0.4, -2), (0.4, 0), (1.5, 4), (1.55, 4), (0.45, 0), (0.45, -2.05), (0, -2.05)])
CONICAL_S11 = -0.0070 + 0.0061j
CONICAL_THETA_DEG = [0, 10, 20, 30, 60, 90, 180]
CONICAL_DBI = [
    [18.358, 15.355, 5.884, 2.680, -5.196, -13.738, -6.857],
    [18.358, 16.335, 9.968, -0.867, -21.161, -28.734, -6.857],
]
"""The E-plane and the H-plane."""

COAXIAL = Horn(
    [(0.3, -1), (0.3, 0), (0.9, 1.5), (0.95, 1.5), (0.35, 0), (0.35, -1.05), (0, -1.05)],
    [(0.1, -1), (0.1, 0), (0.45, 1.5), (0, 1.5)],
)
COAXIAL_S11 = -0.111 - 0.094j

CORRUGATED = Horn(np.loadtxt(INPUTS / "corrugated_horn.csv", delimiter=",", skiprows=1))
CORRUGATED_THETA_DEG = [0, 10, 20, 30]
CORRUGATED_DBI = [[19.75, 16.68, 7.02, -2.27], [19.75, 16.57, 6.55, -2.71]]
