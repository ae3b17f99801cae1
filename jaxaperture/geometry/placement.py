"""Points that lie along a drawing and follow it as it moves, with exact derivatives.

The derivative is written out as sparse matrices, which serve forward and in reverse. Left to
JAX, it would take longer to compile than a solve takes to run.
"""

import dataclasses
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxaperture.geometry.drawing import Drawing, Stations
from jaxaperture.geometry.profile import Profile
from jaxaperture.numerics import host
from jaxaperture.numerics.jit import any_traced
from jaxaperture.numerics.splines import not_a_knot_system
from jaxaperture.validation import AnyArray

_POINTS, _SLOPES, _KNOTS = 0, 2, 4
"""The blocks of a spline's state, as a vector: rho and z, their slopes, and the knots."""
_STENCIL = 5
"""Each of the spline's equations involves no more than this run of points."""


@dataclasses.dataclass(frozen=True, eq=False)
class Placement:
    """Rows of points, each along one segment of a drawing, and the curves fitted to them."""

    drawing: Drawing
    stations: Stations
    ends: Int[np.ndarray, "elements 2"]
    """The stations at the ends of each row's segment."""
    fractions: Float[np.ndarray, "elements terms"]
    """How far along that segment each point lies."""
    fit: Float[np.ndarray, "terms terms"]
    """From a row of points to its curve's coefficients."""

    def shape(self, points: Float[AnyArray, "points 2"]) -> Float[AnyArray, "elements terms 2"]:
        """The coefficients on the drawing through these points, which may be traced."""
        if any_traced(points):
            return _traced_shape(self, points)
        curve, fractions = self.drawing.curve(np.asarray(points, float)), self.fractions
        along, places = self.stations.locate(curve)
        # Ends that nearly meet are drawn together.
        pull = (places[self.stations.nodes] - places)[self.ends]
        placed = curve(*self._along(along)).reshape(*fractions.shape, 2)
        return self.fit[None] @ (placed + np.dstack([1 - fractions, fractions]) @ pull)

    def forward(self, points: np.ndarray, moves: np.ndarray) -> list[np.ndarray]:
        """The changes of `shape` under a batch of moves of the points."""
        gather, factors, spread = self._linearized(points)
        changes = spread @ factors.solve(gather @ moves.reshape(len(moves), -1).T)
        fitted = changes.T.reshape(len(moves), 2, *self.fractions.shape) @ self.fit.T
        return [fitted.transpose(0, 2, 3, 1)]

    def adjoint(self, points: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        """The transpose of `forward`."""
        gather, factors, spread = self._linearized(points)
        flat = (weights.transpose(0, 3, 1, 2) @ self.fit).reshape(len(weights), -1)
        return [(gather.T @ factors.solve(spread.T @ flat.T, "T")).T.reshape(-1, *points.shape)]

    def _along(self, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the stations' lengths along the curve to those of the points, and their arcs."""
        start, stop = along[self.ends].T[..., None]
        arcs = self.stations.arcs[self.ends[:, 0]].repeat(self.fractions.shape[1], axis=0)
        return (start + self.fractions * (stop - start)).ravel(), arcs

    def _linearized(self, points: np.ndarray) -> tuple[Any, Any, Any]:
        """Moves drive the equations whose factors give the state, and that moves the rows."""
        drawing, (arcs, fractions, corners, nodes) = self.drawing, self.stations
        curve = drawing.curve(points)
        count, along = len(curve.knots), self.stations.locate(curve)[0]
        pick = partial(_pick, count)

        # A station keeps its share of its arc, or stays at the foot of its corner.
        tangent, still = curve.velocity(along, arcs).T, _moves_at(curve, along, arcs)
        slide = pick(_KNOTS, arcs[:, 0], (corners < 0) * (1 - fractions))
        slide += pick(_KNOTS, arcs[:, 1], (corners < 0) * fractions)
        for axis, pull in enumerate((corners >= 0) * tangent / (tangent**2).sum(0)):
            slide += pick(_POINTS + axis, corners.clip(0), pull) - _times(pull, still[axis])

        first, last = self.ends.repeat(self.fractions.shape[1], axis=0).T
        share, placed, rows = self.fractions.ravel(), self._along(along), []
        blend = _matrix(first, 1 - share, len(along)) + _matrix(last, share, len(along))
        headings = curve.velocity(*placed).T
        for axis, own in enumerate(_moves_at(curve, *placed)):
            places = still[axis] + _times(tangent[axis], slide)
            joints = blend @ (places[nodes] - places)
            rows.append(own + _times(headings[axis], blend @ slide) + joints)
        columns = np.concatenate([2 * drawing.rows, 2 * drawing.rows + 1])
        gather = _matrix(columns, np.append(drawing.is_off_axis, np.ones(count)), points.size)
        gather.resize((5 * count, points.size))
        return gather, splu(_equations(curve, drawing.is_cell)), sparse.vstack(rows)


def _moves_at(curve: Profile, along: np.ndarray, arcs: np.ndarray) -> list[sparse.csr_array]:
    """How rho and z at fixed lengths along the curve change with its state."""
    cell = np.clip(np.searchsorted(curve.knots, along, "right") - 1, arcs[:, 0], arcs[:, 1] - 1)
    width, pick = np.diff(curve.knots)[cell], partial(_pick, len(curve.knots))
    t = (along - curve.knots[cell]) / width
    rise, first, last = t * t * (3 - 2 * t), t * (1 - t) ** 2, t * t * (t - 1)
    found = []
    for axis, heading in enumerate(curve.velocity(along, arcs).T):
        slopes = curve.slopes[:, axis]
        by_width = first * slopes[cell] + last * slopes[cell + 1] - t * heading
        found.append(
            pick(_POINTS + axis, cell, 1 - rise)
            + pick(_POINTS + axis, cell + 1, rise)
            + pick(_SLOPES + axis, cell, width * first)
            + pick(_SLOPES + axis, cell + 1, width * last)
            + pick(_KNOTS, cell, -by_width - heading)
            + pick(_KNOTS, cell + 1, by_width)
        )
    return found


def _equations(curve: Profile, is_cell: np.ndarray) -> sparse.csc_array:
    """What takes a change of the state to the moves of the points, and to zeros.

    Its entries for the points come from imaginary moves of every fifth one, which are exact.
    """
    count, slopes, tiny = len(curve.knots), curve.slopes, 1e-30
    rows, by_points = np.arange(count), [sparse.csr_array((3 * count, count))] * 2
    for colour, axis in np.ndindex(_STENCIL, 2):
        points = curve.points + 1j * tiny * np.outer(rows % _STENCIL == colour, np.eye(2)[axis])
        widths = np.sqrt((np.diff(points, axis=0) ** 2).sum(1)) * is_cell
        below, diagonal, above, right = not_a_knot_system(widths, points)
        left = below * np.roll(slopes, 1, 0) + diagonal * slopes + above * np.roll(slopes, -1, 0)
        changes = np.concatenate([*(left - right).T, np.append(0, -widths)]).imag / tiny
        moved = (rows + (colour - rows + _STENCIL // 2) % _STENCIL - _STENCIL // 2) % count
        by_points[axis] = by_points[axis] + _matrix(np.tile(moved, 3), changes, count)
    bands = below.real[1:, 0], diagonal.real[:, 0], above.real[:-1, 0]
    spline = sparse.diags_array(bands, offsets=(-1, 0, 1))
    rest = sparse.block_diag(
        [spline, spline, sparse.eye_array(count) - sparse.eye_array(count, k=-1)]
    )
    blocks = [[sparse.eye_array(2 * count), None], [sparse.hstack(by_points), rest]]
    return sparse.block_array(blocks, format="csc")


def _matrix(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    """With one entry in each row."""
    return sparse.csr_array((values, columns, np.arange(len(columns) + 1)), (len(columns), width))


def _pick(count: int, block: int, rows: np.ndarray, values: np.ndarray) -> sparse.csr_array:
    return _matrix(block * count + rows, values, 5 * count)


def _times(factors: np.ndarray, matrix: sparse.csr_array) -> sparse.csr_array:
    return _matrix(np.arange(len(factors)), factors, len(factors)) @ matrix


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _traced_shape(placement: Placement, points: Any) -> Any:
    if not any_traced(points):
        return jnp.asarray(placement.shape(points))
    types = [((*placement.fractions.shape, 2), float)]
    return host.call(lambda points: [placement.shape(points)], types, points)[0]


@_traced_shape.defjvp
def _traced_shape_jvp(placement: Placement, primals: Any, tangents: Any) -> tuple[Any, Any]:
    shape = _traced_shape(placement, *primals)
    types = [(shape.shape, float)]
    return shape, *host.call_linear(placement.forward, placement.adjoint, types, primals, tangents)
