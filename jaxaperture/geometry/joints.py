"""How parts touch: their curves cut into segments, each with a medium on either side.

A corner that lies on another curve cuts it there. Of segments that then coincide the first is
kept, and metal comes first. So a dielectric's face against metal is the metal's.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from jaxaperture.geometry.contact import joint_reach, signed_area, with_tangent_corners
from jaxaperture.geometry.drawing import Drawing, Stations, foot
from jaxaperture.geometry.points import encloses, place_text, steps
from jaxaperture.geometry.profile import SAME_POINT, Profile, Vectors
from jaxaperture.validation import InputError

_SAMPLES = np.linspace(0, 1, 7)[1:-1]
"""Where a segment is compared with others, in fractions of its length."""


class Curve(NamedTuple):
    """Metal, or a dielectric's closed outline."""

    rows: Int[np.ndarray, " rows"]
    """Its `spline_rows` among all the points."""
    part: int
    medium: int = 0
    """0 for metal, or the dielectric's number from 1."""


@dataclasses.dataclass(frozen=True)
class Layout:
    """Segments that meet only at their ends."""

    points: Vectors
    drawing: Drawing
    curve: Profile
    stations: Stations
    names: Sequence[str]
    """Those of the parts."""
    tolerance: float
    """Metal that is nearer than this touches."""
    ends: Int[np.ndarray, "segments 2"]
    """The stations at the ends of each segment."""
    curves: Int[np.ndarray, " segments"]
    parts: Int[np.ndarray, " segments"]
    is_metal: Bool[np.ndarray, " segments"]
    media: Int[np.ndarray, "segments 2"]
    """On the left and on the right."""
    groups: Int[np.ndarray, " parts"]
    """Equal for parts that touch, directly or through others."""
    notes: tuple[str, ...]

    def error(self, segments: np.ndarray, problem: str) -> InputError:
        """An error about the parts that own these segments."""
        names = " and ".join(dict.fromkeys(self.names[part] for part in self.parts[segments]))
        key = "profiles" if self.is_metal[segments].all() else "dielectrics"
        return InputError(f"{names}: {problem}", key)

    def crossing(self, segments: np.ndarray, place: np.ndarray | None) -> InputError:
        assert place is not None
        is_own = np.ptp(self.parts[segments]) == 0
        what = "crosses or touches itself" if is_own else "cross or touch"
        fix = "" if is_own else "; move them apart, or end one of them on the other"
        return self.error(segments, f"{what} near {place_text(place)}{fix}")


def join(points: Vectors, curves: Sequence[Curve], names: Sequence[str]) -> Layout:
    """Find where the curves meet, and refuse dielectrics that overlap. Metal must come first."""
    tolerance = SAME_POINT * min(1.0, *(steps(points[one.rows]).sum() for one in curves))
    curves, lines = list(curves), []
    if curves[-1].medium:
        lines = [Profile(points, one.rows).polyline(SAME_POINT / 2) for one in curves]
    for index, one in enumerate(curves):
        if one.medium:
            rows = with_tangent_corners(points, one.rows, lines[:index] + lines[index + 1 :])
            curves[index] = one._replace(rows=rows)
    outlines = {one.medium: line for one, line in zip(curves, lines, strict=False) if one.medium}
    return _Joiner(points, curves, outlines, names, tolerance).layout()


