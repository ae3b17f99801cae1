"""Automatic meshing: profiles become curved elements, each a polynomial in u from -1 to 1.

The elements at both ends of every smooth arc are parametrised so that arc length grows as the
square of the parameter. Polynomials in u then hold the square-root singularity of the current
at an edge exactly, and most of the weaker one at a corner.

A small feature of a large body, such as a face of a corrugation, is one element that grows in
this way from both ends, with a current of lower degree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from numpy.polynomial import chebyshev
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from jaxaperture.geometry.points import clearance, distance_to_segments, same_point_tolerance
from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.numerics.polynomials import in_powers, polynomials
from jaxaperture.validation import AnyArray, InputError

GEOMETRY_DEGREE = 8
# At refinement 1 an element is at most a wavelength long, and turns by at most this.
LARGEST_TURN = np.radians(30.0)
# Elements are near when their gap is less than this part of the longer one.
NEAR_GAP = 0.6
DEGREE = 6
"""The highest degree of the current on an element."""
# An arc is a small feature if it is under this many wavelengths and this fraction of all the metal.
SMALL_LENGTH, SMALL_FRACTION = 0.5, 0.04
# Its degree rises by one at each of these lengths. They are the least degrees that keep a horn
# with 60 corrugations within 0.01 dB of its converged pattern.
LEAST_DEGREE, DEGREE_STEPS = 3, (0.15, 0.25)
_FITTED_AT = chebyshev.chebpts2(GEOMETRY_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_FITTED_AT, GEOMETRY_DEGREE))
_TERMS = in_powers(chebyshev.cheb2poly, GEOMETRY_DEGREE)
_TERMS_AND_SLOPES = np.stack([_TERMS, np.diag(np.arange(1, GEOMETRY_DEGREE + 1), 1) @ _TERMS], 1)

Shape = Float[AnyArray, "elements terms 2"]
"""Chebyshev coefficients of (rho, z) on each element."""
Rows = Int[AnyArray, "..."]


def shape_functions(u: Float[AnyArray, "*points"]) -> Float[AnyArray, "*points 2 terms"]:
    """What each of an element's coefficients adds to its position, and to its slope."""
    return polynomials(_TERMS_AND_SLOPES, u)


def geometry_at(shape: Shape, u: Float[AnyArray, "#elements n"]) -> AnyArray:
    """For each element and u, the position (rho, z) and then its derivative with respect to u."""
    functions = shape_functions(u)
    flat = functions.reshape(len(u), -1, functions.shape[-1]) @ shape
    return flat.reshape(len(shape), -1, 2, 2)


class Placement(NamedTuple):
    """Where elements lie along their profiles, so that they can follow the profiles as these move.

    Arcs and their ends are numbered through all the profiles in turn.
    """

    arcs: list[Int[np.ndarray, "_ 2"]]
    """For each profile, its `arcs`."""
    fractions: list[Float[np.ndarray, "_ terms"]]
    """For each arc, how far along it each element's fitted points lie."""
    joint_of_end: Int[np.ndarray, " ends"]
    """For each end, the first of those that meet it."""

    def shape(self, profiles: Sequence[Profile]) -> Float[AnyArray, "elements terms _"]:
        """The `Shape` on these profiles, differentiably, or its change from their displacements."""
        arc = np.repeat(np.arange(len(self.fractions)), list(map(len, self.fractions)))
        fractions, parts, first = np.concatenate(self.fractions), [], 0
        for rows in self.arcs:
            here = (arc >= first) & (arc < first + len(rows))
            parts.append((rows.ravel(), rows[arc[here] - first].T[..., None], fractions[here]))
            first += len(rows)
        fit = _traced_fit if any_traced(profiles) else _fit
        return fit(list(profiles), parts, self.joint_of_end, arc, fractions)


