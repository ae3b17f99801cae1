"""Sections as CAD programs save them give the metal that their author drew, or are refused."""

import os

import ezdxf
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.antennas.solids import revolved_volume
from jaxaperture import io
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.profile import Profile
from jaxaperture.validation import InputError
from tests.inputs import INPUTS
from tests.io.test_profiles import dish, distance, read, text

CONE = np.array([(0.4, 0), (0.4, 2), (1.5, 6)])


@pytest.fixture
def drawn(tmp_path):
    """Save a drawing in millimetres of these polylines, and of whatever `add` puts in it."""

    def save(*polylines, add=lambda space: None):
        drawing = ezdxf.new(units=ezdxf.units.MM)
        for points in polylines:
            drawing.modelspace().add_lwpolyline(np.asarray(points).tolist())
        add(drawing.modelspace())
        drawing.saveas(tmp_path / "a.dxf")
        return tmp_path / "a.dxf"

    return save


@pytest.mark.parametrize(
    "name",
    [
        *(f"dish_{kind}.dxf" for kind in ("plain", "hidden_layer", "xz", "block", "both_halves")),
        *("dish_turned.stl", "dish_x_radius.csv"),
    ],
)
def test_each_input_is_the_same_dish(name):
    wavelength_mm = 299.792458 / 30
    points, notes = read(INPUTS / name, wavelength_mm=wavelength_mm, diameter=10)
    rho = np.linspace(0, 50, 2001)
    assert distance(points * wavelength_mm, np.c_[rho, rho**2 / 160 - 40]) < 2e-3
    assert_allclose(points[[0, -1]] * wavelength_mm, [(0, -40), (50, -24.375)], atol=1e-4)
    assert ("'construction' are passed over" in notes) if "hidden" in name else not notes


@pytest.mark.parametrize("vertex", [-8, 0, 3])
@pytest.mark.parametrize("part", ["right", "left", "whole", "whole without a vertex"])
@pytest.mark.parametrize("lying", [False, True])
def test_a_dish_is_found_whichever_way_it_is_drawn(drawn, vertex, part, lying):
    rho = {"right": np.linspace(0, 10, 21), "left": np.linspace(0, -10, 21)}.get(
        part, np.linspace(-10, 10, 41 - part.endswith("vertex"))
    )
    points = np.c_[rho, rho**2 / 32 + vertex]
    found, notes = read(drawn(points[:, ::-1] if lying else points), wavelength_mm=1)
    assert_allclose(found[:, 1], found[:, 0] ** 2 / 32 + vertex, atol=1e-5)
    assert sorted(found[[0, -1], 0]) == [0, 10]
    assert ("its x axis" in notes) if lying else not notes


def test_a_doubtful_axis_is_warned_of_or_settled(drawn):
    points, notes = read(drawn(CONE), wavelength_mm=1)
    assert_array_equal(points, CONE)
    assert "could be turned about y or x" in notes

    def centre_line(space):
        space.add_line((-1, 0), (7, 0), dxfattribs={"layer": "CENTER"})

    lying = CONE[:, ::-1]
    assert_array_equal(read(drawn(lying, add=centre_line), wavelength_mm=1)[0], CONE)
    assert_array_equal(read(drawn(lying), wavelength_mm=1, from_port=True)[0], CONE)
    assert_array_equal(read(drawn(lying), wavelength_mm=1, diameter=3)[0], CONE)
    with pytest.raises(InputError, match="not the same on both sides"):
        read(drawn([(-1, -2), (3, 1), (4, 5)]), wavelength_mm=1)


def test_a_block_is_placed_and_hidden_with_its_layer(drawn):
    def add(space):
        space.doc.blocks.new("HALF").add_lwpolyline((dish(21) / 2).tolist())
        space.doc.layers.add("old").off()
        space.add_blockref("HALF", (0, 1)).set_scale(2)
        space.add_blockref("HALF", (0, 0), dxfattribs={"layer": "old"})

    points, notes = read(drawn(add=add), wavelength_mm=1)
    assert_allclose(points, dish(21) + np.array([[0, 1]]))
    assert "'old'" in notes


