"""Profiles read back from DXF drawings and STL surfaces. These need the `cad` extra."""

import io
from pathlib import Path

import numpy as np

from jaxaperture.geometry.profile import Vectors
from jaxaperture.io.cad.exports import STL_HEADER_BYTES, library
from jaxaperture.io.cad.profile_tables import Drawn, remarked_unit
from jaxaperture.io.text import read_bytes
from jaxaperture.validation import InputError

# DXF's codes for $INSUNITS, with their sizes in metres.
_DXF_UNITS = {0: None, 1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 9: 2.54e-5, 13: 1e-6}
_DXF_CURVES = "LWPOLYLINE POLYLINE LINE ARC CIRCLE ELLIPSE SPLINE"
# As a fraction of the drawing's size; STL's single precision is 6e-8.
_SAME_POINT = 1e-6


def read_dxf(path: Path) -> list[Drawn]:
    """The curves of the model space, with ρ along x and z along y."""
    ezdxf, paths = library("ezdxf", reading=path), library("ezdxf.path", reading=path)
    read_bytes(path)
    try:
        drawing = ezdxf.readfile(path)
    except (OSError, ValueError, StopIteration, ezdxf.DXFError):
        raise InputError(f"{path} is not a whole DXF file; export it again") from None
    if drawing.units not in _DXF_UNITS:
        raise InputError(f"{path} has a unit that is not known; export it in millimetres")
    layers: dict[str, list[Vectors]] = {}
    for entity in drawing.modelspace().query(_DXF_CURVES):
        curve = paths.make_path(entity)
        size = np.abs(np.array(curve.control_vertices())).max(initial=0)
        if size:
            points = np.array(list(curve.flattening(_SAME_POINT * size)))[:, :2]
            layers.setdefault(entity.dxf.layer, []).append(points)
    profiles = [points for pieces in layers.values() for points in chained(pieces)]
    return as_drawn(path, profiles, _DXF_UNITS[drawing.units])


def read_stl(path: Path) -> list[Drawn]:
    """The facets' edges that lie in the half plane φ = 0."""
    trimesh, content = library("trimesh", reading=path), read_bytes(path)
    try:
        corners = trimesh.load_mesh(io.BytesIO(content), file_type="stl", process=False).triangles
    except (ValueError, IndexError, AttributeError, ImportError):
        corners = np.zeros((0, 3, 3))
    if not len(corners):
        raise InputError(f"{path} is not a whole STL file; export it again")
    slack = _SAME_POINT * np.abs(corners).max()
    edges = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    edges = edges[((np.abs(edges[..., 1]) <= slack) & (edges[..., 0] >= -slack)).all(axis=1)]
    pieces = {tuple(sorted(map(tuple, edge))) for edge in edges[..., ::2].tolist()}
    profiles = chained([np.array(piece) for piece in sorted(pieces)])
    widest = np.hypot(corners[..., 0], corners[..., 1]).max()
    if not profiles or widest - max(points[:, 0].max() for points in profiles) > 4 * slack:
        raise InputError(
            f"{path} is not a surface of revolution about z with edges along φ = 0; export its "
            "profile as DXF or as a table"
        )
    title = content[:STL_HEADER_BYTES].decode("ascii", errors="ignore").split("\n")[0]
    return as_drawn(path, profiles, remarked_unit(path, [title]))


def chained(pieces: list[Vectors]) -> list[Vectors]:
    """Pieces joined wherever their ends meet. Centre lines along the axis are left out."""
    slack = _SAME_POINT * max((np.abs(piece).max() for piece in pieces), default=0)
    pieces = [piece for piece in pieces if np.abs(piece[:, 0]).max() > slack]
    ends = np.array([piece[[0, -1]] for piece in pieces])
    chains = []
    for index, chain in enumerate(pieces):
        if np.isnan(ends[index, 0, 0]):
            continue
        ends[index] = np.nan
        for _ in range(2):  # Grow from one end, and then from the other.
            while len(found := np.argwhere(np.abs(ends - chain[None, -1:]).max(axis=2) <= slack)):
                other, end = found[0]
                chain = np.concatenate([chain, pieces[other][:: -1 if end else 1][1:]])
                ends[other] = np.nan
            chain = chain[::-1]
        chains.append(np.where(np.abs(chain) <= slack * np.array([[1, 0]]), 0.0, chain))
    return chains


def as_drawn(path: Path, profiles: list[Vectors], unit: float | None) -> list[Drawn]:
    if not profiles:
        raise InputError(f"{path} holds no profile")
    return [Drawn(points, (unit, unit)) for points in profiles]
