"""CAD and Touchstone files, opened again by the libraries that users open them with."""

import sys

import ezdxf
import numpy as np
import pytest
import skrf
import trimesh
from numpy.testing import assert_allclose

from jaxaperture import io
from jaxaperture.geometry.profile import Profile
from jaxaperture.validation import InputError
from tests.io.test_profiles import HORN, dish, distance

ANGLE = np.linspace(0, np.pi, 81)
BALL = np.c_[2 * np.sin(ANGLE), 2 * np.cos(ANGLE)]
RING = np.array([(1, 0), (2, 0), (2, 1), (1, 1), (1, 0)])
BODIES = [
    (BALL, 32 * np.pi / 3),
    (BALL[::-1], 32 * np.pi / 3),
    (RING, 3 * np.pi),
    (RING[::-1], 3 * np.pi),
]


@pytest.mark.parametrize(("profile", "volume"), BODIES)
def test_a_closed_body_is_a_watertight_stl(tmp_path, profile, volume):
    io.write_stl(tmp_path / "a.stl", Profile(profile), wavelength_mm=10)
    mesh = trimesh.load_mesh(tmp_path / "a.stl")
    assert mesh.is_watertight and mesh.volume == pytest.approx(1000 * volume, rel=0.01)


def test_a_dxf_keeps_corners_and_closes_loops(tmp_path):
    io.write_dxf(tmp_path / "a.dxf", {"ring: 1": RING, "horn": HORN}, wavelength_mm=2)
    ring, horn = ezdxf.readfile(tmp_path / "a.dxf").modelspace()
    assert ring.closed and not horn.closed
    for drawn, given in ((ring, RING), (horn, HORN[:240])):
        vertices = np.array(drawn.get_points("xy"))
        assert np.abs(vertices[:, None] - 2 * given).max(axis=2).min(axis=0).max() < 1e-9


def test_a_dxf_of_lines_and_arcs_is_one_profile(tmp_path):
    drawing = ezdxf.new(units=ezdxf.units.IN)
    space = drawing.modelspace()
    space.add_line((3, 0), (2, 0))
    space.add_line((0, -1), (0, 5))
    space.add_arc((0, 0), 2, 0, 90)
    drawing.saveas(tmp_path / "a.dxf")
    points = io.read_profile(tmp_path / "a.dxf", wavelength_mm=25.4)
    assert_allclose(points[[0, -1]], [(3, 0), (0, 2)], atol=1e-9)
    assert_allclose(np.hypot(*points[1:].T), 2, atol=1e-3)


def test_touchstone_opens_in_scikit_rf_and_reads_back(tmp_path):
    hertz, s11 = np.array([14e9, 14.25e9, 14.5e9]), np.array([0.1 - 0.2j, 1 / 3, 1e-5j])
    io.write_touchstone(tmp_path / "a.s1p", hertz, s11)
    network = skrf.Network(tmp_path / "a.s1p")
    assert_allclose([network.f, network.s[:, 0, 0]], [hertz, s11], rtol=1e-14)
    assert_allclose(np.loadtxt(tmp_path / "a.s1p", comments=["!", "#"])[0], [14, 0.1, -0.2])
    assert_allclose(io.read_touchstone(tmp_path / "a.s1p"), [hertz, s11], rtol=1e-14)
    with pytest.raises(InputError, match="frequency_hz"):
        io.write_touchstone(tmp_path / "a.s1p", hertz[::-1], s11)


def test_step_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "OCP", None)
    with pytest.raises(ImportError, match="step extra"):
        io.write_step(tmp_path / "a.step", {"a": RING}, wavelength_mm=1)


def opened(path):
    """Each part's volume, area and bounding box, by Open CASCADE."""
    from OCP.Bnd import Bnd_Box
    from OCP.BRepBndLib import BRepBndLib
    from OCP.BRepCheck import BRepCheck_Analyzer
    from OCP.BRepGProp import BRepGProp
    from OCP.GProp import GProp_GProps
    from OCP.STEPControl import STEPControl_Reader

    reader = STEPControl_Reader()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    for shape in map(reader.Shape, range(1, reader.NbShapes() + 1)):
        assert BRepCheck_Analyzer(shape).IsValid()
        volume, area, box = GProp_GProps(), GProp_GProps(), Bnd_Box()
        BRepGProp.VolumeProperties_s(shape, volume, 1e-8, True)
        BRepGProp.SurfaceProperties_s(shape, area, 1e-8)
        BRepBndLib.AddOptimal_s(shape, box, False, False)
        yield volume.Mass(), area.Mass(), [*box.CornerMin().Coord(), *box.CornerMax().Coord()]


@pytest.mark.slow
def test_a_step_sheet_is_the_paraboloid(tmp_path, capfd):
    path = tmp_path / "a.step"
    io.write_step(path, {"main": dish(21)}, wavelength_mm=10)
    assert not capfd.readouterr().out
    ((_, area, box),) = opened(path)
    assert area == pytest.approx(
        8 * np.pi * 80**2 / 3 * ((1 + (100 / 160) ** 2) ** 1.5 - 1), rel=1e-6
    )
    assert_allclose(box, [-100, -100, -80, 100, 100, -48.75], atol=1e-3)
    assert all(
        word in path.read_text() for word in ("SURFACE_OF_REVOLUTION", "B_SPLINE_CURVE", "'main")
    )
    assert distance(io.read_profile(path, wavelength_mm=10), dish(2001)) < 1e-4


@pytest.mark.slow
def test_step_walls_and_bodies_have_their_volumes(tmp_path):
    cup, cone = np.array([(0, -1), (2, -1), (2, 1)]), np.array([(0, 2), (3, 6)])
    parts = {
        "ball": BALL,
        "ring": RING,
        "out": BALL[:41],
        "in": BALL[40::-1],
        "cup": cup,
        "cup2": cup,
        "cone": cone,
    }
    path, lit_from = tmp_path / "a.step", {"in": (0, 9), "cup2": (5, -5)}
    io.write_step(path, parts, wavelength_mm=None, thickness=0.5, lit_from=lit_from)
    expected = [
        *(32 / 3, 3, 2 / 3 * (2.5**3 - 8), 2 / 3 * (8 - 1.5**3)),
        *(2.5**2 * 2.5 - 8, 8 - 1.5**2 * 1.5),
        # The front's cone and the rim's frustum, less the cone of the back.
        (9 * 4 + 0.3 * (9 + 3 * 2.6 + 2.6**2) - 2.6**2 * (4.3 - 0.5 / 0.6)) / 3,
    ]
    assert_allclose([part[0] for part in opened(path)], np.pi * np.array(expected), rtol=1e-5)
    assert np.hypot(*io.read_profiles(path)[0].T) == pytest.approx(2, abs=1e-4)


@pytest.mark.slow
def test_a_step_wall_round_a_tight_hollow_is_valid_and_a_horn_stays_a_sheet(tmp_path):
    rho = np.linspace(1, 7, 200)
    parts = {"wavy": np.c_[rho, 0.3 * np.sin(4 * rho) - 5], "horn": HORN}
    io.write_step(tmp_path / "a.step", parts, wavelength_mm=10, thickness={"wavy": 0.4})
    wavy, horn = opened(tmp_path / "a.step")
    assert wavy[0] > 0 and [wavy[2][2], wavy[2][5]] == pytest.approx([-57, -47], abs=0.01)
    assert horn[0] == 0 and horn[2][3:] == pytest.approx(10 * HORN.max(axis=0)[[0, 0, 1]], abs=1e-3)
