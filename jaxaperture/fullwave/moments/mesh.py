"""Automatic meshing: profiles become curved elements, each a polynomial in u from -1 to 1.

The elements at both ends of every smooth arc are parametrised so that arc length grows as the
square of the parameter. Polynomials in u then hold the square-root singularity of the current
at an edge exactly, and most of the weaker one at a corner.

A small feature of a large body, such as a face of a corrugation, is one element that grows in
this way from both ends, with a current of lower degree.
"""

import dataclasses
import functools

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.polynomial import chebyshev, polynomial
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from jaxaperture.fullwave.moments.basis import DEGREE, TERMS, Shape, geometry_at
from jaxaperture.geometry.joints import Layout
from jaxaperture.geometry.placement import Placement
from jaxaperture.geometry.points import clearance, distance_to_segments, first_contact, place_text
from jaxaperture.geometry.profile import Profile, Vectors

LARGEST_TURN = np.radians(30.0)
"""At refinement 1 an element turns by at most this, and is at most a wavelength of its media."""
NEAR_GAP = 0.6
"""Elements are near when their gap is less than this part of the longer one."""
SMALL_LENGTH, SMALL_FRACTION = 0.5, 0.04
"""An arc is a small feature if it is under this many wavelengths and this part of all the arcs."""
LEAST_DEGREE, DEGREE_STEPS = 3, (0.15, 0.25)
"""Its degree rises by one at each of these lengths. They are the least degrees that keep a horn
with 60 corrugations within 0.01 dB of its converged pattern."""
_SHARPEST_WEDGE = np.radians(0.3)
"""Faces that meet at less than this may cross unseen, which puts the wrong medium between them."""
_FITTED_AT = chebyshev.chebpts2(TERMS)
_FIT = np.linalg.inv(polynomial.polyvander(_FITTED_AT, TERMS - 1))
_OUTLINE = np.linspace(-1, 1, 9)
_BISECTIONS = 5
"""They bracket a nearest point within 0.01 in u, and one of Newton's steps then within 1e-4."""


@dataclasses.dataclass(frozen=True)
class Mesh:
    """Curved elements, in wavelengths at the design frequency."""

    shape: Shape
    placement: Placement
    """With its last element repeated up to a `padded_size`, so that few sizes are compiled."""
    nodes: Int[np.ndarray, "elements 2"]
    """Numbers for the ends, equal where they meet."""
    on_axis: Bool[np.ndarray, "elements 2"]
    degrees: Int[np.ndarray, " elements"]
    segments: Int[np.ndarray, " elements"]
    """Each element's row in the layout."""
    is_metal: Bool[np.ndarray, " elements"]
    media: Int[np.ndarray, "elements 2"]
    """On the left and on the right: 0 for air, or a dielectric's number from 1."""

    def __len__(self) -> int:
        return len(self.nodes)

    @functools.cached_property
    def has_face(self) -> Bool[np.ndarray, "elements 2"]:
        """Where both sides bound one region, the left face stands for both."""
        return np.column_stack([np.ones(len(self), bool), np.diff(self.media)[:, 0] != 0])