def _fit(
    profiles: list[Profile],
    parts: list[tuple[Rows, Rows, AnyArray]],
    joint_of_end: Rows,
    arc: Rows,
    fractions: AnyArray,
) -> Float[AnyArray, "elements terms _"]:
    """A part has one profile's rows at the ends of arcs, those for each element, and fractions."""
    xp, pieces, ends = array_module(profiles), [], []
    for profile, (end_rows, element_rows, along) in zip(profiles, parts, strict=True):
        start, stop = profile.knots[element_rows]
        pieces.append(profile(start + along * (stop - start)))
        ends.append(profile.points[end_rows])
    # Ends that nearly meet are drawn together.
    joined = xp.concatenate(ends)
    pull = (joined[joint_of_end] - joined).reshape(-1, 2, joined.shape[1])[arc]
    return _FIT[None] @ (xp.concatenate(pieces) + xp.dstack([1 - fractions, fractions]) @ pull)


_traced_fit = jax.jit(_fit)


@dataclass(frozen=True)
class Mesh:
    """Curved elements, with `nodes` numbering their ends and `degrees` those of their currents."""

    shape: Shape
    nodes: Int[np.ndarray, "elements 2"]
    placement: Placement
    degrees: Int[np.ndarray, " elements"]

    def __len__(self) -> int:
        return len(self.nodes)

    def position(self, elements: np.ndarray, u: np.ndarray) -> Float[np.ndarray, "elements n 2"]:
        """(rho, z) at parameters `u`, which are shared, or one row for each element."""
        return geometry_at(self.shape[elements], np.atleast_2d(u))[:, :, 0]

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
            position, tangent = np.moveaxis(geometry_at(self.shape[elements], u), 2, 0)
            step = ((points - position) * tangent).sum(-1)
            u = np.clip(u + np.clip(step / ((tangent**2).sum(-1) + 1e-300), -reach, reach), -1, 1)
        return u

    def near_pairs(self) -> Int[np.ndarray, "pairs 2"]:
        """Pairs (i <= j) too close for plain Gauss quadrature, each element with itself too."""
        outline = self.outline()
        length = np.linalg.norm(np.diff(outline, axis=1), axis=-1).sum(1)
        pairs = KDTree(outline[:, 4]).query_pairs(2.5 * length.max(), output_type="ndarray")
        # Circles round the elements rule most pairs out, at far less cost than their outlines.
        reach = np.linalg.norm(outline - outline[:, 4:5], axis=-1).max(1)
        apart = np.linalg.norm(outline[pairs[:, 0], 4] - outline[pairs[:, 1], 4], axis=1)
        pairs = pairs[apart - reach[pairs].sum(1) < NEAR_GAP * length[pairs].max(1)]
        gap = _gaps(outline[pairs[:, 0]], outline[pairs[:, 1]])
        own = np.repeat(np.arange(len(self))[:, None], 2, axis=1)
        return np.concatenate([own, pairs[gap < NEAR_GAP * length[pairs].max(1)]])


def fewest_degrees(profiles: Sequence[Profile], refinement: float) -> float:
    """A lower bound on the sum of the mesh's degrees, which costs no meshing."""
    lengths = np.concatenate([np.diff(one.knots[np.array(one.arcs())]) for one in profiles])
    return float(np.maximum(LEAST_DEGREE, DEGREE * refinement * lengths).sum())


