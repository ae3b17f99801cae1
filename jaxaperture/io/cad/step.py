"""STEP models whose faces are the profiles' own splines, revolved. These need the `step` extra."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxaperture.geometry.profile import Profile, Vectors, cross
from jaxaperture.io.cad import sections
from jaxaperture.io.cad.exports import Shape, as_profile, is_closed, library, millimetres
from jaxaperture.io.cad.sections import WAVELENGTH, FileProfile
from jaxaperture.io.cad.walls import arcs_of, loop_of, unlit_side, wall_behind
from jaxaperture.io.notes import warn
from jaxaperture.io.text import read_bytes, write_bytes
from jaxaperture.validation import InputError, enforce, positive

if TYPE_CHECKING:
    from OCP.TopoDS import TopoDS_Edge, TopoDS_Shape

# STEP has no such unit, so a wavelength is drawn as a millimetre and each part's name says so.
_IN_WAVELENGTHS = " (in wavelengths)"
# Sections are taken away from φ = 0, where a revolved face has its seam. In radians.
_SECTIONS = (1.0, 3.5)
# As a fraction of an edge's reach: how far its chords may stray from it.
_SAG = 1e-5


def write_step(
    path: str | Path,
    profiles: Mapping[str, Shape],
    *,
    wavelength_mm: float | None,
    thickness: float | Mapping[str, float] | None = None,
    lit_from: Mapping[str, tuple[float, float]] | None = None,
) -> None:
    """Revolve each profile about z into a named part of a STEP file.

    A profile that closes on itself, or begins and ends on the axis, is a solid body. Any other is
    a sheet, or with a thickness a solid wall whose lit face is the profile.

    Args:
        path: The file to write.
        profiles: Points (ρ, z) in wavelengths, or dielectrics, under the parts' names.
        wavelength_mm: The wavelength. With None, each is drawn as one millimetre.
        thickness: That of every wall, or of some by name, in wavelengths.
        lit_from: For a part's name, a point (ρ, z) in wavelengths that sees its lit face; by
            default the origin. The wall grows away from it.

    Raises:
        ImportError: Without the `step` extra.
    """
    library("OCP", "cadquery-ocp", "step")
    from OCP.IFSelect import IFSelect_RetDone
    from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

    scale = millimetres(wavelength_mm)
    walls = thickness if isinstance(thickness, Mapping) else dict.fromkeys(profiles, thickness)
    enforce([positive("thickness", wall) for wall in walls.values() if wall is not None])
    if not profiles or not {*walls, *(lit_from or ())} <= set(profiles):
        raise InputError("must hold a profile, and one for each name given elsewhere", "profiles")
    _silence()
    writer = STEPControl_Writer()
    for name, profile in profiles.items():
        source = (lit_from or {}).get(name, (0.0, 0.0))
        try:
            shape = _part(name, as_profile(profile), scale, walls.get(name), source)
        except Exception as error:  # Open CASCADE's errors have no common base in Python.
            if not type(error).__module__.startswith("OCP"):
                raise
            raise InputError(f"Open CASCADE cannot revolve {name}: {error}") from None
        _set("write.step.product.name", name + _IN_WAVELENGTHS * (wavelength_mm is None))
        writer.Transfer(shape, STEPControl_AsIs)
    with tempfile.TemporaryDirectory() as folder:
        if writer.Write(str(Path(folder, "model.step"))) != IFSelect_RetDone:
            raise InputError(f"{path} cannot be written")
        write_bytes(path, Path(folder, "model.step").read_bytes())


def read_step(path: Path) -> list[FileProfile]:
    """Each part's section by a half plane through the axis, which is z, y or x."""
    library("OCP", "cadquery-ocp", "step", reading=path)
    from OCP.IFSelect import IFSelect_RetDone
    from OCP.STEPControl import STEPControl_Reader

    content, reader = read_bytes(path), STEPControl_Reader()
    _silence()
    with tempfile.TemporaryDirectory() as folder:  # Open CASCADE takes only names in UTF-8.
        Path(folder, "model.step").write_bytes(content)
        status = reader.ReadFile(str(Path(folder, "model.step")))
    if status != IFSelect_RetDone or not reader.TransferRoots():
        raise InputError(f"{path} is not a whole STEP file; export it again")
    in_wavelengths = "".join(_IN_WAVELENGTHS.split()).encode() in b"".join(content.split())
    shapes = [reader.Shape(number + 1) for number in range(reader.NbShapes())]
    for axis, order in sections.AXES.items():
        profiles = []
        for shape in shapes:
            first, second = (list(_section(shape, order, phi)) for phi in _SECTIONS)
            if not first or not sections.is_same_shape(first, second):
                break
            profiles += sections.outward(sections.chained(sections.right_half(first)))
        else:
            sections.note_axis(path, axis)
            return sections.in_unit(path, profiles, WAVELENGTH if in_wavelengths else 1e-3)
    raise InputError(f"{path} is not a body of revolution about x, y or z")