class Outlines:
    """Elements as short polylines, for measuring how near they are."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.points = shape, geometry_at(shape, _OUTLINE[None])[..., :2]
        self.centres = self.points[:, len(_OUTLINE) // 2]
        self.reach = np.linalg.norm(self.points - self.centres[:, None], axis=-1).max(1)
        self.lengths = np.linalg.norm(np.diff(self.points, axis=1), axis=-1).sum(1)

    def near_pairs(self) -> tuple[Int[np.ndarray, "pairs 2"], Float[np.ndarray, " pairs"]]:
        """Pairs (i < j) too close for plain Gauss quadrature, and their gaps."""
        pairs = KDTree(self.centres).query_pairs(2.5 * self.lengths.max(), output_type="ndarray")
        limits = NEAR_GAP * self.lengths[pairs].max(1)
        # Circles round the elements rule most pairs out, at far less cost than their outlines.
        apart = np.linalg.norm(np.subtract(*self.centres[pairs.T]), axis=1)
        may_be_near = apart - self.reach[pairs].sum(1) < limits
        pairs, limits = pairs[may_be_near], limits[may_be_near]
        gaps = _gaps(*self.points[pairs.T])
        return pairs[gaps < limits], gaps[gaps < limits]

    def nearest(
        self, elements: np.ndarray, points: Float[np.ndarray, "elements n 2"]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The u on each element nearest to each of its `points`, the gap, and |r'| there."""
        samples = np.linspace(-1, 1, 16)
        terms, wanted = self.shape[elements] @ [1, 1j], points @ [1, 1j]
        offsets = wanted[..., None] - (terms @ polynomial.polyvander(samples, TERMS - 1).T)[:, None]
        closest = np.argmin(abs(offsets), axis=-1)
        low, high = samples[np.clip([closest - 1, closest + 1], 0, len(samples) - 1)]
        # Newton's steps alone wander where the parameter stalls, at an end that is graded.
        for _ in range(_BISECTIONS):
            u = (low + high) / 2
            position, tangent = terms[:, -1:] + 0 * u, 0j * u
            for term in terms.T[-2::-1, :, None]:
                position, tangent = position * u + term, tangent * u + position
            step = ((wanted - position) / tangent).real
            low, high = np.where(step > 0, u, low), np.where(step > 0, high, u)
        u = np.clip(u + step, low, high)
        position = polynomial.polyval(u, terms.T[..., None], tensor=False)
        return u, abs(wanted - position), abs(tangent)

    def heading(self, element: int, end: int, distance: float) -> float:
        """The angle from an end of an element to its point at that distance."""
        offsets = self.points[element, :: 1 - 2 * end] @ [1, 1j]
        offsets -= offsets[0]
        return float(np.angle(np.interp(distance, np.maximum.accumulate(abs(offsets)), offsets)))


