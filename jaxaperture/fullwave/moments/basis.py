"""The polynomials of an element: its shape, and the basis of its surface currents.

With ' for d/du, a current of azimuthal order m is J dS = (rho' f, j rho g, z' f) exp(jm phi) du
dphi in cylindrical components, and its divergence goes as f' - m g. So f, the current across a
ring, is continuous and one degree above g: then a current can be exactly free of charge, which
keeps the solution sound at low frequency.
"""

import functools

import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre, polynomial

from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.validation import AnyArray

DEGREE = 6
"""The highest degree of the current on an element."""
ALONG, FUNCTIONS = DEGREE + 1, 2 * DEGREE + 1
"""The number of functions for f, and of those and then the ones for g."""
TERMS = 9
"""Those of an element's shape, which follow a turn of 30° to about 1e-9 of its length."""
GAUSS_NODES, GAUSS_WEIGHTS = legendre.leggauss(DEGREE + 2)

Shape = Float[AnyArray, "elements terms 2"]
"""The coefficients of (rho, z) on each element, in rising powers of u from -1 to 1."""


def geometry_at(shape: Shape, u: Float[np.ndarray, "#elements n"]) -> AnyArray:
    """For each element and u, the four numbers rho, z, rho' and z'."""
    powers = polynomial.polyvander(u, TERMS - 1)
    slopes = powers @ np.diag(np.arange(1.0, TERMS), 1)
    both = np.stack([powers, slopes], axis=2).reshape(len(u), -1, TERMS)
    if any_traced(shape):
        return matmul(shape.swapaxes(1, 2), both[0].T).swapaxes(1, 2).reshape(len(shape), -1, 4)
    return (both @ shape).reshape(len(shape), -1, 4)


@functools.cache
def in_powers(order: int) -> Float[np.ndarray, "powers 3 functions"]:
    """f, g and the charge of every function. The first two are ramps, one for each end."""
    f, g = np.zeros((2, ALONG, FUNCTIONS))
    f[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    for n in range(2, ALONG):
        f[[n - 2, n], n] = np.array([-1, 1]) / np.sqrt(4 * n - 2)
    g[:, ALONG:] = np.eye(ALONG, DEGREE)
    charge = np.pad(legendre.legder(f), ((0, 1), (0, 0))) - order * g
    members = [
        np.pad(legendre.leg2poly(one), (0, DEGREE - n)) for n, one in enumerate(np.eye(ALONG))
    ]
    return np.einsum("lp,clf->pcf", members, [f, g, charge])


def basis_at(u: Float[np.ndarray, " n"], order: int = 0) -> Float[np.ndarray, "n 3 functions"]:
    return np.tensordot(polynomial.polyvander(u, DEGREE), in_powers(order), 1)


_AT_RINGS = basis_at(GAUSS_NODES)[:, :2].reshape(-1, FUNCTIONS)


def at_rings(coefficients: AnyArray) -> tuple[AnyArray, AnyArray]:
    """f and g at each element's Gauss points, from [..., element, function]."""
    values = _product(coefficients, _AT_RINGS.T).reshape(*coefficients.shape[:-1], -1, 2)
    return values[..., 0], values[..., 1]


def from_rings(f: AnyArray, g: AnyArray) -> AnyArray:
    """The transpose of `at_rings`."""
    return _product(array_module(f, g).stack([f, g], -1).reshape(*f.shape[:-1], -1), _AT_RINGS)


def _product(left: AnyArray, right: np.ndarray) -> AnyArray:
    return matmul(left, right) if any_traced(left) else np.tensordot(left, right, 1)
