"""The polynomial basis for the surface current, and how its pieces join.

With ' for d/du, a current of azimuthal order m is J dS = (rho' f, j rho g, z' f) exp(jm phi) du
dphi in cylindrical components, and its divergence goes as f' - m g. So f, the current across a
ring, is continuous and one degree above g: then a current can be exactly free of charge, which
keeps the solution sound at low frequency.
"""

from collections import defaultdict

import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre
from scipy import sparse

from jaxaperture.fullwave.mesh import Mesh

DEGREE = 6


def _along_profile() -> Float[np.ndarray, "terms functions"]:
    """Legendre coefficients of f: one ramp for each end, then functions that vanish at both."""
    series = np.zeros((DEGREE + 1, DEGREE + 1))
    series[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    for n in range(2, DEGREE + 1):
        series[[n - 2, n], n] = np.array([-1, 1]) / np.sqrt(4 * n - 2)
    return series


def functions_per_element(order: int) -> int:
    """Order 0 needs no g: its sources drive no current round the axis."""
    return DEGREE + 1 + order * DEGREE


def currents_and_charge(
    mesh: Mesh, order: int, elements: np.ndarray, u: np.ndarray
) -> Float[np.ndarray, "4 elements n functions"]:
    """rho' f, rho g, z' f and f' - m g of every function on the elements."""
    rho = mesh.position(elements, u)[..., :1]
    tangent = mesh.tangent(elements, u)
    polynomials = legendre.legvander(u, DEGREE)
    f = polynomials @ _along_profile()
    g = polynomials[..., : order * DEGREE]
    values = np.zeros((4, *rho.shape[:2], functions_per_element(order)))
    values[0, ..., : DEGREE + 1] = tangent[..., :1] * f
    values[1, ..., DEGREE + 1 :] = rho * g
    values[2, ..., : DEGREE + 1] = tangent[..., 1:] * f
    values[3, ..., : DEGREE + 1] = polynomials[..., :-1] @ legendre.legder(_along_profile())
    values[3, ..., DEGREE + 1 :] = -g
    return values


def connection(mesh: Mesh, order: int) -> sparse.csr_array:
    """The matrix that takes the unknowns to the coefficients on each element.

    Where n ends meet off the axis, n - 1 unknowns carry current from the first into each other
    one. So none crosses a free edge, and Kirchhoff's law holds at a junction.
    """
    width = functions_per_element(order)
    off_axis = mesh.outline(2)[..., 0] > 1e-12 * np.abs(mesh.shape[:, 0]).max(1, keepdims=True)
    meeting = defaultdict(list)
    for element, end in np.argwhere(off_axis):
        meeting[mesh.nodes[element, end]].append((element * width + end, 1.0 if end else -1.0))

    unknowns = [[(row, 1.0)] for row in range(len(mesh) * width) if row % width >= 2]
    for first, *others in meeting.values():
        unknowns += [[first, (row, -outward)] for row, outward in others]
    rows, signs, columns = zip(
        *((row, sign, column) for column, parts in enumerate(unknowns) for row, sign in parts),
        strict=True,
    )
    return sparse.csr_array((signs, (rows, columns)), shape=(len(mesh) * width, len(unknowns)))