def padded_size(count: int) -> int:
    """A power of two, or above 128 a quarter step between them."""
    step = max(32, 2 ** (count.bit_length() - (3 if count > 128 else 1)))
    return -(-count // step) * step


def fewest_degrees(arc_lengths: np.ndarray, refinement: float) -> float:
    """A lower bound on the sum of a mesh's degrees, which costs no meshing."""
    return float(np.maximum(LEAST_DEGREE, DEGREE * refinement * arc_lengths).sum())


def build_mesh(
    layout: Layout, wavelengths: np.ndarray, refinement: float, source_z: float | None = None
) -> Mesh:
    """Mesh a layout, more finely at bends, small features and a source on the axis.

    `wavelengths` are the shortest in each medium.
    """
    curve, stations = layout.curve, layout.stations
    along, places = stations.locate(curve)
    joints, air = stations.nodes[layout.ends], wavelengths[0]
    features = _features(places[np.unique(joints)] / air, source_z and source_z / air)
    features = features[0] * air, features[1] * air
    small = SMALL_FRACTION * np.diff(along[layout.ends]).sum()

    fractions, nodes, degrees, next_node = [], [], [], len(along)
    for ends, (first, last), media in zip(layout.ends, joints, layout.media, strict=True):
        (start, stop), wavelength = along[ends], wavelengths[media].min()
        within = np.s_[
            np.searchsorted(curve.knots, start, "right") : np.searchsorted(curve.knots, stop)
        ]
        knots = np.r_[start, curve.knots[within], stop]
        points = np.vstack([places[ends[0]], curve.points[within], places[ends[1]]])
        if _is_small(points, min(small, SMALL_LENGTH * wavelength), refinement, source_z):
            degree = LEAST_DEGREE + np.searchsorted(DEGREE_STEPS, (stop - start) / wavelength)
            cuts, degree = np.array([0.0, 1.0]), min(DEGREE, int(np.ceil(degree * refinement)))
        else:
            cuts, degree = _element_ends(curve, knots, *features, refinement, wavelength), DEGREE
        degrees += [degree] * (len(cuts) - 1)
        fractions.append(_fitted_fractions(cuts))
        chain = [first, *range(next_node, next_node + len(cuts) - 2), last]
        next_node += len(cuts) - 2
        nodes.append(np.column_stack([chain[:-1], chain[1:]]))

    segments = np.repeat(np.arange(len(fractions)), list(map(len, fractions)))
    rows = np.arange(padded_size(len(segments))).clip(max=len(segments) - 1)
    placed = layout.ends[segments[rows]], np.concatenate(fractions)[rows]
    placement, numbers = Placement(layout.drawing, stations, *placed, _FIT), np.concatenate(nodes)
    mesh = Mesh(
        placement.shape(layout.points)[: len(segments)],
        placement,
        numbers,
        np.isin(numbers, np.flatnonzero(places[:, 0] < layout.tolerance / 2)),
        np.array(degrees),
        segments,
        layout.is_metal[segments],
        layout.media[segments],
    )
    _refuse_contact(mesh, layout)
    return mesh


def _is_small(points: Vectors, longest: float, refinement: float, source_z: float | None) -> bool:
    """Whether one element serves for an arc: it is short, nearly straight and far from a source."""
    chords = np.diff(points, axis=0) @ np.array([1, 1j])
    length, turn = np.abs(chords).sum(), np.abs(np.angle(chords[1:] * chords[:-1].conj())).sum()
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
    wavelength: float,
) -> Float[np.ndarray, " ends"]:
    """Where elements meet on the stretch through these knots, in fractions of its length."""
    length = knots[-1] - knots[0]
    s = np.union1d(np.linspace(knots[0], knots[-1], 200 + int(16 * length / wavelength)), knots)
    # At its last knot the curve would already be on the next arc.
    last = np.nextafter(knots[-1], 0)
    for _ in range(12):
        distances = cdist(curve(np.minimum(s, last)), features)
        size = (distances + feature_sizes).min(axis=1, initial=wavelength)
        demand = np.diff(s) * 2 / (size[1:] + size[:-1])
        if demand.max() < 0.25:
            break
        s = np.union1d(s, ((s[1:] + s[:-1]) / 2)[demand >= 0.25])
    heading = curve.velocity(np.minimum(s, last)) @ np.array([1, 1j])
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


def _refuse_contact(mesh: Mesh, layout: Layout) -> None:
    """Current passes between elements only at shared ends; any other contact would be missed."""
    outlines = Outlines(mesh.shape)
    for element in np.flatnonzero(outlines.points[..., 0].min(1) < -layout.tolerance):
        problem = "the smooth curve through the points crosses the axis; give more points there"
        raise layout.error(mesh.segments[[element]], problem)
    pairs, gaps = outlines.near_pairs()
    first, second = mesh.nodes[pairs.T]
    is_joined = first[:, :, None] == second[:, None, :]
    for pair in pairs[~is_joined.any(axis=(1, 2)) & (gaps < layout.tolerance / 10)]:
        place = first_contact(outlines.points[pair[0]], outlines.points[pair[1]], layout.tolerance)
        raise layout.crossing(mesh.segments[pair], place)
    is_joined &= ~mesh.is_metal[pairs].all(1)[:, None, None] & ~mesh.on_axis[pairs[:, 0], :, None]
    for row, *ends in np.argwhere(is_joined):
        reach, sides = outlines.lengths[pairs[row]].min(), list(zip(pairs[row], ends, strict=True))
        headings = [[outlines.heading(*side, x * reach) for side in sides] for x in (1e-3, 0.5)]
        close, further = np.angle(np.exp(1j * np.diff(headings)[:, 0]))
        if abs(close) < np.pi / 4 and close * np.sign(further) < _SHARPEST_WEDGE:
            where = place_text(outlines.points[sides[0][0], -sides[0][1]])
            fix = "give the outline more points there, or a short face in common"
            raise layout.error(mesh.segments[pairs[row]], f"meet in a cusp near {where}; {fix}")
