"""The polynomial basis for the surface current, and how its pieces join.

With ' for d/du, a current of azimuthal order m is J dS = (rho' f, j rho g, z' f) exp(jm phi) du
dphi in cylindrical components, and its divergence goes as f' - m g. So f, the current across a
ring, is continuous and one degree above g: then a current can be exactly free of charge, which
keeps the solution sound at low frequency.
"""

from collections import defaultdict

import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpy.polynomial import legendre
from scipy import sparse

from jaxaperture.fullwave.mesh import Mesh
from jaxaperture.numerics.jit import array_module
from jaxaperture.numerics.polynomials import in_powers, polynomials

DEGREE = 6
GAUSS_NODES, GAUSS_WEIGHTS = legendre.leggauss(DEGREE + 2)
_POWERS_OF_LEGENDRE = in_powers(legendre.leg2poly, DEGREE)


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
    geometry: Float[ArrayLike, "*points 2 2"], u: Float[ArrayLike, "*#points"], order: int
) -> Float[Array | np.ndarray, "*points 4 functions"]:
    """rho' f, rho g, z' f and f' - m g of every function, where `geometry` is that at u."""
    xp, series = array_module(geometry, u), np.zeros((3, DEGREE + 1, functions_per_element(order)))
    series[0, :, : DEGREE + 1] = _along_profile()
    series[1, :, DEGREE + 1 :] = np.eye(DEGREE + 1, order * DEGREE)
    series[2] = np.pad(legendre.legder(series[0]), ((0, 1), (0, 0))) - series[1]
    table = np.einsum("pl,clf->pcf", _POWERS_OF_LEGENDRE, series[[0, 1, 0, 2]])
    rho, (rho_slope, z_slope) = geometry[..., 0, 0], xp.moveaxis(geometry[..., 1, :], -1, 0)
    factors = xp.stack([rho_slope, rho, z_slope, xp.ones_like(rho)], axis=-1)
    return factors[..., None] * polynomials(table, u)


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