@pytest.mark.parametrize("kind", ["arc", "bulge", "ellipse", "conic"])
def test_curves_that_are_not_cubic_keep_their_shape(drawn, kind):
    ends = [(0, -600), (600, 0)]
    add = {
        "arc": lambda space: space.add_arc((0, 0), 600, 270, 360),
        "bulge": lambda space: space.add_lwpolyline(
            [(*ends[0], np.tan(np.pi / 8)), ends[1]], format="xyb"
        ),
        "ellipse": lambda space: space.add_ellipse((0, 0), (0, -600), 1, 0, np.pi / 2),
        "conic": lambda space: space.add_rational_spline(
            [ends[0], (600, -600), ends[1]], [1, 0.5**0.5, 1], degree=2
        ),
    }[kind]
    points, _ = read(drawn(add=add), wavelength_mm=1)
    assert_allclose(np.hypot(*points.T), 600, atol=1e-6)


def test_a_line_stays_straight_beside_a_tangent_arc(drawn):
    def add(space):
        space.add_line((0, -3), (20, -3))
        space.add_arc((20, -2), 1, 270, 360)

    curve = Profile(read(drawn(add=add), wavelength_mm=1)[0]).polyline(1e-5)
    assert_allclose(curve[curve[:, 0] < 19, 1], -3, atol=2e-3)


def test_a_dxf_without_a_header_is_not_in_metres(saved):
    lines = "0 SECTION 2 ENTITIES 0 LINE 8 0 10 0 20 -2 11 5 21 -1 0 ENDSEC 0 EOF"
    points, notes = read(saved(lines.replace(" ", "\n") + "\n", "a.dxf"), wavelength_mm=10)
    assert points.tolist() == [[0, -2], [5, -1]] and "names no unit" in notes


@pytest.mark.parametrize(("axis", "order"), [("y", [1, 2, 0]), ("x", [2, 0, 1])])
def test_a_mesh_may_be_round_about_any_axis(tmp_path, axis, order):
    mesh = trimesh.creation.revolve(dish(21), sections=20)
    mesh.update_faces(np.ptp(mesh.triangles[..., 2], axis=1) < 1)  # older releases close the curve
    trimesh.Trimesh(mesh.vertices[:, order], mesh.faces).export(tmp_path / "a.stl")
    points, notes = read(tmp_path / "a.stl")
    assert_allclose(points, dish(21), atol=1e-5)
    assert f"its {axis} axis" in notes


def test_a_mesh_with_no_meridian_is_cut(tmp_path):
    ball = trimesh.creation.icosphere(4, radius=3)
    ball.apply_transform(trimesh.transformations.rotation_matrix(0.3, [1, 2, 3]))
    ball.export(tmp_path / "a.stl")
    points, _ = read(tmp_path / "a.stl")
    assert_allclose(np.hypot(*points.T), 3, atol=0.004)
    assert not points[[0, -1], 0].any()


def test_what_is_not_round_is_refused(tmp_path):
    rim = trimesh.creation.revolve(dish(21), sections=64)
    rim.update_faces(np.abs(rim.triangles_center[:, 1]) < 7)
    oval = trimesh.creation.icosphere(3).apply_scale([1, 1.1, 1.3])
    for mesh in (
        rim,
        oval,
        trimesh.creation.box(),
        trimesh.load_mesh(INPUTS / "dish_not_round.stl"),
    ):
        mesh.export(tmp_path / "a.stl")
        with pytest.raises(InputError, match="not a body of revolution"):
            io.read_profile(tmp_path / "a.stl")


