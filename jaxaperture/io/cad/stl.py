"""STL surfaces of revolution, read and written. These need the `cad` extra."""

import io
from pathlib import Path

import numpy as np

from jaxaperture.geometry.profile import Profile, Vectors, cross
from jaxaperture.io.cad import sections
from jaxaperture.io.cad.exports import (
    CHORD_ERROR,
    Shape,
    as_profile,
    is_closed,
    library,
    millimetres,
    unit_note,
)
from jaxaperture.io.cad.profile_tables import remarked_unit
from jaxaperture.io.cad.sections import SAME_PLACE, SAME_SHAPE, FileProfile
from jaxaperture.io.text import read_bytes, write_bytes
from jaxaperture.numerics.memory import host_bytes
from jaxaperture.validation import InputError

_HEADER_BYTES, _FACET_BYTES = 80, 50
# 400 MB, which is about as much as a CAD program will open.
_MOST_FACETS = 8e6
# trimesh holds several arrays of doubles for each facet while it writes them.
_WORKING_BYTES = 400
# As a fraction of the radius: no circle is drawn with fewer than twelve sides.
_COARSEST_SAG = 0.05
# So many vertices, spread through a mesh, show whether it is round.
_VERTICES_CHECKED = 5000
# As a fraction of the size. Facets that follow no meridian cut this deep into a coarse mesh.
_DEEPEST_FACET = 0.02
# In radians: a plane that is unlikely to pass through a vertex.
_ANY_PHI = 1.0


def write_stl(
    path: str | Path,
    profile: Shape,
    *,
    wavelength_mm: float | None,
    chord_error: float = CHORD_ERROR,
) -> None:
    """Revolve a profile about z into a binary STL surface, which is watertight for a closed body.

    Args:
        path: The file to write.
        profile: Points (ρ, z) in wavelengths, or a dielectric.
        wavelength_mm: The wavelength, for a file in millimetres; None for one in wavelengths.
        chord_error: How far the facets may stray from the surface, in wavelengths.

    Raises:
        ImportError: Without the `cad` extra.
        InputError: If the file would be over 400 MB, or would not fit in memory.
    """
    trimesh, curve = library("trimesh"), as_profile(profile)
    header = unit_note(wavelength_mm, chord_error).encode().ljust(_HEADER_BYTES)
    # Half of the error is spent along the profile, and half round the axis.
    points = curve.polyline(chord_error / 2)
    if is_closed(curve) and cross(points, np.roll(points, -1, axis=0)).sum() > 0:
        points = points[::-1]  # The facets of a body must face outward.
    sag = min(chord_error / 2 / points[:, 0].max(), _COARSEST_SAG)
    # A multiple of four puts vertices on both axes, so that the bounding box is exact.
    sides = 4 * int(np.ceil(np.pi / np.arccos(1 - sag) / 4))
    facets, most = 2 * sides * len(points), min(_MOST_FACETS, host_bytes() / _WORKING_BYTES)
    if facets > most:
        # The count goes as the inverse of the error, but jumps as chords are halved.
        size, enough = facets * _FACET_BYTES / 1e6, 2 * chord_error * facets / most
        raise InputError(
            f"is too fine for {Path(path).name}, which would take {size:,.0f} MB; make it "
            f"{enough:.2g} wavelengths or more, or use STEP",
            "chord_error",
        )

    phi = np.linspace(0, 2 * np.pi, sides, endpoint=False)[None]
    rho, z = np.hsplit(points * millimetres(wavelength_mm), 2)
    vertices = np.stack(np.broadcast_arrays(rho * np.cos(phi), rho * np.sin(phi), z), axis=-1)
    here = np.arange(len(points) * sides).reshape(-1, sides)
    beside = np.roll(here, -1, axis=1)
    outward = np.stack([here[:-1], here[1:], beside[1:]], axis=-1)[rho[1:, 0] > 0]
    inward = np.stack([here[:-1], beside[1:], beside[:-1]], axis=-1)[rho[:-1, 0] > 0]
    faces = np.concatenate([outward, inward]).reshape(-1, 3)
    mesh = trimesh.Trimesh(vertices.reshape(-1, 3), faces, process=False)
    write_bytes(path, header + mesh.export(file_type="stl")[_HEADER_BYTES:])


