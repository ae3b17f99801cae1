"""Automatic meshing: profiles become curved elements, each a polynomial in u from -1 to 1.

The elements at both ends of every smooth arc are parametrised so that arc length grows as the
square of the parameter. Polynomials in u then hold the square-root singularity of the current
at an edge exactly, and most of the weaker one at a corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from numpy.polynomial import chebyshev
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from jaxaperture.geometry.points import (
    Points,
    distance_to_segments,
    same_point_tolerance,
    smooth_arcs,
    steps,
)
from jaxaperture.validation import InputError

GEOMETRY_DEGREE = 8
# At refinement 1 an element is at most a wavelength long, and turns by at most this.
LARGEST_TURN = np.radians(30.0)
# Elements are near when their gap is less than this part of the longer one.
NEAR_GAP = 0.6


@dataclass(frozen=True)
class Mesh:
    """`shape` holds Chebyshev coefficients of (rho, z); `nodes` numbers each element's ends."""

    shape: Float[np.ndarray, "elements terms 2"]
    nodes: Int[np.ndarray, "elements 2"]

    def __len__(self) -> int:
        return len(self.nodes)

    def position(self, elements: np.ndarray, u: np.ndarray) -> Float[np.ndarray, "elements n 2"]:
        """(rho, z) at parameters `u`, which are shared, or one row for each element."""
        return chebyshev.chebvander(u, GEOMETRY_DEGREE) @ self.shape[elements]

    def tangent(self, elements: np.ndarray, u: np.ndarray) -> Float[np.ndarray, "elements n 2"]:
        """The derivative of `position` with respect to u."""
        slope = chebyshev.chebder(self.shape[elements], axis=1)
        return chebyshev.chebvander(u, GEOMETRY_DEGREE - 1) @ slope

    def outline(self, count: int = 9) -> Float[np.ndarray, "elements count 2"]:
        return self.position(np.arange(len(self)), np.linspace(-1, 1, count))

    def nearest_parameter(
        self, elements: np.ndarray, points: Float[np.ndarray, "elements n 2"]
    ) -> Float[np.ndarray, "elements n"]:
        """The u on each element that lies nearest to each of its `points`."""
        samples = np.linspace(-1, 1, 16)
        offset = points[:, :, None] - self.position(elements, samples)[:, None]
        u = samples[np.argmin((offset**2).sum(-1), axis=-1)]
        reach = samples[1] - samples[0]
        for _ in range(6):
            tangent = self.tangent(elements, u)
            step = ((points - self.position(elements, u)) * tangent).sum(-1)
            u = np.clip(u + np.clip(step / ((tangent**2).sum(-1) + 1e-300), -reach, reach), -1, 1)
        return u

    def near_pairs(self) -> Int[np.ndarray, "pairs 2"]:
        """Pairs (i <= j) too close for plain Gauss quadrature, each element with itself too."""
        outline = self.outline()
        length = np.linalg.norm(np.diff(outline, axis=1), axis=-1).sum(1)
        pairs = KDTree(outline[:, 4]).query_pairs(2.5 * length.max(), output_type="ndarray")
        gap = _gaps(outline[pairs[:, 0]], outline[pairs[:, 1]])
        own = np.repeat(np.arange(len(self))[:, None], 2, axis=1)
        return np.concatenate([own, pairs[gap < NEAR_GAP * length[pairs].max(1)]])


def fewest_elements(profiles: Sequence[Points], refinement: float) -> float:
    arcs = (arc for points in profiles for arc in smooth_arcs(points))
    return sum(max(3, refinement * steps(arc).sum()) for arc in arcs)


def build_mesh(
    profiles: Sequence[Points], *, refinement: float = 1.0, source_z: float | None = None
) -> Mesh:
    """Mesh checked profiles, more finely at bends, small features and a source on the axis."""
    tolerance = same_point_tolerance(profiles)
    arcs = [arc for points in profiles for arc in smooth_arcs(points)]
    ends = np.array([arc[[0, -1]] for arc in arcs]).reshape(-1, 2)
    joint_of_end = np.array([min(near) for near in KDTree(ends).query_ball_point(ends, tolerance)])
    features, feature_sizes = _features(ends[np.unique(joint_of_end)], source_z)

    shapes, nodes, next_node = [], [], len(ends)
    for arc, joints in zip(arcs, joint_of_end.reshape(-1, 2), strict=True):
        arc = np.concatenate([ends[joints[:1]], arc[1:-1], ends[joints[1:]]])
        curve = CubicSpline(np.concatenate([[0], np.cumsum(steps(arc))]), arc)
        shape = _fit_elements(curve, _element_ends(curve, features, feature_sizes, refinement))
        chain = [joints[0], *range(next_node, next_node + len(shape) - 1), joints[1]]
        next_node += len(shape) - 1
        shapes.append(shape)
        nodes.append(np.column_stack([chain[:-1], chain[1:]]))
    mesh = Mesh(np.concatenate(shapes), np.concatenate(nodes))
    _refuse_contact(mesh, tolerance)
    return mesh