class _Joiner:
    """The stations begin with both ends of every arc, and gain the feet of corners."""

    def __init__(
        self,
        points: Vectors,
        curves: Sequence[Curve],
        outlines: dict[int, Vectors],
        names: Sequence[str],
        tolerance: float,
    ) -> None:
        self.points, self.outlines, self.names, self.tolerance = points, outlines, names, tolerance
        self.drawing = drawing = Drawing.of(points, [one.rows for one in curves], tolerance)
        self.curve, arcs = drawing.curve(points), drawing.arcs()
        # A dielectric's side on the axis has no surface.
        self.arcs = arcs[[drawing.is_off_axis[first : last + 1].any() for first, last in arcs]]
        starts = np.cumsum([0, *(len(one.rows) for one in curves)])
        self.owners = np.searchsorted(starts, self.arcs[:, 0], "right") - 1
        self.parts, self.media = np.array([one[1:] for one in curves])[self.owners].T
        self.part_of = {one.medium: one.part for one in curves}
        reaches = {n: joint_reach(outline) for n, outline in self.outlines.items()}
        self.reaches = np.array([max(reaches.get(n, 0), tolerance) for n in self.media])
        self.gaps: dict[tuple[int, ...], tuple[float, np.ndarray]] = {}

    def layout(self) -> Layout:
        arc, along, corners, nodes = self._stations()
        order = np.lexsort((along, arc))
        ends = np.column_stack([order[:-1], order[1:]])[np.diff(arc[order]) == 0]
        # A joint swallows an arc that is shorter than its reach.
        is_short = np.diff(along[ends])[:, 0] < 3 * self.reaches.max()
        ends = ends[~(is_short & np.equal(*nodes[ends.T]))]
        kept, media, contacts = self._merged(arc[ends[:, 0]], along[ends], nodes[ends])
        contacts += zip(self.parts[arc], self.parts[arc[nodes]], strict=True)
        graph = coo_array((np.ones(len(contacts)), np.transpose(contacts)), (len(self.names),) * 2)

        start, stop = self.curve.knots[self.arcs[arc]].T
        found = self.arcs[arc], (along - start) / (stop - start), corners, nodes
        arc = arc[ends[kept, 0]]
        notes = [
            f"{self.names[first]} and {self.names[second]} miss each other by {gap:.2g} "
            f"wavelengths near {place_text(place)}, and are taken as joined."
            for (first, second), (gap, place) in self.gaps.items()
        ]
        return Layout(
            *(self.points, self.drawing, self.curve, Stations(*found), self.names),
            *(self.tolerance, ends[kept], self.owners[arc], self.parts[arc], self.media[arc] == 0),
            *(media[kept], connected_components(graph, directed=False)[1], tuple(notes)),
        )

    def _reach(self, first: int, second: int) -> float:
        """How near two arcs must be to touch."""
        reaches = self.reaches[[first, second]]
        if self.parts[first] == self.parts[second]:
            return self.tolerance
        return float(reaches.min() if self.media[[first, second]].all() else reaches.max())

    def _touch(self, first: int, second: int, gap: float, place: np.ndarray) -> bool:
        """Whether two arcs this far apart touch. The widest gap between two parts is noted."""
        if (touches := gap <= self._reach(first, second)) and gap > SAME_POINT:
            parts = tuple(sorted(self.parts[[first, second]]))
            self.gaps[parts] = max(
                self.gaps.get(parts, (0, place)), (gap, place), key=lambda x: x[0]
            )
        return touches

    def _stations(self) -> tuple[np.ndarray, ...]:
        """Each one's arc, its length along the curve, the corner that it follows, and its node."""
        rows = self.arcs.ravel()
        arc, places = np.repeat(np.arange(len(self.arcs)), 2), self.curve.points[rows]
        nodes = np.arange(len(rows))
        pairs = KDTree(places).query_pairs(self.reaches.max(), output_type="ndarray")
        gaps = np.linalg.norm(np.subtract(*places[pairs.T]), axis=1)
        for at in np.lexsort((gaps, pairs[:, 1])):
            first, second = pairs[at]
            if nodes[second] == second and self._touch(
                arc[first], arc[second], gaps[at], places[first]
            ):
                nodes[second] = nodes[first]

        feet, corners = [], np.unique(nodes)
        for host, (first, last) in enumerate(self.arcs):
            own = self.curve.points[first : last + 1]
            margin = self.reaches.max() + (last > first + 1) * steps(own).max() / 4
            is_near = (
                abs(places[corners] - (own.min(0) + own.max(0)) / 2)
                <= np.ptp(own, axis=0) / 2 + margin
            ).all(1)
            near = corners[
                is_near & (corners != nodes[2 * host]) & (corners != nodes[2 * host + 1])
            ]
            for corner, along, gap in zip(near, *self._nearest(host, places[near]), strict=True):
                inset = min(along - self.curve.knots[first], self.curve.knots[last] - along)
                is_inside = inset > max(gap, self.tolerance) and places[corner, 0] > 0
                if is_inside and self._touch(host, arc[corner], gap, places[corner]):
                    feet.append((host, along, corner))
        hosts, along, corners = np.reshape(feet, (-1, 3)).T
        hosts, corners = hosts.astype(int), corners.astype(int)
        # A corner moves onto the first arc that it lies on, if that comes before its own.
        leader = np.arange(len(rows))
        for index in np.flatnonzero(hosts < arc[corners])[::-1]:
            leader[corners[index]] = len(rows) + index
        return (
            np.append(arc, hosts),
            np.append(self.curve.knots[rows], along),
            np.append(np.full(len(rows), -1), rows[corners]),
            leader[np.append(nodes, corners)],
        )

    def _nearest(self, arc: int, points: Vectors) -> tuple[np.ndarray, np.ndarray]:
        """The length along the curve to each point's nearest place on an arc, and the gap."""
        if not len(points):
            return np.zeros(0), np.zeros(0)
        (first, last), arcs = self.arcs[arc], self.arcs[None, arc]
        knots = self.curve.knots[first : last + 1]
        samples = np.interp(np.arange(4 * len(knots) - 3) / 4, np.arange(len(knots)), knots)
        guess = samples[KDTree(self.curve(samples, arcs)).query(points)[1]]
        along = np.nan_to_num(foot(self.curve, arcs, guess, points)).clip(knots[0], knots[-1])
        return along, np.linalg.norm(self.curve(along, arcs) - points, axis=1)

    def _merged(
        self, arc: np.ndarray, along: np.ndarray, nodes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[tuple[int, int]]]:
        """Which segments are kept, the media beside them, and the pairs of parts in contact."""
        samples = self.curve(along[:, :1] + np.diff(along) * _SAMPLES[None], self.arcs[arc, None])
        middles, kept = samples[:, len(_SAMPLES) // 2], np.ones(len(arc), bool)
        media, contacts = np.zeros((len(arc), 2), int), []
        between: dict[frozenset[int], list[int]] = {}
        for segment, own in enumerate(arc):
            twin, is_reversed = segment, False
            for other in (earlier := between.setdefault(frozenset(nodes[segment]), [])):
                feet, gaps = self._nearest(arc[other], samples[segment])
                is_within = along[other, 0] < feet[len(feet) // 2] < along[other, 1]
                place = samples[segment, gaps.argmax()]
                if (
                    self.media[own]
                    and is_within
                    and self._touch(own, arc[other], gaps.max(), place)
                ):
                    twin, is_reversed, kept[segment] = other, bool(feet[0] > feet[-1]), False
                    contacts.append((self.parts[own], self.parts[arc[other]]))
                    break
            else:
                earlier.append(segment)
            if medium := self.media[own]:
                side = int((signed_area(self.outlines[medium]) < 0) != is_reversed)
                if media[twin, side] or media[twin, 1 - side] == medium:
                    raise self._overlap(medium, media[twin, side] or medium, middles[segment])
                media[twin, side] = medium
        for medium, outline in self.outlines.items():
            others = np.flatnonzero(kept & (media != medium).all(1))
            for segment in others[encloses(outline, middles[others])]:
                if media[segment].any():
                    raise self._overlap(medium, media[segment].max(), middles[segment])
                media[segment] = medium
                contacts.append((self.part_of[medium], self.parts[arc[segment]]))
        return kept, media, contacts

    def _overlap(self, first: int, second: int, place: np.ndarray) -> InputError:
        names = " and ".join(self.names[self.part_of[medium]] for medium in sorted({first, second}))
        what = "doubles back on itself" if first == second else "overlap"
        fix = "an outline must leave out whatever lies within it"
        return InputError(f"{names}: {what} near {place_text(place)}; {fix}", "dielectrics")