def build_mesh(
    profiles: Sequence[Profile], *, refinement: float = 1.0, source_z: float | None = None
) -> Mesh:
    """Mesh checked profiles, more finely at bends, small features and a source on the axis."""
    tolerance = same_point_tolerance([profile.points for profile in profiles])
    rows = [np.array(profile.arcs()) for profile in profiles]
    arcs = [(profile, arc) for profile, own in zip(profiles, rows, strict=True) for arc in own]
    ends = np.concatenate([profile.points[arc] for profile, arc in arcs])
    joint_of_end = np.array([min(near) for near in KDTree(ends).query_ball_point(ends, tolerance)])
    features, feature_sizes = _features(ends[np.unique(joint_of_end)], source_z)

    longest_small = min(SMALL_LENGTH, SMALL_FRACTION * sum(float(one.length) for one in profiles))

    fractions, nodes, degrees, next_node = [], [], [], len(ends)
    for (profile, (first, last)), joints in zip(arcs, joint_of_end.reshape(-1, 2), strict=True):
        knots = profile.knots[first : last + 1]
        if _is_small(profile.points[first : last + 1], longest_small, refinement, source_z):
            degree = LEAST_DEGREE + np.searchsorted(DEGREE_STEPS, knots[-1] - knots[0])
            cuts, degree = np.array([0.0, 1.0]), min(DEGREE, int(np.ceil(degree * refinement)))
        else:
            cuts, degree = (
                _element_ends(profile, knots, features, feature_sizes, refinement),
                DEGREE,
            )
        degrees += [degree] * (len(cuts) - 1)
        fractions.append(_fitted_fractions(cuts))
        chain = [joints[0], *range(next_node, next_node + len(cuts) - 2), joints[1]]
        next_node += len(cuts) - 2
        nodes.append(np.column_stack([chain[:-1], chain[1:]]))
    placement = Placement(rows, fractions, joint_of_end)
    mesh = Mesh(placement.shape(profiles), np.concatenate(nodes), placement, np.array(degrees))
    _refuse_contact(mesh, tolerance)
    return mesh


def _is_small(points: Vectors, longest: float, refinement: float, source_z: float | None) -> bool:
    """Whether one element serves for an arc: it is short, nearly straight and far from a source."""
    chords = np.diff(points, axis=0) @ np.array([1, 1j])
    length, turn = np.abs(chords).sum(), np.abs(np.angle(chords[1:] / chords[:-1])).sum()
    if refinement >= 2 or length >= longest or turn > LARGEST_TURN:
        return False
    return source_z is None or clearance([points], source_z) > 2 * length


def _features(joints: Vectors, source_z: float | None) -> tuple[Vectors, np.ndarray]:
    """Points round which the current varies quickly, and the element size that each asks for."""
    sizes = 2 * KDTree(joints).query(joints, k=[2])[0][:, 0]
    if source_z is not None:
        joints, sizes = np.concatenate([joints, [[0.0, source_z]]]), np.append(sizes, 0.0)
    return joints[sizes < 1], sizes[sizes < 1]


def _element_ends(
    curve: Profile,
    knots: np.ndarray,
    features: Vectors,
    feature_sizes: np.ndarray,
    refinement: float,
) -> Float[np.ndarray, " ends"]:
    """Where elements meet on the arc through these knots, in fractions of its length."""
    length = knots[-1] - knots[0]
    s = np.union1d(np.linspace(knots[0], knots[-1], 200 + int(16 * length)), knots)
    for _ in range(12):
        size = (cdist(curve(s), features) + feature_sizes).min(axis=1, initial=1.0)
        demand = np.diff(s) * 2 / (size[1:] + size[:-1])
        if demand.max() < 0.25:
            break
        s = np.union1d(s, ((s[1:] + s[:-1]) / 2)[demand >= 0.25])
    heading = curve.velocity(np.minimum(s, np.nextafter(knots[-1], 0))) @ np.array([1, 1j])
    demand = np.maximum(demand, np.abs(np.angle(heading[1:] / heading[:-1])) / LARGEST_TURN)
    total = np.concatenate([[0], np.cumsum(demand)])
    # An end element is half as long, as its parameter runs twice as fast at its inner end.
    count = max(2, int(np.ceil(total[-1] * refinement - 1e-6)))
    demands = np.r_[0, np.arange(count) + 0.5, count] * total[-1] / count
    return np.interp(demands, total, (s - knots[0]) / length)


def _fitted_fractions(ends: np.ndarray) -> Float[np.ndarray, "elements terms"]:
    if len(ends) == 2:
        return (2 + _FITTED_AT * (3 - _FITTED_AT**2))[None] / 4
    fraction = np.tile((1 + _FITTED_AT) / 2, (len(ends) - 1, 1))
    fraction[0] = fraction[0] ** 2
    fraction[-1] = 1 - (1 - fraction[-1]) ** 2
    return ends[:-1, None] + fraction * np.diff(ends)[:, None]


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
