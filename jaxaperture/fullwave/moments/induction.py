"""From an incident field to the currents that cancel it on the metal, with exact derivatives.

Z I = V gives dI = Z⁻¹ (dV - dZ I). So a derivative needs one more pass over the pairs of
elements, and reuses the factors of Z however many parameters there are.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex

from jaxaperture.fullwave.moments.basis import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    connection,
    current_factors,
    current_polynomials,
)
from jaxaperture.fullwave.moments.matrix import Fill
from jaxaperture.fullwave.moments.mesh import Mesh, Shape, geometry_at
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import any_traced, compiled
from jaxaperture.numerics.threads import SMALL_MATRIX, one_blas_thread
from jaxaperture.progress import Progress
from jaxaperture.validation import AnyArray, InputError

OnRings = Complex[AnyArray, "3 rings"]
OnElements = Complex[AnyArray, "elements functions"]


def ring_points(shape: Shape) -> AnyArray:
    """The Gauss points of all the elements, as rows of (rho, z)."""
    return (_traced_ring_points if any_traced(shape) else _ring_points)(shape)


def _ring_points(shape: Shape) -> AnyArray:
    return geometry_at(shape, GAUSS_NODES[None])[:, :, 0].reshape(-1, 2)


def induced_currents(
    mesh: Mesh, shape: Shape, incident: OnRings, order: int, progress: Progress | None = None
) -> tuple[OnRings, int]:
    """The ring currents under an electric field at `ring_points`, and the number of unknowns.

    `shape` takes the place of the mesh's own. It and the field may carry derivatives.
    """
    joins = connection(mesh, order)

    def solve(shape: Shape, voltages: OnElements) -> tuple[np.ndarray, Fill, Any]:
        fill = Fill(replace(mesh, shape=np.asarray(shape)), order, joins)
        with one_blas_thread(joins.shape[1] < SMALL_MATRIX):
            factors, linalg = _factored(fill.impedance(progress))
            drive = joins.T @ np.ravel(voltages)
            unknowns = np.asarray(linalg.lu_solve(factors, drive, check_finite=False))
        if not np.isfinite(unknowns).all():
            problem = "give a singular matrix; look for metal that overlaps itself"
            raise InputError(problem, "profiles")
        return (joins @ unknowns).reshape(np.shape(voltages)), fill, factors

    if not any_traced(shape, incident):
        coefficients = solve(shape, _voltages(shape, incident, order))[0]
        return _ring_currents(shape, coefficients, order), joins.shape[1]

    @jax.custom_jvp
    def respond(shape: Shape, voltages: OnElements) -> Array:
        return jnp.asarray(solve(shape, voltages)[0])

    @partial(respond.defjvp, symbolic_zeros=True)
    def _(primals: Any, tangents: Any) -> tuple[Array, Array]:
        if any_traced(primals):
            raise InputError("the method of moments has first derivatives only")
        coefficients, fill, factors = solve(*primals)
        moves, changes = tangents  # voltages depend on the shape, so only `moves` can be absent
        moves = None if isinstance(moves, SymbolicZero) else moves
        derivative = None if moves is None else fill.shape_derivative(coefficients)
        entries = joins.tocoo()
        change = _response(
            factors, (entries.row, entries.col, entries.data), derivative, moves, changes
        )
        return jnp.asarray(coefficients), change

    response = respond(jnp.asarray(shape), _traced_voltages(shape, incident, order))
    return _traced_ring_currents(shape, response, order), joins.shape[1]


def matrix_copies(differentiated: bool) -> float:
    """The memory of a solve, in matrices: one on the host, and an accelerator's two."""
    return (1.25 if jax.default_backend() == "cpu" else 2.25) + 10 * differentiated


def _factored(matrix: np.ndarray) -> tuple[Any, Any]:
    """LU factors, and the module that solves with them. On a CPU they overwrite the matrix."""
    linalg = scipy.linalg if jax.default_backend() == "cpu" else jax.scipy.linalg
    # LAPACK reads columns, and the matrix is its own transpose.
    return linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False), linalg


@compiled
def _response(
    factors: Any, joins: Any, derivative: Array | None, moves: Array | None, changes: Array
) -> Array:
    rows, columns, signs = joins
    drive = jnp.zeros(len(factors[1]), changes.dtype).at[columns].add(signs * changes.ravel()[rows])
    if derivative is not None and moves is not None:
        drive -= jax.lax.complex(
            *(matmul(x, moves.ravel()) for x in (derivative.real, derivative.imag))
        )
    unknowns = jax.scipy.linalg.lu_solve(factors, drive)
    spread = jnp.zeros(changes.size, changes.dtype).at[rows].add(signs * unknowns[columns])
    return spread.reshape(changes.shape)


def _weighted_basis(shape: Shape, order: int) -> AnyArray:
    factors = current_factors(geometry_at(shape, GAUSS_NODES[None])) * GAUSS_WEIGHTS[None, :, None]
    return (factors[..., None] * current_polynomials(GAUSS_NODES[None], order))[:, :, :3]


def _voltages(shape: Shape, incident: Any, order: int) -> OnElements:
    return (_weighted_basis(shape, order) * incident.T.reshape(len(shape), -1, 3, 1)).sum((1, 2))


def _ring_currents(shape: Shape, coefficients: Any, order: int) -> OnRings:
    return (_weighted_basis(shape, order) * coefficients[:, None, None]).sum(-1).reshape(-1, 3).T


_traced_ring_points = compiled(_ring_points)
_traced_voltages = compiled(_voltages)
_traced_ring_currents = compiled(_ring_currents)
