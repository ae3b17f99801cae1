"""The solids that a workshop makes, from the surfaces that the solver sees.

A sheet gains a wall behind its lit face, a horn loses the cap behind its port, and whatever would
then lie within another part is cut away. Metal owns a shared face, as it does in the solver.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxaperture.feeds.horns import Horn, rim_rows
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.profile import SAME_POINT, Profile, Vectors
from jaxaperture.io.cad.exports import Shape, as_profile, is_closed
from jaxaperture.io.cad.sections import distances
from jaxaperture.io.cad.walls import arcs_of, loop_of, unlit_side, wall_behind
from jaxaperture.validation import InputError, enforce, positive

if TYPE_CHECKING:
    from shapely import Geometry, Polygon

THICKNESS = 0.1
"""In wavelengths: 1 mm at 30 GHz. The solver sees a sheet, and so thin a rim scatters little."""
# In wavelengths. Outlines are cut as polygons with this chord error, so that an overlap thinner
# than a few times it is only two samplings of one shared face.
_CHORD_ERROR, _SLIVER = 1e-4, 5e-4
# In wavelengths: beyond any antenna.
_FAR = 1e6


class Part(NamedTuple):
    """One solid of revolution. Lengths are in wavelengths.

    Attributes:
        name: That of its profile or dielectric, with a number if that was cut in pieces.
        outline: The closed curve of its half section, which every CAD writer takes.
        face: The sheet that it is a wall behind; None if it was designed as a body.
        thickness: That of such a wall.
        notes: How it differs from what was solved, in sentences.
    """

    name: str
    outline: Profile
    face: Profile | None = None
    thickness: float | None = None
    notes: tuple[str, ...] = ()


class _Blank(NamedTuple):
    """A part before its neighbours are cut from it."""

    part: Part
    region: "Geometry"
    is_whole: bool = True
    """Whether the region is still that of the part's outline."""


def solid_parts(
    profiles: Mapping[str, Shape],
    *,
    horn: Horn | None = None,
    dielectrics: Sequence[Dielectric] = (),
    thickness: float = THICKNESS,
    lit_from: Mapping[str, tuple[float, float]] | None = None,
) -> list[Part]:
    """Closed solids that do not overlap, for the metal, a horn with an open guide, and dielectrics.

    Args:
        profiles: Points (ρ, z) of the metal in wavelengths, under the parts' names.
        horn: It gives the parts "horn" and, if it is coaxial, "horn_inner".
        dielectrics: They keep their names.
        thickness: Of the wall behind each open profile, in wavelengths.
        lit_from: For a profile's name, a point (ρ, z) in wavelengths that sees its lit face; by
            default the origin.

    Returns:
        The parts.

    Example:
        >>> horn = ja.fullwave.design_horn("conical")
        >>> plate, body = ja.io.solid_parts({"plate": [(0, 6), (3, 6)]}, horn=horn)
        >>> plate.thickness, float(body.outline.points[:, 0].min())
        (0.1, 0.42)
    """
    import shapely

    enforce([positive("thickness", thickness)])
    curves = {name: as_profile(profile) for name, profile in profiles.items()}
    blanks = []
    for name, curve in curves.items():
        side = unlit_side(curve, (lit_from or {}).get(name, (0.0, 0.0)))
        blanks.append(
            _body(name, curve) if is_closed(curve) else _wall(name, curve, thickness, side)
        )
    if horn is not None:
        bore = shapely.box(0, -_FAR * horn.mirror[0, 1], *(np.asarray(horn.wall) * horn.mirror)[0])
        note = "A hole is cut for the guide, which was solved as ending at its port."
        blanks = [_without(blank, bore, note) if blank.part.face else blank for blank in blanks]
        blanks += _horn(horn, bore, thickness, list(curves.values()))
    # Each is cut by those before it: bodies of metal, the horn's first; walls; and dielectrics.
    order = sorted(range(len(blanks)), key=lambda i: (bool(blanks[i].part.face), i < len(curves)))
    order += range(len(blanks), len(blanks) + len(dielectrics))
    blanks += [_body(each.name, as_profile(each)) for each in dielectrics]
    smooth = {tuple(point) for blank in blanks for point in _between_corners(blank.part.outline)}
    for count, index in enumerate(order):
        for part, region, _ in (blanks[earlier] for earlier in order[:count]):
            note = f"It is cut back to clear the {part.name.replace('_', ' ')}."
            blanks[index] = _without(blanks[index], region, note)
    return [part for blank in blanks for part in _finished(blank, smooth)]


def _polygon(points: Vectors) -> "Geometry":
    import shapely

    return shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)


def _body(name: str, curve: Profile) -> _Blank:
    import shapely

    outline = loop_of(arcs_of(curve))
    points = outline.polyline(_CHORD_ERROR)
    return _Blank(Part(name, outline), _polygon(points), shapely.Polygon(points).is_valid)


def _wall(name: str, face: Profile, thickness: float, side: int) -> _Blank:
    import shapely

    outline, front = wall_behind(face, thickness, side), face.polyline(_CHORD_ERROR)
    part = Part(name, outline, face, thickness)
    region = shapely.Polygon(outline.polyline(_CHORD_ERROR))
    if region.is_valid and len(outline.arcs()) > len(face.arcs()) + 1:
        return _Blank(part, region)
    # The face folds so tightly that its wall fills the folds, or it is thinner than the wall.
    line = shapely.LineString(front)
    region = line.buffer(-side * thickness, single_sided=True, join_style="mitre")
    return _Blank(part, region.intersection(shapely.box(0, -_FAR, _FAR, _FAR)), False)


