"""Results and sweeps of metal that 33238f1 stored. Never make these folders again.

Each of `format_1_horns` and `format_1_sweeps` holds specs, and beside each what it gave, less its
figures and its largest files.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxaperture as ja

pytestmark = pytest.mark.usefixtures("unoptimised")
HERE = Path(__file__).parent
DISH = HERE / "format_1_horns" / "dish"
SCORES = ("ripple_db", "sidelobe_db", "gain_margin_db", "cross_polar_db", "return_loss_db")
ADDED_BY_SAVING = {"command", "files", "format_version"}


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def keys(tables, prefix=""):
    for key, value in tables.items():
        yield prefix + key
        yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else ()


def assert_same_scores(verdict, stored, names=SCORES):
    assert verdict.keys() >= stored.keys() and verdict["method"] == "moments"
    for name in names:
        assert verdict.get(name) == pytest.approx(stored.get(name), abs=0.01), name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "names"),
    [
        ("format_1_metal", SCORES),
        ("format_1_horns/dish", SCORES),
        # With no target, a horn's other scores refer to its mouth, which the search changed.
        ("format_1_horns/coaxial", ["return_loss_db", "peak_directivity_dbi"]),
    ],
)
def test_the_stored_antenna_gives_the_stored_verdict(folder, names):
    verdict = ja.run(HERE / folder / "antenna.toml").summary()["verdict"]
    assert_same_scores(verdict, summary_in(HERE / folder)["verdict"], names)


@pytest.mark.slow
def test_a_spec_still_gives_its_files_keys_and_columns(tmp_path):
    results = ja.run(DISH.with_suffix(".toml"))
    results.save(tmp_path)
    summary, stored = summary_in(tmp_path), summary_in(DISH)
    assert_same_scores(summary["verdict"], stored["verdict"])
    assert set(stored["files"]) - set(summary["files"]) == set()
    assert set(keys(stored)) - set(keys(summary)) == set()
    for path in DISH.glob("*.csv"):
        old, new = (
            np.genfromtxt(x, delimiter=",", names=True) for x in (path, tmp_path / path.name)
        )
        assert set(old.dtype.names) <= set(new.dtype.names)

    attributes = [
        (results.verdict, "method far_field scores figures goal_met missed"),
        (results.metal, "reflectors source"),
        (results.analysis["moments"], "solution far_field scores"),
    ]
    assert [x for part, names in attributes for x in names.split() if not hasattr(part, x)] == []


def test_stored_cad_and_touchstone_files_open():
    stored, wavelength_mm = summary_in(DISH)["horn"], 299.792458 / 30
    hertz, s11 = ja.io.read_touchstone(DISH / "s11.s1p")
    assert hertz == pytest.approx(30e9 * np.array(stored["frequency_ratios"]))
    assert s11.real == pytest.approx(stored["s11_real"], abs=1e-6)
    diameters = {"main_reflector.rsf": 80, "subreflector.stl": 2.4 * wavelength_mm}
    for name, diameter in (diameters | {"reflector.dxf": 80}).items():
        profiles = ja.io.read_profiles([DISH / name], wavelength_mm=wavelength_mm)
        radius = max(points[:, 0].max() for points in profiles)
        assert 2 * radius * wavelength_mm == pytest.approx(diameter, abs=0.01)


@pytest.mark.parametrize("name", ["metal", "horn", "pencil"])
def test_a_finished_sweep_is_recognised(name, tmp_path):
    folder = shutil.copytree(HERE / "format_1_sweeps" / name, tmp_path / name)
    before = xr.open_zarr(folder / "results.zarr").load()
    results = ja.workflow.sweep(
        HERE / f"format_1_sweeps/{name}.toml", store=folder / "results.zarr"
    )
    xr.testing.assert_identical(results.dataset.load(), before)
    summary = results.summary()
    assert summary["sweep"]["resumed"] == 2
    assert set(keys(summary_in(folder))) - set(keys(summary)) <= ADDED_BY_SAVING


@pytest.mark.slow
def test_a_stopped_sweep_of_metal_ends_as_it_would_have(tmp_path):
    store = shutil.copytree(HERE / "format_1_sweeps/metal/results.zarr", tmp_path / "store")
    whole = xr.open_zarr(store).load()
    for name in whole.data_vars:
        (store / name / "c" / "1").unlink(missing_ok=True)
    results = ja.workflow.sweep(HERE / "format_1_sweeps/metal.toml", store=store)
    assert results.summary()["sweep"]["resumed"] == 1
    xr.testing.assert_allclose(results.dataset.load(), whole, atol=0.02)