def read_stl(path: Path) -> list[FileProfile]:
    """The section of a mesh that is round about z, y or x."""
    trimesh, content = library("trimesh", reading=path), read_bytes(path)
    try:
        mesh = trimesh.load_mesh(io.BytesIO(content), file_type="stl")
        edges, uses = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    except (ValueError, IndexError, AttributeError, ImportError):
        edges = uses = np.zeros(0, int)
    if not len(edges):
        raise InputError(f"{path} is not a whole STL file; export it again")
    title = content[:_HEADER_BYTES].decode("ascii", errors="ignore").split("\n")[0]
    for axis, order in sections.AXES.items():
        vertices = np.asarray(mesh.vertices)[:, order]
        if _has_round_rims(vertices[edges[uses == 1]], np.abs(vertices).max()) and (
            found := _section(vertices, edges, np.asarray(mesh.faces))
        ):
            sections.note_axis(path, axis)
            curves, rounding = found
            return sections.in_unit(path, curves, remarked_unit(path, [title]), rounding)
    raise InputError(
        f"{path} is not a body of revolution about x, y or z; if it is round, centre it on the z "
        "axis, or export its profile as DXF or as a table"
    )


def _polar(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(ρ, z), and φ."""
    x, y, z = np.moveaxis(vertices, -1, 0)
    return np.stack([np.hypot(x, y), z], axis=-1), np.arctan2(y, x)


def _has_round_rims(rims: np.ndarray, size: float) -> bool:
    """Whether each free edge runs round the axis, or along a meridian as a sector's sides do."""
    places, _ = _polar(rims)
    is_round = np.abs(places[:, 0] - places[:, 1]).max(axis=1) <= 10 * SAME_PLACE * size
    return bool((is_round | (np.abs(cross(rims[:, 0], rims[:, 1])) <= SAME_PLACE * size**2)).all())


def _section(
    vertices: np.ndarray, edges: np.ndarray, faces: np.ndarray
) -> tuple[list[Vectors], float | None] | None:
    """The profiles and how rough they are, or None if the vertices do not all lie on them."""
    (places, phi), size = _polar(vertices), np.abs(vertices).max()
    checked = places[:: 1 + len(places) // _VERTICES_CHECKED]
    widest = places[:, 0] > places[:, 0].max() - SAME_SHAPE * size
    if len(np.unique(phi[widest].round(3))) < 5:  # A box has all its corners on one cylinder.
        return None
    # Vertices lie on the true surface, so edges along a meridian give the true profile.
    for seam in (0.0, phi[places[:, 0].argmax()]):
        off_plane = 2 * places[:, 0] * np.abs(np.sin((phi - seam) / 2))
        on_seam = places[edges[(off_plane <= SAME_PLACE * size)[edges].all(axis=1)]]
        curves = _joined(np.unique(on_seam, axis=0))
        smooth = [Profile(curve).polyline(SAME_SHAPE * size / 10) for curve in curves]
        if curves and sections.distances(checked, curves + smooth).max() <= SAME_SHAPE * size:
            return curves, None
    curves = _joined(_cut(vertices[faces]))
    depth = sections.distances(checked, curves).max() if curves else np.inf
    # A body that is not round is widest at a few places only.
    rim = np.sort(phi[widest])
    sag = places[:, 0].max() * (1 - np.cos(np.diff(rim, append=rim[0] + 2 * np.pi).max() / 2))
    return (curves, float(depth)) if max(depth, sag) <= _DEEPEST_FACET * size else None


def _cut(triangles: np.ndarray) -> np.ndarray:
    """The segments in which the facets cross one plane through the axis."""
    turned = (triangles[..., 0] + 1j * triangles[..., 1]) * np.exp(-1j * _ANY_PHI)
    start = np.stack([turned.real, triangles[..., 2], turned.imag], axis=-1)
    stop = np.roll(start, 1, axis=1)
    crosses = (start[..., 2] > 0) != (stop[..., 2] > 0)
    start, stop = start[crosses], stop[crosses]
    fraction = start[:, 2:] / (start[:, 2:] - stop[:, 2:])
    return (start + fraction * (stop - start))[:, :2].reshape(-1, 2, 2)


def _joined(segments: np.ndarray) -> list[Vectors]:
    length = np.abs(segments[:, 0] - segments[:, 1]).max(axis=1)
    pieces = list(segments[length > SAME_PLACE * np.abs(segments).max(initial=0)])
    return sections.outward(sections.chained(sections.right_half(pieces)))
