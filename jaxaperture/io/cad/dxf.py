"""DXF drawings of a section, read and written. These need the `cad` extra."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxaperture.geometry.profile import CORNER_DEG, Vectors
from jaxaperture.io.cad import sections
from jaxaperture.io.cad.exports import CHORD_ERROR, Shape, library, outline, unit_note
from jaxaperture.io.cad.sections import SAME_PLACE, FileProfile
from jaxaperture.io.notes import warn
from jaxaperture.io.text import read_bytes, read_text, write_lines
from jaxaperture.validation import InputError

Expectation = Callable[[list[Vectors], float | None], bool]
"""Whether curves in a unit look like what the caller wants, which may tell a drawing's axis."""

# DXF's codes for $INSUNITS, with their sizes in metres.
_UNITS = {0: None, 1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 9: 2.54e-5, 13: 1e-6}
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_UNREAD = re.compile("3DFACE|3DSOLID|BODY|REGION|MESH|HELIX|MLINE|.*SURFACE")
_CENTRE_LINE = re.compile(r"cent(er|re)|dashdot|\baxis|achse|mittel|iso0[48]", re.I)
_CONSTRUCTION_LINE = re.compile("phantom|hidden", re.I)
# A dish's first chord slopes by less than this, and a cone's or a cusp's by more.
_VERTEX_SLOPE = 0.2
# With this many points on a line, the spline through them and a tangent arc keeps it straight.
_POINTS_ON_LINE = 33


class _Piece(NamedTuple):
    layer: str
    points: np.ndarray
    """Of shape (n, 3)."""
    is_curved: bool
    is_centre_line: bool


def write_dxf(
    path: str | Path,
    profiles: Mapping[str, Shape],
    *,
    wavelength_mm: float | None,
    chord_error: float = CHORD_ERROR,
) -> None:
    """Draw each profile as a polyline on the layer of its name, with ρ along x and z along y.

    Args:
        path: The file to write.
        profiles: Points (ρ, z) in wavelengths, or dielectrics, under the layers' names.
        wavelength_mm: The wavelength, for a drawing in millimetres; None for one in wavelengths.
        chord_error: How far the polyline may stray from the curve, in wavelengths.

    Raises:
        ImportError: Without the `cad` extra.
    """
    ezdxf = library("ezdxf")
    drawing = ezdxf.new(units=0 if wavelength_mm is None else ezdxf.units.MM)
    drawing.header.custom_vars.append("Note", unit_note(wavelength_mm, chord_error))
    for name, profile in profiles.items():
        points = outline(profile, wavelength_mm, chord_error)
        is_loop = bool((points[0] == points[-1]).all())
        layer = re.sub(r'[<>/\\":;?*|=`,\n\r]', "_", name)  # DXF forbids these.
        if layer not in drawing.layers:
            drawing.layers.add(layer)
        vertices = points[: -1 if is_loop else None].tolist()
        drawing.modelspace().add_lwpolyline(vertices, close=is_loop, dxfattribs={"layer": layer})
    text = io.StringIO()
    drawing.write(text)
    write_lines(path, text.getvalue().splitlines())


def read_dxf(path: Path, is_expected: Expectation) -> list[FileProfile]:
    """The visible curves of the model space, as half a section about the drawing's axis."""
    ezdxf, content = library("ezdxf", reading=path), read_bytes(path)
    try:
        if content.startswith(b"AutoCAD Binary DXF"):
            drawing = ezdxf.readfile(path)
        else:
            drawing = ezdxf.read(io.StringIO(re.sub(r"[ \t]+\n", "\n", read_text(path))))
        pieces = list(_pieces(path, drawing, drawing.modelspace(), "0"))
    except (OSError, ValueError, StopIteration, RecursionError, ezdxf.DXFError):
        raise InputError(f"{path} is not a whole DXF file; export it again") from None
    # ezdxf makes up metres for a drawing that has no header.
    code = drawing.units if b"$INSUNITS" in content.replace(b"\0", b"") else 0
    if code not in _UNITS:
        raise InputError(f"{path} has a unit that is not known; export it in millimetres")
    if all(piece.is_centre_line for piece in pieces):
        raise InputError(f"{path} holds no profile")
    is_own = drawing.header.custom_vars.get("Note", "").startswith("jaxaperture")
    if not code and not is_own:
        warn(f"{path} names no unit, so it is read as wavelengths. If it is not, set $INSUNITS.")

    across, up = _plane(path, pieces)
    readings = {axis: _half_section(pieces, order) for axis, order in (up, across)}
    axis = up[0] if is_own else _axis(path, readings, is_expected, _UNITS[code])
    sections.note_axis(path, axis, usual=up[0])
    return sections.in_unit(path, readings[axis].curves, _UNITS[code])


def _pieces(path: Path, drawing: Any, entities: Iterable[Any], parent: str) -> Iterator[_Piece]:
    """Every curve that shows, those within blocks too. On layer 0 they take their block's."""
    for entity in entities:
        kind, name = entity.dxftype(), parent if entity.dxf.layer == "0" else entity.dxf.layer
        is_polyline = kind.endswith("POLYLINE")
        is_mesh = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
        if is_mesh or _UNREAD.fullmatch(kind):
            warn(f"{path} holds a {'mesh' if is_mesh else kind}, which is not read as a profile.")
        if is_mesh or not (is_polyline or kind in ("LINE", "INSERT", *_CURVES)):
            continue
        layer = drawing.layers.get(name) if name in drawing.layers else None
        style = entity.dxf.linetype
        style = layer.dxf.linetype if layer is not None and style.upper() == "BYLAYER" else style
        is_off = layer is not None and (layer.is_frozen() or layer.is_off())
        if is_off or entity.dxf.invisible or _CONSTRUCTION_LINE.search(style):
            warn(f"{path}: hidden or construction lines on the layer {name!r} are passed over.")
        elif kind == "INSERT":
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _pieces(path, drawing, copy.virtual_entities(), name)
        elif is_polyline and entity.has_arc:
            yield from _pieces(path, drawing, entity.virtual_entities(), name)
        elif len(points := _flattened(entity)) > 1:
            # A layer's name alone does not make a curve a centre line: a part may bear it.
            label = f"{style} {name}" if len(points) == 2 else style
            yield _Piece(name, points, kind in _CURVES, bool(_CENTRE_LINE.search(label)))


