"""A part's dimensioned drawing: a full section on an A4 sheet, as SVG that prints to scale.

Every corner has ordinate dimensions, its diameter and its height in the antenna, which suit a
turned part and never add up errors. Lengths on the sheet are in millimetres, with y downward.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np

from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.io.cad.exports import millimetres, unit_name
from jaxaperture.io.cad.parts import Part
from jaxaperture.io.cad.sections import SAME_PLACE, SAME_SHAPE, distances
from jaxaperture.io.text import write_lines

# The frame's left, top, right and bottom, and where the title block begins.
_FRAME, _BLOCK_TOP, _BLOCK_LEFT = (10, 10, 287, 200), 162, 192
# The middle of the section, and its greatest width and height, which leave room for dimensions.
_MIDDLE, _ROOM = np.array([[141.0, 92.0]]), np.array([216, 108])
# The height of lettering, and the pitch of its lines. ISO 3098 has nothing smaller than 2.5 mm.
_LETTER, _LINE = 2.8, 3.8
# More dimensions on a side cannot be told apart; a corrugated horn's others are in its table.
_MOST_ORDINATES = 14
# Far below the width of a line.
_CHORD_ERROR = 0.02
# In radians: a sixth of a degree, which no lathe would show.
_LEAST_TURN = 0.003
# In letters: the width of the notes, and of the title block.
_NOTE_WIDTH, _TITLE_WIDTH = 118, 56

_HEAD = f"""\
<svg xmlns="http://www.w3.org/2000/svg" width="297mm" height="210mm" viewBox="0 0 297 210"
 font-family="sans-serif" font-size="{_LETTER}">
