"""The workshop's solids and drawings, against volumes by hand and as other programs read them."""

import itertools
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import shapely
import trimesh

from benchmarks.antennas.solids import examine, findings, revolved_volume, unsolved
from jaxaperture import io
from jaxaperture.feeds.horn_shapes import design_horn
from jaxaperture.feeds.horns import Horn
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.io.notes import collected
from jaxaperture.validation import InputError
from jaxaperture.workflow.output.cad import write_cad
from tests.io.test_profiles import HORN, dish

GUIDE = [(0.4, -2), (0.4, 0), (0.5, 0), (0.5, -2.1), (0, -2.1)]
TUBE = np.pi * (0.5**2 - 0.4**2)


def volumes(parts):
    """By name. No two of the parts may overlap."""
    regions = [shapely.Polygon(part.outline.polyline(1e-5)) for part in parts]
    assert all(region.is_valid for region in regions)
    for one, other in itertools.combinations(regions, 2):
        assert one.intersection(other).area < 1e-3 * min(one.area, other.area)
    return {part.name: revolved_volume(part.outline.polyline(1e-6)) for part in parts}


def texts(path):
    return [each.text for each in ET.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("facing", ["up", "down"])
@pytest.mark.parametrize(
    ("wall", "length"),
    [(GUIDE, 2.1), (GUIDE[:2], 2), (GUIDE[:4], 2.1), ([*GUIDE[:3], (0.5, -1)], 2)],
)
def test_a_guide_is_an_open_tube_however_its_wall_ends(wall, length, facing):
    parts = io.solid_parts({}, horn=Horn(wall, facing=facing))
    assert volumes(parts) == pytest.approx({"horn": TUBE * length})
    assert parts[0].outline.points[:, 0].min() == pytest.approx(0.4)


@pytest.mark.parametrize("shape", ["conical", "potter", "spline", "corrugated", "coaxial", "choke"])
def test_a_stock_horn_is_watertight_with_a_hole_through_it(tmp_path, shape):
    horn = design_horn(shape)
    parts, guide = io.solid_parts({}, horn=horn), horn.guide
    solved = np.vstack([horn.profiles()["horn"].polyline(1e-6), [(0, guide.z)]])
    cap = np.pi * guide.radius**2 * (guide.z - horn.wall[-1, 1])
    assert volumes(parts)["horn"] == pytest.approx(revolved_volume(solved) - cap, rel=1e-4)
    for part in parts:
        io.write_stl(tmp_path / "a.stl", part.outline, wavelength_mm=10, chord_error=0.05)
        mesh = trimesh.load_mesh(tmp_path / "a.stl")
        assert mesh.is_watertight and mesh.euler_number == (0 if part.name == "horn" else 2)


def test_walls_give_way_to_the_horn_and_its_guide_and_dielectrics_to_metal():
    plates = {
        "flange": [(0.5, -1), (2, -1)],
        "floor": [(0, -3), (2, -3)],
        "hat": [(0, 1), (1, 1)],
        "skirt": [(0.5, -1.5), (1.5, -2.5)],
    }
    post = Dielectric([(0.8, -3), (1.2, -3), (1.2, -3.5), (0.8, -3.5)], "PTFE", name="post")
    plug = Dielectric([(0, -1), (0.401, -1), (0.401, 0), (0, 0)], "PTFE", name="plug")
    parts = io.solid_parts(plates, horn=Horn(GUIDE), dielectrics=[post, plug])
    expected = {
        "flange": 0.1 * (4 - 0.25),
        "floor": 0.1 * (4 - 0.16),
        "hat": 0.1,
        "post": 0.4 * (1.2**2 - 0.8**2),
        "plug": 0.16,
        "horn": 2.1 * TUBE / np.pi,
    }
    found = volumes(parts)
    # The skirt's wall loses the corner that would lie within the horn's.
    assert 0.9 < found.pop("skirt") / (2 * np.pi * 0.965 * 0.1 * 2**0.5) < 0.99
    assert found == pytest.approx({name: np.pi * size for name, size in expected.items()})
    assert "for the guide" in parts[1].notes[0] and "clear the floor" in parts[-2].notes[0]


def test_a_sheet_within_a_dielectric_parts_it():
    block = Dielectric([(0, 0), (3, 0), (3, 2), (0, 2)], "PTFE", name="block")
    found = volumes(io.solid_parts({"ring": [(1, 1), (2, 1)]}, dielectrics=[block]))
    assert found.pop("ring") == pytest.approx(0.3 * np.pi)
    assert len(found) == 2 and sum(found.values()) == pytest.approx(17.7 * np.pi)
    with pytest.raises(InputError, match="thickness"):
        io.solid_parts({}, thickness=0)


@pytest.mark.parametrize("seed", range(6))
def test_any_wavy_sheet_gains_a_wall_that_keeps_its_face(seed):
    random, rho = np.random.default_rng(seed), np.linspace(seed % 2, 5, 120)
    face = np.c_[rho, random.uniform(0.05, 0.4) * np.cos(random.uniform(1, 9) * rho) - 4]
    thickness = random.uniform(0.02, 0.5)
    (part,) = io.solid_parts({"a": face}, thickness=thickness)
    region = shapely.Polygon(part.outline.polyline(1e-5))
    assert region.is_valid and shapely.distance(shapely.points(face), region.boundary).max() < 2e-4
    assert region.bounds[1] == pytest.approx(face[:, 1].min() - thickness, abs=0.3 * thickness)


@pytest.mark.parametrize("seed", range(6))
def test_a_support_that_all_but_shares_a_face_leaves_the_metal_whole(seed):
    random = np.random.default_rng(seed)
    slope, ripple = random.uniform(-0.4, 0.4), random.uniform(0, 0.1)

    def face(rho):
        return np.c_[rho, 4 + slope * rho + ripple * np.cos(3 * rho)]

    top = face(np.linspace(seed % 2, 2, 23)) + np.array([[0, (0, 1e-3, 2e-3)[seed % 3]]])
    cone = Dielectric([*top, (0.5, 0), (0.4 * (seed % 2), 0)], "PTFE", name="cone")
    plate = {"plate": face(np.linspace(0, 2, 50))}
    found = volumes(io.solid_parts(plate, dielectrics=[cone]))
    assert found["plate"] == volumes(io.solid_parts(plate))["plate"]
    assert found["cone"] == pytest.approx(revolved_volume(cone.profile().polyline(1e-5)), rel=0.01)


def test_a_drawing_gives_each_corner_and_prints_to_scale(tmp_path):
    (part,) = io.solid_parts({}, horn=Horn(GUIDE))
    path = tmp_path / "a.svg"
    io.write_drawing(path, part, wavelength_mm=10, material="<b>&\x01", tolerances=["bore 9 µm"])
    found = texts(path)
    assert {"Ø8.00", "Ø10.00", "z 0.00", "z -21.00", "21.00", "Material: <b>& "} <= set(found)
    assert "1. Tolerances assumed: bore 9 µm." in found and "Section. Scale 10:1 on A4." in found
    cuts = [each.get("d") for each in ET.parse(path).iter() if each.get("class") == "cut"]
    points = np.array([pair.split(",") for cut in cuts for pair in cut[1:].split()], float)
    assert np.ptp(points, axis=0) == pytest.approx([210, 100])


def test_a_runs_files_hold_every_part_in_millimetres(tmp_path):
    io.write_profile(tmp_path / "dish.csv", dish(21) / 2)
    io.write_profile(tmp_path / "cap.csv", [(0, 1), (2, 1), (0, 1.5)])
    run = unsolved(
        {
            "frequency": "29.9792458 GHz",
            "aperture": {"kind": "circular", "diameter": 10},
            "target": {"kind": "pencil"},
            "analysis": {"profiles": [str(tmp_path / "dish.csv")], "feed_facing": "down"},
            "metal": {"material": "brass"},
            "dielectric": [{"file": str(tmp_path / "cap.csv"), "material": "PTFE"}],
            "tolerance": {"surface_error": "25 um"},
        }
    )
    assert not write_cad(run, tmp_path)
    # Half way along each chord of the table and of the drawing, the curve is within 5 µm.
    table = np.loadtxt(tmp_path / "main_reflector_mm.csv", delimiter=",", skiprows=1)
    for points in (table, 10 * io.read_profiles(tmp_path / "reflector.dxf", wavelength_mm=10)[0]):
        rho, z = ((points[1:] + points[:-1]) / 2).T
        assert points[-1, 0] == pytest.approx(50) and abs(z + 40 - rho**2 / 160).max() < 5e-3
    area = 8 * np.pi * 40**2 / 3 * ((1 + (50 / 80) ** 2) ** 1.5 - 1)
    for name, volume in {"main_reflector_solid": area, "cap": np.pi * 400 * 5 / 3}.items():
        mesh = trimesh.load_mesh(tmp_path / f"{name}.stl")
        assert mesh.is_watertight and mesh.volume == pytest.approx(volume, rel=0.015)
    words = " ".join(texts(tmp_path / "main_reflector_drawing.svg"))
    assert all(part in words for part in ("brass", "surface 0.025 mm rms", "1 mm thick"))
    assert "PTFE" in " ".join(texts(tmp_path / "cap_drawing.svg"))


def assert_sound(found):
    assert found.are_valid and found.is_open is not False
    assert found.volume_error < 1e-3 and found.overlap < 1e-3


@pytest.mark.slow
def test_step_holds_a_folded_sheet_and_a_closed_shell_as_solids(tmp_path):
    horn = Horn(HORN[:41])
    can = [(0, 9), (2, 9), (2, 12), (0, 12), (0, 11.5), (1.5, 11.5), (1.5, 9.5), (0, 9.5)]
    parts = io.solid_parts({"a": dish(21)}, horn=horn, dielectrics=[Dielectric(can, "PTFE")])
    io.write_step(tmp_path / "a.step", {p.name: p.outline for p in parts}, wavelength_mm=10)
    assert_sound(examine(tmp_path / "a.step", parts, horn, 10))


DISH = {"aperture": {"kind": "circular", "diameter": 16}}
SHAPED = {
    "aperture": {"kind": "circular", "diameter": 20, "blockage": 0.2},
    "target": {"kind": "flat_top", "half_angle": 25},
    "feed": {"shape": "conical"},
}
KINDS = {
    "choke": {**DISH, "reflector": {"kind": "paraboloid"}, "feed": {"shape": "choke"}},
    "splash plate": {
        **DISH,
        "reflector": {
            "kind": "splash_plate",
            "shroud": {"length": 3, "lining": "absorber"},
            "radome": {"material": "HDPE"},
        },
    },
    "lens": {**DISH, "target": SHAPED["target"], "lens": {"material": "PTFE"}},
    "cone": {**SHAPED, "reflector": {"kind": "ADE", "support": "cone"}},
    "tube": {**SHAPED, "reflector": {"kind": "ADC", "support": "tube", "hub": "closed"}},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_antenna_reads_back_from_step(tmp_path, kind):
    with collected():
        run = unsolved({"frequency": "30 GHz", **KINDS[kind]})
    found = findings(run, tmp_path)
    assert_sound(found)
    assert found.parts == len(run.metal.parts())
