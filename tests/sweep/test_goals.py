"""An engineer's questions: real units, the new limits, and the smallest dish that meets them."""

import json
import tomllib

import numpy as np
import pytest
import xarray as xr

import jaxaperture as ja
from jaxaperture import cli
from jaxaperture.plots.sweep import plot_sweep
from tests.sweep.helpers import GOAL, assert_matches, exact

DISHES = """
frequency = "12 GHz"
aperture = { kind = "circular", diameter = "40 cm" }
target = { kind = "pencil" }
taper = { kind = "GA1" }

[sweep]
"aperture.diameter" = { start = "20 cm", stop = "40 cm", count = 5 }
rank_by = "aperture.diameter"

[goal]
gain_dbi = 31
"""


def command(text, folder):
    (folder / "spec.toml").write_text(text)
    status = cli.app(
        ["sweep", str(folder / "spec.toml"), "--out", str(folder)], standalone_mode=False
    )
    return status or 0, json.loads((folder / "summary.json").read_text())


def test_the_smallest_dish_that_meets_the_goal_is_given_in_millimetres(tmp_path, capsys):
    status, summary = command(DISHES, tmp_path)
    stored, printed = xr.open_zarr(tmp_path / "results.zarr").load(), capsys.readouterr().out
    millimetres = np.array([200, 250, 300, 350, 400])
    assert stored["aperture.diameter_mm"].values.tolist() == millimetres.tolist()
    # An evenly lit disc has a gain of (πD/λ)², a little more when it is small.
    wanted = 20 * np.log10(np.pi * millimetres * 12 / 299.792458)
    np.testing.assert_allclose(stored["gain_dbi"], wanted, atol=0.15)
    assert status == 0 and summary["parameters_mm"] == {"aperture.diameter": 300}
    for text in (printed, (tmp_path / "report.html").read_text()):
        assert "diameter (mm)" in text and "12.008" not in text
    axes = plot_sweep(stored, "aperture.diameter").axes[0]
    assert axes.lines[0].get_xdata().tolist() == millimetres.tolist()

    stored.attrs["keys"] = ["aperture.diameter"]  # as the first release stored them
    assert ja.sweep.best(stored, "-aperture.diameter")["aperture.diameter_mm"][0] == 400


def test_a_limit_that_the_aperture_method_lacks_is_never_met(tmp_path, capsys):
    status, summary = command(DISHES + "cross_polar_db = -25", tmp_path)
    stored, printed = xr.open_zarr(tmp_path / "results.zarr"), capsys.readouterr()
    assert (status, summary["goal_met"], summary["not_judged"]) == (1, False, ["cross_polar_db"])
    assert stored.attrs["not_judged"] == "cross_polar_db" and not stored["goal_met"].any()
    assert "goal.cross_polar_db is not judged" in printed.err
    assert "within the judged limits: 3" in printed.out


def test_a_store_without_real_units_gains_them_but_another_frequency_is_refused(grid, tmp_path):
    ja.sweep.run(grid, GOAL, store=tmp_path / "bare")
    for name in ("bare", "real"):
        found = ja.sweep.run(grid, GOAL, store=tmp_path / name, frequency=29.9792458e9)
        assert found["aperture.diameter_mm"].values.tolist() == [120, 160, 200]
    with pytest.raises(ja.InputError, match="another sweep"):
        ja.sweep.run(grid, GOAL, store=tmp_path / "real", frequency=20e9)


def test_a_fault_gives_its_lengths_in_millimetres():
    spec = tomllib.loads(DISHES)
    spec["sweep"]["aperture.diameter"] = ["90 m"]
    with pytest.raises(ja.InputError, match=r"no valid design.* wavelengths \(\d+ mm\)"):
        ja.workflow.sweep(spec)


def test_ties_in_a_swept_key_go_to_the_better_design(results):
    met = results["ripple_db"].where(results["goal_met"]).dropna("aperture.diameter", how="all")
    leader = ja.sweep.best(results, "aperture.diameter", count=1)
    assert leader["ripple_db"] == met.isel({"aperture.diameter": 0}).min()


@pytest.mark.parametrize("envelope", ["ETSI class 2", "FCC 25.209(b)(1)"])
def test_an_envelope_on_the_cross_polar_gain_is_never_met_by_the_aperture_method(envelope):
    parts = ja.CircularAperture(16), ja.Pencil(), ja.tapers.GA4()
    goal = ja.Goal(envelope=envelope, frequency=18e9)
    found = ja.sweep.run(ja.sweep.Grid(*parts, {"taper.m": np.linspace(0.5, 0.7, 64)}), goal)
    assert found.attrs["not_judged"] == "envelope_margin_db" and not found["goal_met"].any()
    assert_matches(found.isel({"taper.m": 0}), exact(*parts, goal))