def _features(joints: Points, source_z: float | None) -> tuple[Points, np.ndarray]:
    """Points round which the current varies quickly, and the element size that each asks for."""
    sizes = 2 * KDTree(joints).query(joints, k=[2])[0][:, 0]
    if source_z is not None:
        joints, sizes = np.concatenate([joints, [[0.0, source_z]]]), np.append(sizes, 0.0)
    return joints[sizes < 1], sizes[sizes < 1]


def _element_ends(
    curve: CubicSpline, features: Points, feature_sizes: np.ndarray, refinement: float
) -> Float[np.ndarray, " ends"]:
    """Where along the curve its elements meet."""
    length = curve.x[-1]
    s = np.union1d(np.linspace(0, length, 200 + int(16 * length)), curve.x)
    for _ in range(12):
        size = (cdist(curve(s), features) + feature_sizes).min(axis=1, initial=1.0)
        demand = np.diff(s) * 2 / (size[1:] + size[:-1])
        if demand.max() < 0.25:
            break
        s = np.union1d(s, ((s[1:] + s[:-1]) / 2)[demand >= 0.25])
    heading = curve(s, 1) @ np.array([1, 1j])
    demand = np.maximum(demand, np.abs(np.angle(heading[1:] / heading[:-1])) / LARGEST_TURN)
    total = np.concatenate([[0], np.cumsum(demand)])
    # An end element is half as long, as its parameter runs twice as fast at its inner end.
    count = max(2, int(np.ceil(total[-1] * refinement - 1e-6)))
    return np.interp(np.r_[0, np.arange(count) + 0.5, count] * total[-1] / count, total, s)


def _fit_elements(curve: CubicSpline, ends: np.ndarray) -> Float[np.ndarray, "elements terms 2"]:
    u = chebyshev.chebpts2(GEOMETRY_DEGREE + 1)
    fraction = np.tile((1 + u) / 2, (len(ends) - 1, 1))
    fraction[0] = fraction[0] ** 2
    fraction[-1] = 1 - (1 - fraction[-1]) ** 2
    points = curve(ends[:-1, None] + fraction * np.diff(ends)[:, None])
    return np.linalg.solve(chebyshev.chebvander(u, GEOMETRY_DEGREE), points)


def _gaps(first: np.ndarray, second: np.ndarray) -> Float[np.ndarray, " pairs"]:
    """The least distance between the outlines of paired elements; zero where they cross."""

    def reach(points: np.ndarray, line: np.ndarray) -> np.ndarray:
        distance = distance_to_segments(points[:, :, None], line[:, None, :-1], line[:, None, 1:])
        return distance.min(axis=(1, 2))

    def straddles(points: np.ndarray, line: np.ndarray) -> np.ndarray:
        along, offset = np.diff(line, axis=1)[:, None], points[:, :, None] - line[:, None, :-1]
        side = along[..., 0] * offset[..., 1] - along[..., 1] * offset[..., 0]
        # The margin keeps rounding from making collinear segments cross.
        return side[:, 1:] * side[:, :-1] < -1e-18 * (along**2).sum(-1) ** 2

    crosses = (straddles(first, second) & straddles(second, first).swapaxes(1, 2)).any(axis=(1, 2))
    return np.where(crosses, 0.0, np.minimum(reach(first, second), reach(second, first)))


def _refuse_contact(mesh: Mesh, tolerance: float) -> None:
    """Current passes between profiles only at shared ends; any other contact would be missed."""
    outline = mesh.outline()
    if outline[..., 0].min() < -tolerance:
        raise InputError(
            "the smooth curve through the points crosses the axis; give more points there",
            "profiles",
        )
    pairs = mesh.near_pairs()
    first, second = mesh.nodes[pairs[:, 0]], mesh.nodes[pairs[:, 1]]
    pairs = pairs[~(first[:, :, None] == second[:, None, :]).any(axis=(1, 2))]
    touching = pairs[_gaps(outline[pairs[:, 0]], outline[pairs[:, 1]]) < tolerance / 10]
    if len(touching):
        rho, z = outline[touching[0, 0], 4]
        raise InputError(
            f"cross or touch near rho = {rho:.4g}, z = {z:.4g}; move them apart, or cut them "
            "there so that they share an end point",
            "profiles",
        )
