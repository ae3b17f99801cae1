"""Sweeps over [reflector] and [feed], by a full-wave method."""

import copy
import threading

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.io.notes import warn
from jaxaperture.validation import NotEnoughMemory
from jaxaperture.workflow import metal_sweep
from jaxaperture.workflow.sweeping import sweep

ANTENNA = {
    "aperture": {"kind": "circular", "diameter": 16, "blockage": 0.2},
    "target": {"kind": "flat_top", "half_angle": 20},
    "reflector": {"kind": "ADE", "sub_diameter": 3.2, "edge_angle": 35, "feed_height": 2},
    "goal": {"cross_polar_db": -5},
}


def with_sweep(**options):
    return {
        **copy.deepcopy(ANTENNA),
        "sweep": {k.replace("__", "."): x for k, x in options.items()},
    }


@pytest.mark.slow
@pytest.mark.parametrize("method", ["physical_optics", "moments"])
def test_each_design_scores_as_its_own_run_and_is_solved_once(method, tmp_path, monkeypatch):
    axes = {"reflector__sub_diameter": [-1, 3.2], "feed__edge_taper_db": [-10, -15]}
    spec, runs = with_sweep(**axes, method=method, rank_by="cross_polar"), []
    monkeypatch.setattr(metal_sweep, "run", lambda spec: runs.append(spec) or ja.run(spec))
    found = sweep(spec, store=tmp_path / "results.zarr")
    assert found.dataset["status"].values.tolist() == [[2, 2], [1, 1]]
    assert "sub_diameter must be positive" in found.first_fault

    alone = ja.run({**ANTENNA, "feed": {"edge_taper_db": -15}, "analysis": {"methods": [method]}})
    for name, value in alone.analysis[method].scores.as_dict().items():
        assert found.dataset[name][1, 1] == pytest.approx(value, abs=1e-6)
    assert found.dataset["ripple_db"][1, 0] != found.dataset["ripple_db"][1, 1]
    assert found.scores.cross_polar_db == np.nanmin(found.dataset["cross_polar_db"])
    assert found.goal_met and found.summary()["method"] == method

    (tmp_path / "results.zarr/status/c/1/0").unlink()
    runs.clear()
    assert sweep(spec, store=tmp_path / "results.zarr").resumed == 3
    assert [each.reflector.sub_diameter for each in runs] == [3.2, -1]  # and the first fault
    spec["reflector"]["edge_angle"] = 36
    with pytest.raises(ja.InputError, match="another sweep"):
        sweep(spec, store=tmp_path / "results.zarr")


@pytest.mark.slow
def test_a_horn_alone_is_ranked_by_its_return_loss(tmp_path):
    horn = {"frequency": "29.9792458 GHz", "feed": {"shape": "conical", "length": "15 mm"}}
    found = sweep({**horn, "sweep": {"feed.mouth_radius": ["6 mm", "8 mm"]}})
    alone = ja.run({**horn, "feed": {**horn["feed"], "mouth_radius": "8 mm"}}).verdict.scores
    assert found.dataset["feed.mouth_radius_mm"].values.tolist() == [6, 8]
    for name in ("return_loss_db", "gain_dbi", "cross_polar_db"):
        assert found.dataset[name][1] == pytest.approx(getattr(alone, name), abs=1e-6)
    assert found.scores.return_loss_db == found.dataset["return_loss_db"].max()
    found.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Return loss" in page and "Ripple" not in page


def test_ctrl_c_can_reach_the_solver_and_its_warnings_are_counted(monkeypatch):
    def solve(self, values):
        assert threading.current_thread() is threading.main_thread()
        if values["reflector.sub_diameter"] > 3:
            warn("The band is sampled too sparsely.")
        return ja.Scores(1.0, -20.0, -1.0, 15.0, 0.0)

    monkeypatch.setattr(metal_sweep.MetalSweep, "_score", solve)
    spec = {**with_sweep(reflector__sub_diameter=[3, 4, 5]), "frequency": "29.9792458 GHz"}
    with pytest.warns(ja.io.InputWarning, match="a warning: 2. With .*sub_diameter = 40 mm.*band"):
        sweep(spec)


def test_a_lack_of_memory_is_not_stored_as_an_invalid_design(monkeypatch):
    def refuse(spec):
        raise NotEnoughMemory("the matrix needs 9 GB", "analysis.max_memory_gb")

    monkeypatch.setattr(metal_sweep, "run", refuse)
    with pytest.raises(ja.InputError, match=r"^analysis\.max_memory_gb"):
        sweep(with_sweep(reflector__edge_angle=[30]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reflector__kind": [1]}, "not a number of .reflector."),
        ({"feed__edge_taper": [-9]}, 'did you mean "feed.edge_taper_db"'),
        ({"feed__edge_taper_db": [-9], "gradients": True}, "sweep.gradients"),
        ({"feed__edge_taper_db": [-9], "rank_by": "return_loss"}, "has no return_loss"),
        ({"feed__edge_taper_db": [-9], "rank_by": "feed.length"}, "not a swept key"),
        ({"feed__edge_taper_db": [-9, -9]}, "twice"),
        ({"reflector__edge_angle": [200]}, "no valid design.*edge_angle"),
    ],
)
def test_bad_sections_are_refused(options, words):
    with pytest.raises(ja.InputError, match=words):
        sweep(with_sweep(**options))


def test_the_metal_needs_a_reflector():
    with pytest.raises(ja.InputError, match=r"^reflector: is missing"):
        sweep({**with_sweep(feed__edge_taper_db=[-9]), "reflector": None})