@pytest.mark.slow
def test_a_step_model_may_stand_along_y(tmp_path):
    from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone
    from OCP.gp import gp, gp_Ax2
    from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

    def saved(shape):
        writer = STEPControl_Writer()
        writer.Transfer(shape.Shape(), STEPControl_AsIs)
        writer.Write(str(tmp_path / "a.step"))
        return (tmp_path / "a.step").rename(tmp_path / os.fsdecode(b"c\xf4ne.step"))

    cone = saved(BRepPrimAPI_MakeCone(gp_Ax2(gp.Origin_s(), gp.DY_s()), 3, 1, 5))
    points, notes = read(cone, wavelength_mm=1)
    assert_allclose(sorted(points.tolist(), key=sum), [(0, 0), (3, 0), (0, 5), (1, 5)], atol=1e-6)
    assert "cône.step is read with its y axis" in notes
    with pytest.raises(InputError, match="not a body of revolution"):
        io.read_profile(saved(BRepPrimAPI_MakeBox(1, 2, 3)), wavelength_mm=1)


def test_a_table_may_hold_both_halves_or_units_in_its_cells(saved):
    whole = np.vstack([dish(21)[:0:-1] * np.array([[-1, 1]]), dish(21)])
    assert_allclose(read(saved(text(whole)))[0], dish(21), atol=1e-9)
    for header, form in [
        ("rho,z", "{:.9f} mm,{:.9f} mm"),
        ("", "{:.9f}mm {:.9f} mm"),
        ("Radius;Height", "{:.9f} MM;{:.9f} MM"),
    ]:
        points, notes = read(saved(text(dish(21) * 2, header, form)), wavelength_mm=2)
        assert_allclose(points, dish(21), atol=1e-9)
        assert not notes
    with pytest.raises(InputError, match=r"line 3: .* is in mm elsewhere"):
        read(saved("rho,z\n1 mm,1 mm\n2 cm,1 mm\n3 mm,2 mm\n"), wavelength_mm=1)
    with pytest.raises(InputError, match="is not known"):
        read(saved("rho_cm,z_cm\n1 mm,1 mm\n2 mm,1 mm\n"), wavelength_mm=1)


ROD = [(0, 0), (1, 0), (1, 3), (0.5, 4), (0, 4)]
TUBE = [(1, 0), (1.2, 0), (1.2, 3), (1, 3)]
CAN = [(0, 0), (2, 0), (2, 3), (0, 3), (0, 2.5), (1.5, 2.5), (1.5, 0.5), (0, 0.5)]


@pytest.mark.parametrize("outline", [ROD, TUBE, CAN, TUBE[::-1], CAN[::-1], ROD[2:] + ROD[:2]])
@pytest.mark.parametrize(
    "suffix", ["csv", "dxf", "stl", pytest.param("step", marks=pytest.mark.slow)]
)
def test_a_dielectric_is_written_and_read_in_every_format(tmp_path, outline, suffix):
    path, part = tmp_path / f"a.{suffix}", Dielectric(outline, "PTFE")
    if suffix == "csv":
        io.write_profile(path, part.outline)
        assert_array_equal(io.read_outline(path), outline)
    else:
        shapes = part if suffix == "stl" else {"a": part}
        getattr(io, f"write_{suffix}")(path, shapes, wavelength_mm=7)
    again = Dielectric(io.read_outline(path, wavelength_mm=7), "PTFE").profile().polyline(1e-4)
    assert revolved_volume(again) == pytest.approx(revolved_volume(outline), rel=1e-5)
    if suffix == "stl":
        mesh = trimesh.load_mesh(path)
        assert mesh.is_watertight
        assert mesh.volume == pytest.approx(7**3 * revolved_volume(outline), rel=0.01)


def test_an_outline_must_be_one_and_enclose_something(drawn, saved):
    with pytest.raises(InputError, match="holds 2 outlines"):
        io.read_outline(drawn(np.add(ROD, [[0, -9]]), np.add(ROD, [[0, -20]])), wavelength_mm=1)
    with pytest.raises(InputError, match="encloses nothing"):
        io.read_outline(saved("rho,z\n0,0\n1,1\n0,0\n"))


def test_an_stl_that_would_be_too_large_is_refused_with_a_size_that_is_not(tmp_path):
    with pytest.raises(InputError, match=r"chord_error: is too fine for a\.stl, .* MB; make it"):
        io.write_stl(tmp_path / "a.stl", 100 * dish(21), wavelength_mm=10, chord_error=1e-4)
    assert not list(tmp_path.iterdir())