def _part(
    name: str, front: Profile, scale: float, thickness: float | None, lit_from: tuple[float, float]
) -> "TopoDS_Shape":
    if is_closed(front):
        outline, what = loop_of(arcs_of(front)), "crosses itself"
    elif thickness is not None:
        outline = wall_behind(front, thickness, unlit_side(front, lit_from))
        what = "has no room for a wall so thick"
    else:
        return _revolved(front, scale, solid=False)
    solid = _revolved(outline, scale, solid=True)
    if solid is None:
        warn(f"The profile of {name} {what}, so the STEP file holds it as a sheet.")
    return _revolved(front, scale, solid=False) if solid is None else solid


def _revolved(outline: Profile, scale: float, *, solid: bool) -> "TopoDS_Shape | None":
    """The outline turned about z; None if it should bound a solid and does not."""
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakeWire
    from OCP.BRepCheck import BRepCheck_Analyzer
    from OCP.BRepPrimAPI import BRepPrimAPI_MakeRevol
    from OCP.gp import gp

    wire = BRepBuilderAPI_MakeWire()
    parts = (outline.points * scale, outline.knots * scale, outline.slopes)
    for first, last in outline.arcs():
        wire.Add(_edge(*(np.asarray(part)[first : last + 1] for part in parts)))
    shape = wire.Wire()
    if solid:
        face = BRepBuilderAPI_MakeFace(shape, True)
        if not face.IsDone() or not BRepCheck_Analyzer(face.Face()).IsValid():
            return None
        shape = face.Face()
    body = BRepPrimAPI_MakeRevol(shape, gp.OZ_s())
    return body.Shape() if body.IsDone() or not solid else None


def _edge(points: Vectors, knots: np.ndarray, slopes: Vectors) -> "TopoDS_Edge":
    """A cubic Hermite spline as the same B-spline. A straight one is a line, to give true cones."""
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeEdge
    from OCP.Geom import Geom_BSplineCurve
    from OCP.gp import gp_Pnt

    chord = points[-1:] - points[:1]
    if np.abs(cross(chord, points - points[:1])).max() < 1e-10 * (chord**2).sum():
        return BRepBuilderAPI_MakeEdge(*(gp_Pnt(rho, 0, z) for rho, z in points[[0, -1]])).Edge()
    thirds = np.diff(knots)[:, None] / 3
    inner = np.stack([points[:-1] + thirds * slopes[:-1], points[1:] - thirds * slopes[1:]], axis=1)
    poles = [gp_Pnt(rho, 0, z) for rho, z in (points[0], *inner.reshape(-1, 2), points[-1])]
    repeats = [4, *[2] * (len(knots) - 2), 4]
    arrays = _array("gp_Pnt", poles), _array("double", knots.tolist()), _array("int", repeats)
    return BRepBuilderAPI_MakeEdge(Geom_BSplineCurve(*arrays, 3)).Edge()


def _array(kind: str, items: list) -> object:
    """Open CASCADE's array of this kind, which version 8 moved."""
    old = {"gp_Pnt": "TColgp_Array1OfPnt", "double": "TColStd_Array1OfReal"}
    name = old.get(kind, "TColStd_Array1OfInteger")
    ocp = library("OCP")
    make = getattr(getattr(ocp, "collections", None), f"Array1_{kind}", None)
    array = (make or getattr(getattr(ocp, name.partition("_")[0]), name))(1, len(items))
    for index, item in enumerate(items, start=1):
        array.SetValue(index, item)
    return array


def _section(
    shape: "TopoDS_Shape", order: list[int], phi: float, sag: float = _SAG
) -> Iterator[Vectors]:
    from OCP.BRepAdaptor import BRepAdaptor_Curve
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Section
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace
    from OCP.GCPnts import GCPnts_QuasiUniformDeflection
    from OCP.gp import gp, gp_Ax3, gp_Dir, gp_Pln
    from OCP.TopAbs import TopAbs_EDGE
    from OCP.TopExp import TopExp_Explorer
    from OCP.TopoDS import TopoDS

    cos, sin, far = np.cos(phi), np.sin(phi), 1e6  # A kilometre.
    normal, radial = np.array([(sin, -cos, 0), (cos, sin, 0)])[:, np.argsort(order)]
    plane = gp_Pln(gp_Ax3(gp.Origin_s(), gp_Dir(*normal), gp_Dir(*radial)))
    half = BRepBuilderAPI_MakeFace(plane, 0, far, -far, far).Face()
    edges = TopExp_Explorer(BRepAlgoAPI_Section(shape, half).Shape(), TopAbs_EDGE)
    as_edge = getattr(TopoDS, "Edge_s", None) or TopoDS.Edge
    while edges.More():
        curve = BRepAdaptor_Curve(as_edge(edges.Current()))
        size = curve.Value(curve.FirstParameter()).Distance(gp.Origin_s()) + 1
        samples = GCPnts_QuasiUniformDeflection(curve, sag * size)
        points = np.array([samples.Value(i + 1).Coord() for i in range(samples.NbPoints())])
        x, y, z = points[:, order].T
        yield np.column_stack([np.hypot(x, y), z])
        edges.Next()


def _set(key: str, value: str) -> None:
    from OCP.Interface import Interface_Static

    Interface_Static.SetCVal_s(key, value)


def _silence() -> None:
    """Open CASCADE prints its statistics to the terminal."""
    from OCP.Message import Message, Message_Fail

    for printer in Message.DefaultMessenger_s().Printers():
        printer.SetTraceLevel(Message_Fail)
