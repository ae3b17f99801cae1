"""From voltages to the currents that cancel them, on the host, with exact derivatives.

Z I = V gives dI = Z⁻¹ (dV - dZ I). So a derivative, forward or adjoint, needs one more pass over
the pairs of elements, and reuses the factors of Z however many parameters there are.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Complex
from scipy import sparse

from jaxaperture.fullwave.moments.basis import FUNCTIONS, Shape, at_rings, from_rings
from jaxaperture.fullwave.moments.matrix import Fill, kernels
from jaxaperture.fullwave.moments.mesh import Mesh, Outlines, padded_size
from jaxaperture.fullwave.moments.unknowns import Region, connection, regions
from jaxaperture.numerics import host
from jaxaperture.numerics.jit import any_traced, compiled
from jaxaperture.numerics.threads import SMALL_MATRIX, one_blas_thread
from jaxaperture.progress import Progress
from jaxaperture.validation import AnyArray, InputError

_MOST_GROWTH, _SHORT = 1.6, 0.3
"""An element may grow by this factor, or to this many wavelengths, before its error matters."""
_WORTH_REFINING, _REFINED = 700, 1e-9
"""The unknowns from which refinement saves time, and its aim, far below the quadrature's error."""

OnFaces = Complex[AnyArray, "*batch sides kinds elements functions"]
"""With metal in air alone there is one side and one kind, and otherwise two of each."""
Loads = Complex[AnyArray, "sides elements nodes 2"]
"""On each face, the weights of f² and g² at the Gauss points that give its surface impedance."""


class System:
    """The equations of one mesh and azimuthal order, up to `top` times the design frequency."""

    def __init__(self, mesh: Mesh, order: int, top: float, is_azimuthal: bool = False) -> None:
        self.mesh, self.order, self.joins = mesh, order, connection(mesh, order, is_azimuthal)
        self.regions, self.size = regions(mesh, self.joins), self.joins.shape[1]
        sides = 1 + int(mesh.media.any())
        self.on_faces = sides, sides, padded_size(len(mesh)), FUNCTIONS
        self._rows = np.arange(self.joins.shape[0]).reshape(2, 2, len(mesh), FUNCTIONS)
        kept = np.arange(np.prod(self.on_faces)).reshape(self.on_faces)[:, :, : len(mesh)].ravel()
        places = kept, self._rows[:sides, :sides].ravel()
        size = np.prod(self.on_faces), self._rows.size
        self._padded = sparse.csr_array((np.ones(len(kept)), places), size) @ self.joins
        self._longest = np.maximum(_MOST_GROWTH * top * Outlines(mesh.shape).lengths, _SHORT)
        self.may_copy = False
        """Whether the host has room for the matrix in single precision too."""
        self._last: tuple[bytes, Fill] | None = None

    def currents(
        self,
        ratio: float,
        shape: Shape,
        indices: Complex[AnyArray, " media"],
        loads: Loads | None,
        voltages: OnFaces,
        progress: Progress | None = None,
    ) -> OnFaces:
        """The coefficients on each face, at `ratio` times the frequency at which `shape` is given.

        `indices` are the refractive indices, air's first. All four may be traced. If none is,
        `voltages` may be a batch.
        """
        if any_traced(shape, indices, loads, voltages):
            return _currents(self, ratio, shape, indices, loads, voltages)
        return self.solve(ratio, shape, indices, voltages, loads, progress, is_final=True)[0]

    def solve(
        self,
        ratio: float,
        shape: Any,
        indices: Any,
        voltages: Any,
        loads: Any = None,
        progress: Progress | None = None,
        is_final: bool = False,
    ) -> tuple[Any, ...]:
        """The coefficients, and unless the solve `is_final` the two factors of the matrix."""
        fill = self._fill(shape)
        for region, pairs in zip(self.regions, fill.pairs, strict=True):
            if not (ratio * pairs.outlines.lengths <= self._longest[region.elements]).all():
                raise InputError("was fitted to a much smaller design; fit it again", "plan")
        matrix = fill.impedance(self.size, ratio, np.asarray(indices), loads, progress)
        drive, factors, unknowns = self._gathered(voltages), (), None
        with one_blas_thread(self.size < SMALL_MATRIX):
            if is_final and self.may_copy and self.size > _WORTH_REFINING:
                unknowns = _by_refinement(matrix, drive)
            if unknowns is None:
                # LAPACK reads columns, so these are the factors of the transpose, in its place.
                factors = kernels().linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
                unknowns = self._divided(factors, drive, 1)
        coefficients = self._spread(unknowns)
        if not np.isfinite(coefficients).all():
            problem = "give a singular matrix; look for metal that overlaps itself"
            raise InputError(problem, "profiles")
        return coefficients.reshape(np.shape(voltages)), *factors

    def forward(self, ratio: float, *arrays: Any) -> list[np.ndarray]:
        """The changes of the coefficients under a batch of changes of V, shape and indices."""
        shape, indices, coefficients, *factors = arrays[:5]
        drive = self._gathered(arrays[5])
        if len(arrays) > 6:
            moves, changes = arrays[6:]
            by_medium = {
                one.medium: moves[:, one.elements].reshape(len(moves), -1).T for one in self.regions
            }

            def change(region: Region, rows: range, strip: np.ndarray) -> tuple[Any, Any]:
                flat, medium = strip.reshape(-1, strip.shape[-1]), region.medium
                found = (flat[:, :-1] @ by_medium[medium]).reshape(-1, 2, len(moves))
                by_index = flat[:, -1].reshape(-1, 2) @ [1, 1j] / indices[medium]
                found = found[:, 0] + 1j * found[:, 1] + np.outer(by_index, changes[:, medium])
                return self._joins_of(region, rows, strip).T.tocsr(), found

            for _, (joins, found) in self._slopes(ratio, shape, indices, coefficients, change):
                touched = np.flatnonzero(np.diff(joins.indptr))
                drive[touched] -= joins[touched] @ found
        return [self._spread(self._divided(factors, drive, 1))]

    def adjoint(self, is_moved: bool, ratio: float, *arrays: Any) -> list[np.ndarray]:
        """The transpose of `forward`."""
        shape, indices, coefficients, *factors, weights = arrays
        adjoint = self._divided(factors, self._gathered(weights), 0)
        if not is_moved:
            return [self._spread(adjoint)]

        def gradient(region: Region, rows: range, strip: np.ndarray) -> np.ndarray:
            own = self._joins_of(region, rows, strip) @ adjoint
            both = np.stack([own, 1j * own], axis=1).reshape(-1, len(weights)).T
            flat = strip.reshape(-1, strip.shape[-1])
            return both.real @ flat + 1j * (both.imag @ flat)

        by_shape = np.zeros((len(weights), *shape.shape))
        by_indices = np.zeros((len(weights), len(indices)), complex)
        for region, found in self._slopes(ratio, shape, indices, coefficients, gradient):
            by_shape[:, region.elements] -= found[:, :-1].real.reshape(
                len(found), -1, *shape.shape[1:]
            )
            by_indices[:, region.medium] -= found[:, -1] / indices[region.medium]
        return [self._spread(adjoint), by_shape, by_indices]

    def _fill(self, shape: Any) -> Fill:
        """The last one is kept, as a band solves one shape many times."""
        shape = np.asarray(shape)
        if (last := self._last) is None or last[0] != shape.tobytes():
            last = self._last = shape.tobytes(), Fill(self.mesh, shape, self.regions, self.order)
        return last[1]

    def _slopes(self, ratio: float, shape: Any, indices: Any, coefficients: Any, use: Any) -> Any:
        both = np.zeros((2, 2, *self.on_faces[2:]), complex)
        both[: len(coefficients), : len(coefficients)] = coefficients
        return (
            self._fill(shape).slopes(ratio, indices, both, use) if np.isfinite(both).all() else ()
        )

    def _joins_of(self, region: Region, rows: range, strip: np.ndarray) -> sparse.csr_array:
        faces = region.sides[rows], slice(strip.shape[1]), region.elements[rows]
        return self.joins[self._rows[faces].ravel()]

    def _gathered(self, on_faces: Any) -> np.ndarray:
        return self._padded.T @ np.reshape(on_faces, (-1, self._padded.shape[0])).T

    def _spread(self, unknowns: np.ndarray) -> np.ndarray:
        return (self._padded @ unknowns).T.reshape(-1, *self.on_faces)

    def _divided(self, factors: Any, drive: np.ndarray, transposed: int) -> np.ndarray:
        with one_blas_thread(self.size < SMALL_MATRIX):
            solve = kernels().linalg.lu_solve
            return np.asarray(solve(tuple(factors), drive, transposed, check_finite=False))


