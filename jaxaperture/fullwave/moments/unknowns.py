"""The unknowns of a mesh, and the currents that they make on each side of each element.

A face is one side of an element, and bounds the region on that side. Across an interface the two
faces carry opposite electric and magnetic currents. Metal has electric currents alone: one on
each face, or only their sum where both faces bound the same region.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from scipy import sparse

from jaxaperture.fullwave.moments.basis import ALONG, DEGREE, FUNCTIONS
from jaxaperture.fullwave.moments.mesh import Mesh, Outlines

ELECTRIC, MAGNETIC = 0, 1
_LEAST_DEGREE = np.r_[np.inf, np.inf, 2:ALONG, 1 : DEGREE + 1]
"""The functions are hierarchical, so an element of lower degree leaves out the last f and g."""

_End = tuple[int, int]
"""An element, and 0 for its start or 1 for its end."""


class Entries(NamedTuple):
    """For each face, rows of a kind, a function, its unknown and a sign; and their number."""

    table: Int[np.ndarray, "faces rows 4"]
    counts: Int[np.ndarray, " faces"]


class Region(NamedTuple):
    """The faces that bound one medium."""

    medium: int
    sides: Int[np.ndarray, " faces"]
    elements: Int[np.ndarray, " faces"]
    entries: Entries


def connection(mesh: Mesh, order: int, is_azimuthal: bool = False) -> sparse.csr_array:
    """The matrix from the unknowns to coefficients, as [side, kind, element, function].

    Order 0 falls into two problems: J along the profile with M round the axis, or, if
    `is_azimuthal`, the reverse.
    """
    index = np.arange(4 * len(mesh) * FUNCTIONS).reshape(2, 2, len(mesh), FUNCTIONS)
    is_used = np.ones((2, FUNCTIONS), bool)
    if order == 0:
        is_used = (np.arange(FUNCTIONS) < ALONG) ^ np.array([[is_azimuthal], [not is_azimuthal]])
    inner = (mesh.degrees[:, None] >= _LEAST_DEGREE) & is_used[:, None]
    interface = inner & ~mesh.is_metal[:, None]
    alone = inner[ELECTRIC] & mesh.is_metal[:, None] & mesh.has_face.T[..., None]
    left, right, single = index[0][interface], index[1][interface], index[:, ELECTRIC][alone]
    count = len(left) + len(single)
    rows, signs = [*left, *single, *right], [1.0] * count + [-1.0] * len(right)
    columns = [*range(count), *range(len(right))]
    for ends in _nodes(mesh):
        for kind, terms in _at_node(mesh, ends):
            if is_used[kind, 0]:
                rows += [index[side, kind, element, end] for (element, end), side, _ in terms]
                signs += [sign for *_, sign in terms]
                columns += [count] * len(terms)
                count += 1
    return sparse.csr_array((signs, (rows, columns)), shape=(index.size, count))


def regions(mesh: Mesh, joins: sparse.csr_array) -> list[Region]:
    """Each medium's faces, with their part of the `connection`."""
    entries = joins.tocoo()
    side, kind, element, function = np.unravel_index(entries.row, (2, 2, len(mesh), FUNCTIONS))
    face = side * len(mesh) + element
    order, counts = np.argsort(face, kind="stable"), np.bincount(face, minlength=2 * len(mesh))
    table = np.zeros((2 * len(mesh), counts.max(), 4), int)
    places = np.arange(len(face)) - (np.cumsum(counts) - counts)[face[order]]
    table[face[order], places] = np.column_stack([kind, function, entries.col, entries.data])[order]
    found = []
    for medium in np.unique(mesh.media).tolist():
        faces = np.flatnonzero((mesh.has_face & (mesh.media == medium)).T)
        found.append(
            Region(medium, *np.divmod(faces, len(mesh)), Entries(table[faces], counts[faces]))
        )
    return found


def _nodes(mesh: Mesh) -> Iterator[list[_End]]:
    """The ends that meet at each node off the axis, anticlockwise round it."""
    outlines, meeting = Outlines(mesh.shape), defaultdict(list)
    for element, end in np.argwhere(~mesh.on_axis).tolist():
        meeting[mesh.nodes[element, end]].append((element, end))
    for ends in meeting.values():
        if len(ends) > 2:
            # Faces may leave at a tangent, so they are compared at one distance from the node.
            reach = min(outlines.lengths[element] for element, _ in ends) / 2
            ends.sort(
                key={end: outlines.heading(end[0], end[1], reach) for end in ends}.__getitem__
            )
        yield ends


def _at_node(mesh: Mesh, ends: list[_End]) -> Iterator[tuple[int, list[tuple[_End, int, float]]]]:
    """Each unknown at a node: its kind, and the ends, sides and signs that it has.

    The current f across a face is the field round the axis in the wedge beside it, with a minus
    sign on the right. H is continuous through an interface and may jump at metal, so each run of
    wedges between metal has one unknown. E is zero on metal, and is otherwise one unknown.
    """
    is_metal = [mesh.is_metal[element] for element, _ in ends]
    run_of_wedge = np.cumsum(is_metal) % max(sum(is_metal), 1)
    runs = defaultdict(list)
    for place, (element, end) in enumerate(ends):
        wedges = (place - 1, place) if end else (place, place - 1)
        for side, wedge in enumerate(wedges):
            face = side if mesh.has_face[element, side] else 0
            runs[run_of_wedge[wedge]].append(((element, end), face, 1.0 - 2 * side))
    # Where only sums of two faces are known, the same H in every wedge makes no current.
    is_redundant = not any(mesh.has_face[element, 1] for element, _ in ends)
    yield from ((ELECTRIC, terms) for terms in list(runs.values())[is_redundant:])
    if not any(is_metal):
        yield MAGNETIC, runs[0]
