import json
import sys

import ezdxf
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxaperture as ja
from benchmarks.antennas.shaping import SPECS, bundled
from jaxaperture import io
from jaxaperture.cli import app

# A spherical cap of radius 40, from which any point's distance is known exactly.
ARC = np.linspace(0, 1, 200)
CAP = 40 * np.stack([np.sin(ARC), np.cos(ARC)], axis=-1)

SPEC = """
[aperture]
kind = "circular"
diameter = 200
blockage = 0.1
[target]
kind = "flat_top"
half_angle = 20
[taper]
kind = "GA6"
[reflector]
"""


def run(folder, text):
    (folder / "spec.toml").write_text(text)
    return CliRunner().invoke(app, ["run", str(folder / "spec.toml"), "--out", str(folder / "out")])


@pytest.mark.parametrize("chord_error", [0.1, 0.002])
def test_the_dxf_is_in_millimetres_and_within_its_chord_error(tmp_path, chord_error):
    io.write_dxf(tmp_path / "cap.dxf", {"cap": CAP}, wavelength_mm=10, chord_error=chord_error)
    drawing = ezdxf.readfile(tmp_path / "cap.dxf")
    (line,) = drawing.modelspace().query("LWPOLYLINE[layer=='cap']")
    points = np.array(line.get_points("xy"))
    assert drawing.units == ezdxf.units.MM
    assert not drawing.audit().has_errors
    assert_allclose(points[[0, -1]], 10 * CAP[[0, -1]])
    sag = 400 - np.linalg.norm(points[1:] + points[:-1], axis=-1) / 2
    assert chord_error < sag.max() <= 10 * chord_error


def test_the_stl_is_one_sheet_within_its_chord_error(tmp_path):
    io.write_stl(tmp_path / "cap.stl", CAP, wavelength_mm=10, chord_error=0.01)
    mesh = trimesh.load(tmp_path / "cap.stl")
    rim, depth = 10 * CAP[-1]
    assert_allclose(mesh.bounds, [[-rim, -rim, depth], [rim, rim, 400]], rtol=1e-6)
    assert mesh.area == pytest.approx(2 * np.pi * 400 * (400 - depth), rel=1e-3)
    assert mesh.is_winding_consistent
    assert mesh.euler_number == 1
    facet_distance = np.abs(np.sum(mesh.face_normals * mesh.triangles_center, axis=-1))
    assert 0.01 < 400 - facet_distance.min() <= 0.1


def test_the_rsf_rises_in_rho_and_marks_a_tip(tmp_path):
    cone = np.stack([ARC, ARC / 3], axis=-1)
    for profile, tip in ((CAP[::-1], 0), (cone, 1), (cone[20:], 0)):
        io.write_rsf(tmp_path / "a.rsf", profile, wavelength_mm=2)
        title, counts, *rows = (tmp_path / "a.rsf").read_text().splitlines()
        points = np.loadtxt(rows)
        assert "in mm" in title
        assert counts == f"{len(points)} 1 {tip}"
        assert np.all(np.diff(points[:, 0]) > 0)
        assert_allclose(points[-1], 2 * profile[np.argmax(profile[:, 0])])
    with pytest.raises(ja.InputError, match="folds back"):
        io.write_rsf(tmp_path / "b.rsf", np.c_[np.sin(3 * ARC), ARC], wavelength_mm=None)


def test_a_run_writes_the_antenna_in_real_units(tmp_path):
    result = run(tmp_path, f'frequency = "30 GHz"{SPEC}kind = "adc"\nsub_diameter = "0.2 m"')
    assert result.exit_code == 0, result.output
    out, wavelength = tmp_path / "out", 299.792458 / 30
    header = (out / "reflector.csv").read_text().splitlines()[0]
    assert header == "xi,feed_angle_deg,sub_rho,sub_z,main_rho,main_z"
    figures = json.loads((out / "summary.json").read_text())["reflector"]
    size = np.array([200, 200, figures["main_height"]]) * wavelength
    assert_allclose(trimesh.load(out / "main_reflector.stl").extents, size, rtol=1e-5)
    assert_allclose(trimesh.load(out / "subreflector.stl").extents[:2], 200, rtol=1e-6)
    radii = {
        line.dxf.layer: max(x for x, _ in line.get_points("xy"))
        for line in ezdxf.readfile(out / "reflector.dxf").modelspace()
    }
    assert radii == pytest.approx({"subreflector": 100, "main_reflector": 100 * wavelength})
    assert {"reflector.png", "subreflector.rsf"} <= {path.name for path in out.iterdir()}


def test_a_run_without_cad_libraries_or_a_frequency_says_so(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    monkeypatch.setitem(sys.modules, "trimesh", None)
    result = run(tmp_path, f'{SPEC}kind = "ADC"')
    assert result.exit_code == 0, result.output
    assert "cad extra" in result.output
    assert "no frequency" in result.output
    assert "in wavelengths" in (tmp_path / "out" / "main_reflector.rsf").read_text()
    assert not list((tmp_path / "out").glob("*.stl"))


@pytest.mark.slow
def test_a_real_horn_feeds_a_reflector(tmp_path, samples):
    horn = (samples / "ticra_hpol_horn.cut").as_posix()
    result = run(tmp_path, f'frequency = "30 GHz"{SPEC}kind = "ADC"\n[feed]\nfile = "{horn}"')
    assert result.exit_code == 0, result.output
    figures = json.loads((tmp_path / "out" / "summary.json").read_text())["reflector"]
    assert figures["edge_taper_db"] == pytest.approx(-20, abs=0.1)
    assert figures["feed"]["phase_center"] == pytest.approx(-10.7, abs=0.5)
    assert figures["path_error"] < 0.005
    assert figures["power_error"] < 0.005
    assert figures["warnings"] == []


@pytest.mark.parametrize(
    ("keys", "culprit"),
    [
        ('kind = "OADC"', "reflector.kind"),
        ('kind = "ADC"\nedge_angle = 0', "reflector.edge_angle"),
        ('kind = "ADC"\nsub_diameter = -3', "reflector.sub_diameter"),
        ('kind = "ADC"\nray_order = "crossing"', "reflector.ray_order"),
        ('kind = "ADC"\nchord_error = 0', "reflector.chord_error"),
        ('kind = "ADC"\n[feed]\nkind = "coaxial"', "feed"),
        ('kind = "ADC"\n[feed]\ninner_radius = 1', "feed.inner_radius"),
        ('kind = "ADC"\n[feed]\nkind = "table"', "feed.file"),
        ('kind = "ADC"\n[feed]\nfile = "absent.cut"', "feed.file"),
    ],
)
def test_bad_keys_are_named_before_any_work(tmp_path, monkeypatch, keys, culprit):
    monkeypatch.delattr(ja, "synthesize")
    (tmp_path / "spec.toml").write_text(SPEC + keys)
    with pytest.raises(ja.InputError) as refusal:
        ja.run(tmp_path / "spec.toml")
    assert refusal.value.key == culprit


@pytest.mark.slow
@pytest.mark.parametrize("name", SPECS)
def test_the_bundled_antennas_pass_every_check(name):
    assert ja.reflectors.inspect(bundled(name)).warnings == ()
