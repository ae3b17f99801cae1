"""The polynomial basis for the surface current, and how its pieces join.

With ' for d/du, a current of azimuthal order m is J dS = (rho' f, j rho g, z' f) exp(jm phi) du
dphi in cylindrical components, and its divergence goes as f' - m g. So f, the current across a
ring, is continuous and one degree above g: then a current can be exactly free of charge, which
keeps the solution sound at low frequency.
"""

import functools
from collections import defaultdict

import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre
from scipy import sparse

from jaxaperture.fullwave.moments.mesh import DEGREE, Mesh
from jaxaperture.numerics.jit import array_module
from jaxaperture.numerics.polynomials import in_powers, polynomials
from jaxaperture.validation import AnyArray

GAUSS_NODES, GAUSS_WEIGHTS = legendre.leggauss(DEGREE + 2)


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


@functools.cache
def _in_powers_of_u(order: int) -> Float[np.ndarray, "powers 4 functions"]:
    """f, g, f and f' - m g of every function."""
    f, g = np.zeros((2, DEGREE + 1, functions_per_element(order)))
    f[:, : DEGREE + 1], g[:, DEGREE + 1 :] = _along_profile(), np.eye(DEGREE + 1, order * DEGREE)
    charge = np.pad(legendre.legder(f), ((0, 1), (0, 0))) - g
    return np.einsum("pl,clf->pcf", in_powers(legendre.leg2poly, DEGREE), [f, g, f, charge])


def current_factors(
    geometry: Float[AnyArray, "*points 2 2"],
) -> Float[AnyArray, "*points 4"]:
    """rho', rho, z' and 1, from the position and its slope."""
    rho, slope = geometry[..., 0, 0], geometry[..., 1, :]
    return array_module(geometry).stack([slope[..., 0], rho, slope[..., 1], 1 + 0 * rho], axis=-1)


def current_polynomials(
    u: Float[AnyArray, "*points"], order: int
) -> Float[AnyArray, "*points 4 functions"]:
    """What `current_factors` multiply to give each function's three components and its charge."""
    return polynomials(_in_powers_of_u(order), u)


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

    # The functions are hierarchical, so an element of lower degree leaves out the last f and g.
    least_degree = np.r_[np.inf, np.inf, 2 : DEGREE + 1, 1 : order * DEGREE + 1]
    unknowns = [[(row, 1.0)] for row in np.flatnonzero(least_degree <= mesh.degrees[:, None])]
    for first, *others in meeting.values():
        unknowns += [[first, (row, -outward)] for row, outward in others]
    rows, signs, columns = zip(
        *((row, sign, column) for column, parts in enumerate(unknowns) for row, sign in parts),
        strict=True,
    )
    return sparse.csr_array((signs, (rows, columns)), shape=(len(mesh) * width, len(unknowns)))