def _by_refinement(matrix: np.ndarray, drive: np.ndarray) -> np.ndarray | None:
    """Factors in single precision take half the time. None if their corrections do not converge."""
    single = matrix.astype(np.complex64).T
    factors = scipy.linalg.lu_factor(single, overwrite_a=True, check_finite=False)
    unknowns, last = np.zeros_like(drive), np.inf
    while True:
        residual = (drive - matrix @ unknowns).astype(np.complex64)
        correction = scipy.linalg.lu_solve(factors, residual, 1, check_finite=False)
        unknowns += correction
        if (size := abs(correction).max()) <= _REFINED * abs(unknowns).max():
            return unknowns
        if not size < last / 3:
            return None
        last = size


def _solved(
    system: System, ratio: float, shape: Any, indices: Any, loads: Any, voltages: Any
) -> Any:
    arrays = shape, indices, voltages, *([] if loads is None else [loads])
    if not any_traced(arrays):
        return system.solve(ratio, *jax.device_get(arrays))
    types = (system.on_faces, complex), ((system.size,) * 2, complex), ((system.size,), np.int32)

    def solve(*arrays: Any) -> Any:
        """Compiled code cannot raise, so there a refusal is NaN."""
        try:
            return system.solve(ratio, *arrays)
        except InputError:
            return [*(np.full(size, np.nan) for size, _ in types[:2]), np.arange(system.size)]

    return host.call(solve, types, *arrays)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _currents(system: System, ratio: float, *arrays: Any) -> Any:
    return jnp.asarray(_solved(system, ratio, *arrays)[0])


@partial(_currents.defjvp, symbolic_zeros=True)
def _currents_jvp(system: System, ratio: float, primals: Any, tangents: Any) -> Any:
    def dense(change: Any) -> Any:
        return jnp.zeros(change.shape, change.dtype) if isinstance(change, SymbolicZero) else change

    solved, (*moves, loads, voltages) = _solved(system, ratio, *primals), tangents
    changes = [dense(voltages)]
    if not isinstance(loads, SymbolicZero | None):
        changes = [_less_loads(changes[0], loads, solved[0])]
    if is_moved := not all(isinstance(each, SymbolicZero) for each in moves):
        changes += map(dense, moves)
    functions = partial(system.forward, ratio), partial(system.adjoint, is_moved, ratio)
    types = [(system.on_faces, complex)]
    (change,) = host.call_linear(*functions, types, [*primals[:2], *solved], changes)
    return jnp.asarray(solved[0]), change


@compiled
def _less_loads(voltages: Any, loads: Any, coefficients: Any) -> Any:
    f, g = at_rings(coefficients[:, 0])
    return voltages.at[:, 0].add(-from_rings(f * loads[..., 0], g * loads[..., 1]))