def _horn(horn: Horn, bore: "Polygon", thickness: float, others: list[Profile]) -> Iterator[_Blank]:
    """Each conductor. A wall that comes back behind the port bounds a body; any other is thin."""
    curves = {name: as_profile(curve) for name, curve in horn.profiles().items()}
    wall, inner, up = curves["horn"], curves.get("horn_inner"), int(horn.mirror[0, 1])
    (radius, port_z), (_, end_z) = wall.points[[0, -1]]
    is_body = up * (end_z - port_z) < SAME_POINT
    if is_body:
        cap = np.array([(0, end_z), (0, port_z)])
        blank = _body("horn", loop_of([*arcs_of(wall), cap]))
    else:
        # The wall behind a face that turns back outside must not come through into the flare.
        front = wall.polyline(_CHORD_ERROR)
        inside = front[: rim_rows(front * horn.mirror)[0] + 1]
        air = _polygon(np.vstack([inside, [(0, inside[-1, 1]), (0, port_z)]]))
        blank = _without(_wall("horn", wall, thickness, up), air, "")
    note = "The guide is open at the back, where the solver has its port. No flange is drawn."
    region = blank.region.difference(bore) if is_body else blank.region
    yield _Blank(blank.part._replace(notes=(note,)), region, blank.is_whole and not is_body)
    if inner is None:
        return
    (radius, _), tip = inner.points[0], inner.points[-1:]
    is_joined = others and distances(tip, [each.points for each in others]).min() < 10 * _SLIVER
    back_z = end_z if is_body else port_z
    rest = np.array([(0, tip[0, 1]), (0, back_z)]), np.array([(radius, back_z)])
    if tip[0, 0] == 0 or is_joined:
        blank = _body("horn_inner", loop_of([*arcs_of(inner), *rest]))
    else:
        blank = _wall("horn_inner", inner, thickness, -up)
    note = "The connector or a bead must hold it; neither was solved."
    yield blank._replace(part=blank.part._replace(notes=(note,)))


def _without(blank: _Blank, other: "Geometry", note: str) -> _Blank:
    """The blank, less any overlap that is more than a sliver."""
    core = blank.region.intersection(other).buffer(-_SLIVER / 2)
    if core.is_empty:
        return blank
    # Only near the overlap, since elsewhere the two may share a face, and would cross all along it.
    cutter = other.intersection(core.buffer(20 * _SLIVER, join_style="mitre"))
    part = blank.part._replace(notes=(*blank.part.notes, *filter(None, [note])))
    return _Blank(part, blank.region.difference(cutter), False)


def _between_corners(outline: Profile) -> list[list[float]]:
    """The vertices of its polygon at which the curve is smooth."""
    points, corners = outline.polyline(_CHORD_ERROR), outline.points[np.ravel(outline.arcs())]
    return points[np.abs(points[:, None] - corners[None]).max(axis=2).min(axis=1) > 1e-9].tolist()


def _finished(blank: _Blank, smooth: set[tuple[float, ...]]) -> list[Part]:
    part, region, is_whole = blank
    if is_whole:
        return [part]
    pieces = [piece for piece in _without_holes(region) if not piece.buffer(-_SLIVER / 2).is_empty]
    if part.face is not None:  # A scrap of wall that is cut off from the face is not needed.
        face = [part.face.polyline(_CHORD_ERROR)]
        pieces = [p for p in pieces if distances(np.array(p.exterior.coords), face).min() < _SLIVER]
    if not pieces:
        problem = "encloses nothing, or lies wholly within other parts; try a smaller `thickness`"
        raise InputError(f"{part.name} {problem}")
    names = [part.name, *(f"{part.name}_piece_{number + 1}" for number in range(1, len(pieces)))]
    return [
        part._replace(name=name, outline=_outline(piece, smooth))
        for name, piece in zip(names, sorted(pieces, key=lambda piece: -piece.area), strict=True)
    ]


def _without_holes(region: "Geometry") -> Iterator["Polygon"]:
    """A body with a ring inside it cannot be turned in one piece, so it is parted at the ring."""
    import shapely

    for piece in shapely.get_parts(region):
        if piece.geom_type == "Polygon" and piece.interiors:
            z = piece.interiors[0].centroid.y
            for end in (-_FAR, _FAR):
                yield from _without_holes(piece.intersection(shapely.box(0, z, _FAR, end)))
        elif piece.geom_type == "Polygon":
            yield piece


def _outline(piece: "Polygon", smooth: set[tuple[float, ...]]) -> Profile:
    """The curve through a polygon's vertices, with a corner at each that is not a smooth one."""
    ring = np.array(piece.exterior.coords[:-1])
    ring[ring[:, 0] < SAME_POINT, 0] = 0
    is_corner = np.array([tuple(point) not in smooth for point in ring.tolist()])
    # Of two vertices that all but coincide, a corner stays.
    is_near = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1) < SAME_POINT
    is_spare = (is_near & (np.roll(is_corner, 1) | ~is_corner)) | (
        np.roll(is_near & is_corner, -1) & ~is_corner
    )
    ring, is_corner = ring[~is_spare], is_corner[~is_spare]
    first = int(is_corner.argmax())
    ring, is_corner = np.roll(ring, -first, axis=0), np.roll(is_corner, -first)
    ring, rows = np.vstack([ring, ring[:1]]), [0, *np.flatnonzero(is_corner[1:]) + 1, len(ring)]
    return loop_of([ring[start : stop + 1] for start, stop in pairwise(rows)])