<style>path {{fill: none; stroke: #000; stroke-width: 0.13; stroke-linejoin: round}}
.edge {{stroke-width: 0.3}} .cut {{stroke-width: 0.3; fill: url(#hatch)}}
.face {{stroke: #0072b2; stroke-width: 0.6}} .axis {{stroke-dasharray: 8 1.5 1 1.5}}
.size {{marker-start: url(#arrow); marker-end: url(#arrow)}}</style>
<pattern id="hatch" width="1.4" height="1.4" patternUnits="userSpaceOnUse"
 patternTransform="rotate(45)"><path d="M0.7,0 v1.4"/></pattern>
<marker id="arrow" viewBox="-3 -1 3 2" markerWidth="3" markerHeight="2" markerUnits="userSpaceOnUse"
 orient="auto-start-reverse"><polygon points="0,0 -3,-0.5 -3,0.5"/></marker>
<rect width="297" height="210" fill="#fff"/>"""


def write_drawing(
    path: str | Path,
    part: Part,
    *,
    wavelength_mm: float | None,
    material: str = "not stated",
    tolerances: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> None:
    """Write a part's dimensioned section as an SVG file, which prints to scale on A4.

    Args:
        path: The file to write.
        part: One of `solid_parts`.
        wavelength_mm: The wavelength, for dimensions in millimetres; None for wavelengths.
        material: What the part is made of.
        tolerances: Those that the design assumed, a phrase each.
        notes: Sentences to go after the part's own.

    Example:
        >>> rod = ja.fullwave.Dielectric([(0, 0), (0.4, 0), (0.2, 3), (0, 3)], "PTFE", name="rod")
        >>> (part,) = ja.io.solid_parts({}, dielectrics=[rod])
        >>> ja.io.write_drawing("rod.svg", part, wavelength_mm=10, material="PTFE")
    """
    unit, size = unit_name(wavelength_mm), millimetres(wavelength_mm)
    whole = size * part.outline.polyline(1e-4)
    lowest, highest, radius = whole[:, 1].min(), whole[:, 1].max(), whole[:, 0].max()
    lies = bool(highest - lowest > 2 * radius)  # A long part is drawn as it lies in the lathe.
    extent = np.array([2 * radius, highest - lowest])[:: -1 if lies else 1]
    scale = _standard_scale(float((_ROOM / extent).min()))
    # To a thousandth of a wavelength.
    digits = int(np.clip(np.ceil(3 - np.log10(size)), 1, 4))

    def placed(points: Vectors, side: int = 1) -> Vectors:
        centred = (points - np.array([[0, (lowest + highest) / 2]])) * np.array([[side, 1]])
        return _MIDDLE + scale * centred[:, :: -1 if lies else 1] * np.array([[1, -1]])

    def both_halves(curve: Profile, kind: str) -> Iterator[str]:
        points = size * curve.polyline(_CHORD_ERROR / scale / size)
        runs = np.flatnonzero(np.maximum(points[:-1, 0], points[1:, 0]) > 0)
        for side in (1, -1):
            if kind == "cut":
                yield _path(placed(points, side), kind, ' style="stroke: none"')
            for run in np.split(runs, np.flatnonzero(np.diff(runs) > 1) + 1):
                stretch = placed(points[run[0] : run[-1] + 2], side)
                yield _path(stretch, "edge" if kind == "cut" else kind)

    corners = size * _corners(part.outline)
    designed = size * part.face.polyline(1e-4) if part.face else whole
    extremes = designed[[*designed.argmin(axis=0), *designed.argmax(axis=0)]]
    points, is_all = _dimensioned(
        _on_face(corners, designed) if part.face else corners, extremes, digits
    )
    diameters = [(f"Ø{2 * p[0]:.{digits}f}", p) for p in points if p[0] > 0]
    heights = [(f"z {p[1]:z.{digits}f}", p) for p in points]
    spans = [f"Ø{2 * radius:.{digits}f}", f"{highest - lowest:.{digits}f}"]
    box = _MIDDLE + scale * extent[None] * np.array([[-0.5], [0.5]])
    overshoot = 4 / scale
    drawn = [
        *(_path(placed(np.array([p, p * (-1, 1)])), "edge") for p in _in_view(corners, whole)),
        *both_halves(part.outline, "cut"),
        *(both_halves(part.face, "face") if part.face else ()),
        _path(placed(np.array([(0, lowest - overshoot), (0, highest + overshoot)])), "axis"),
    ]
    for along, labels in enumerate((heights, diameters) if lies else (diameters, heights)):
        drawn += _ordinates([(text, placed(p[None])[0]) for text, p in labels], along, box)
        drawn += _overall(spans[along != lies], along, box)

    remarks = [*part.notes, *notes]
    if part.thickness is not None:
        remarks.insert(
            0,
            f"Only the blue face was designed. The wall behind it, {part.thickness * size:.3g} "
            f"{unit} thick, was not solved.",
        )
    if not is_all:
        remarks.append("Not every corner is dimensioned.")
    ratio = f"{scale:g}:1" if scale >= 1 else f"1:{1 / scale:g}"
    title = [
        f"Material: {material}",
        f"Dimensions in {unit}. z is the height in the antenna.",
        f"Section. Scale {ratio if wavelength_mm else f'{scale:g} mm to a wavelength'} on A4.",
    ]
    assumed = f"Tolerances assumed: {'; '.join(tolerances) or 'none'}."
    write_lines(path, [_HEAD, *drawn, *_sheet(part.name, title, [assumed, *remarks]), "</svg>"])


def _corners(outline: Profile) -> Vectors:
    """Its true ones. Arcs also meet where the solver had a joint, as at a horn's port."""
    first, last = np.array(outline.arcs()).T
    leaving, arriving = (np.asarray(outline.slopes[rows]) @ (1, 1j) for rows in (first, last))
    return np.asarray(outline.points[first])[
        abs(np.angle(leaving / np.roll(arriving, 1))) > _LEAST_TURN
    ]


def _on_face(corners: Vectors, face: Vectors) -> Vectors:
    """A wall's back needs no dimensions but its thickness."""
    return corners[distances(corners, [face]) < SAME_SHAPE / 10 * np.abs(face).max()]


def _in_view(corners: Vectors, outline: Vectors) -> Vectors:
    """The corners whose circles show beyond the plane of the section, across the hollow."""
    import shapely

    lines = shapely.linestrings(np.stack([corners, corners * np.array([[0, 1]])], axis=1))
    metal = shapely.Polygon(outline).buffer(-SAME_PLACE * np.abs(outline).max())
    return corners[~shapely.intersects(lines, metal) & (corners[:, 0] > 0)]


def _standard_scale(most: float) -> float:
    decade = 10 ** np.floor(np.log10(most))
    return float(
        max(step * decade for step in (1, 2, 2.5, 4, 5) if step * decade <= most * (1 + 1e-9))
    )


def _dimensioned(corners: Vectors, extremes: Vectors, digits: int) -> tuple[Vectors, bool]:
    """The points to dimension, and whether every corner is one. Else the least marked ones go."""
    kept, is_all = corners, max(len(set(x)) for x in corners.round(digits).T) <= _MOST_ORDINATES
    while not is_all and len(kept) > _MOST_ORDINATES / 2:
        before, after = (np.roll(kept, way, axis=0) - kept for way in (1, -1))
        areas = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
        kept = np.delete(kept, areas.argmin(), axis=0)
    return np.vstack([kept, extremes]), is_all


def _ordinates(labels: list[tuple[str, np.ndarray]], along: int, box: Vectors) -> Iterator[str]:
    """Leaders out to a row of figures: above the part for x, and on its right for y."""
    across, way = 1 - along, (-1, 1)[along]
    # Each value is led from the nearest of the points that have it.
    nearest = dict(sorted(labels, key=lambda label: way * label[1][across]))
    texts = sorted(nearest, key=lambda text: nearest[text][along])
    edge = box[along, across]
    for text, place in zip(texts, _spread([nearest[t][along] for t in texts]), strict=True):
        own, start = nearest[text][along], nearest[text][across] + 0.6 * way
        leader = [
            (own, start),
            (own, edge + 3 * way),
            (place, edge + 8 * way),
            (place, edge + 10 * way),
        ]
        yield _path(np.array(leader)[:, :: 1 - 2 * along])
        x, y = (place + _LETTER / 3, edge + 11 * way)[:: 1 - 2 * along]
        yield _text(x, y, text, turned=not along)


def _spread(places: list[float]) -> np.ndarray:
    """The nearest places, in the same order, that are a line of lettering apart."""
    from scipy.optimize import isotonic_regression

    steps = _LINE * np.arange(len(places))
    return isotonic_regression(np.array(places) - steps).x + steps


def _overall(text: str, along: int, box: Vectors) -> Iterator[str]:
    """A dimension line with arrows: below the part for x, and on its left for y."""
    way, order = (1, -1)[along], slice(None, None, 1 - 2 * along)
    (first, last), edge = box[:, along], box[1 - along, 1 - along]
    line = edge + 10 * way
    for end in (first, last):
        yield _path(np.array([(end, edge + way), (end, line + 2 * way)])[:, order])
    yield _path(np.array([(first, line), (last, line)])[:, order], "size")
    x, y = ((first + last) / 2, line - 1)[order]
    yield _text(x, y, text, ' text-anchor="middle"', turned=bool(along))


def _sheet(name: str, title: list[str], notes: list[str]) -> Iterator[str]:
    left, top, right, bottom = _FRAME
    frame = [(left, _BLOCK_TOP), (right, _BLOCK_TOP), (right, top), (left, top), (left, bottom)]
    yield _path(np.array([*frame, (right, bottom), (right, _BLOCK_TOP)]), "edge")
    yield _path(np.array([(_BLOCK_LEFT, _BLOCK_TOP), (_BLOCK_LEFT, bottom)]), "edge")
    yield _text(
        _BLOCK_LEFT + 3, _BLOCK_TOP + 8, name, f' font-size="{min(5, 140 / len(name)):.2f}"'
    )
    numbered = [f"{number}. {note}" for number, note in enumerate(notes, start=1)]
    for x, y, texts, width in (
        (left + 3, _BLOCK_TOP + 5, numbered, _NOTE_WIDTH),
        (_BLOCK_LEFT + 3, _BLOCK_TOP + 15, title, _TITLE_WIDTH),
    ):
        lines = [line for text in texts for line in textwrap.wrap(text, width)]
        shrink = min(1, (bottom - y) / (_LINE * len(lines)))
        for row, line in enumerate(lines):
            yield _text(x, y + row * _LINE * shrink, line, f' font-size="{_LETTER * shrink:.2f}"')


def _path(points: Vectors, kind: str = "", more: str = "") -> str:
    steps = " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
    return f'<path class="{kind}" d="M{steps}"{more}/>'


def _text(x: float, y: float, text: str, more: str = "", *, turned: bool = False) -> str:
    place = f"translate({x:.2f} {y:.2f})" + " rotate(-90)" * turned
    plain = re.sub(r"[\x00-\x1f]", " ", text)  # XML cannot hold these.
    return f'<text transform="{place}"{more}>{escape(plain)}</text>'