def _flattened(entity: Any) -> np.ndarray:
    from ezdxf.path import make_path

    points = np.array(make_path(entity).control_vertices())
    if entity.dxftype() not in _CURVES or not points.any():
        return points
    # The path is made of cubics, which only come near a circle or a spline of another degree.
    return np.array(list(entity.flattening(SAME_PLACE * np.abs(points).max())))


def _plane(path: Path, pieces: list[_Piece]) -> list[tuple[str, list[int]]]:
    """The drawing's two directions, each with the columns that are (ρ, z) if it is the axis."""
    points = np.concatenate([piece.points for piece in pieces])
    flat = np.flatnonzero(np.ptp(points, axis=0) <= SAME_PLACE * np.abs(points).max())
    if not len(flat):
        raise InputError(f"{path} does not lie in one plane; draw the section in that of x and y")
    # A lone straight line is flat in two directions, and its plane is the one through the origin.
    normal = max(flat, key=lambda column: (not points[:, column].any(), column))
    first, second = (column for column in range(3) if column != normal)
    return [("xyz"[first], [second, first]), ("xyz"[second], [first, second])]


class _Reading(NamedTuple):
    """A drawing as it would be about one axis."""

    curves: list[Vectors]
    """Empty if its two sides differ, so that this is not its axis."""
    is_left_half: bool
    has_centre_line: bool


def _half_section(pieces: list[_Piece], order: list[int]) -> _Reading:
    slack = SAME_PLACE * sections.size_of([piece.points for piece in pieces])
    ends = np.array([p.points[rows] for p in pieces if p.is_curved for rows in ([0, 1], [-1, -2])])
    layers: dict[str, list[Vectors]] = {}
    has_centre_line = False
    for layer, points, _, is_centre_line in pieces:
        if is_centre_line:
            has_centre_line |= np.abs(points[:, order[0]]).max() <= slack
            continue
        if len(points) == 2 and len(ends) and _runs_into(points, ends, slack):
            points = np.linspace(points[0], points[1], _POINTS_ON_LINE)
        layers.setdefault(layer, []).append(points[:, order])
    right, left = (
        [curve for layer in layers.values() for curve in sections.chained(half(layer))]
        for half in (sections.right_half, sections.left_half)
    )
    differ = right and left and not sections.is_same_shape(right, left)
    return _Reading([] if differ else right or left, not right, bool(has_centre_line))


def _runs_into(line: np.ndarray, ends: np.ndarray, slack: float) -> bool:
    """Whether a line meets one of the end chords of some curves, and makes no corner with it."""
    meets = (np.abs(ends[:, :1] - line[None]).max(axis=2) <= slack).any(axis=1)
    chords, along = ends[meets, 1] - ends[meets, 0], line[1] - line[0]
    least = np.cos(np.radians(CORNER_DEG)) * np.linalg.norm(chords, axis=1) * np.linalg.norm(along)
    return bool((np.abs(chords @ along) > least).any())


def _axis(
    path: Path, readings: dict[str, _Reading], is_expected: Expectation, unit: float | None
) -> str:
    """The one direction that the surest sign points to; else the upright one, with a warning."""
    (up, usual), (across, other) = readings.items()
    if not usual.curves and not other.curves:
        raise InputError(
            f"{path} crosses both {across} = 0 and {up} = 0, and is not the same on both sides of "
            f"either; draw the section, or half of it, about {across} = 0"
        )
    is_loop = any((curve[0] == curve[-1]).all() for curve in usual.curves)
    signs: list[Callable[[_Reading], object]] = [
        lambda reading: reading.curves,
        lambda reading: reading.has_centre_line,
        lambda reading: not is_loop and any(map(_has_vertex, reading.curves)),
        lambda reading: reading is usual and other.is_left_half and not usual.is_left_half,
        lambda reading: is_expected(reading.curves, unit),
    ]
    for sign in signs:
        if len(found := [axis for axis, reading in readings.items() if sign(reading)]) == 1:
            return found[0]
    axis, otherwise = (across, up) if usual.is_left_half else (up, across)
    warn(
        f"{path} could be turned about {up} or {across}, and {axis} is taken. If its axis is "
        f"{otherwise}, draw a line along that on a layer named CENTER."
    )
    return axis


def _has_vertex(curve: Vectors) -> bool:
    """Whether it ends on the axis as a dish does: square to it, and bending smoothly away."""
    for points in (curve, curve[::-1]):
        across, along = np.abs(np.diff(points[:3], axis=0)).T
        is_square = len(across) == 2 and (along < _VERTEX_SLOPE * across).all()
        # On a parabola the second chord slopes three times as much as the first.
        if points[0, 0] == 0 and is_square and along[1] * across[0] > 1.5 * along[0] * across[1]:
            return True
    return False
