"""The verdict, the exit status, and the files of the final metal."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import trimesh

import jaxaperture as ja
from jaxaperture.report.units import with_millimetres
from tests.cli.test_run import PLAIN
from tests.inputs import INPUTS

pytestmark = pytest.mark.usefixtures("unoptimised")
AS_BUILT = (INPUTS / "as_built.toml").read_text("utf-8")
ONE_FREQUENCY = AS_BUILT.replace("bandwidth = 0.046", "")


@pytest.fixture
def as_built(run_spec):
    """Runs a spec beside the profiles and the mask of a small downlink antenna."""
    for path in INPUTS.glob("as_built_*.csv"):
        shutil.copy(path, ".")
    return run_spec


def scores_of(record):
    return {key: value for key, value in record.items() if key.endswith(("_db", "_dbi"))}


def test_own_metal_is_judged_by_itself_and_can_be_analysed_again(as_built, cli):
    outcome = as_built(ONE_FREQUENCY)
    summary, verdict = outcome.summary, outcome.summary["verdict"]
    assert summary["mask_margin_db"] < 0 < verdict["mask_margin_db"]
    assert (outcome.status, summary["goal_met"], summary["missed"]) == (0, True, {})
    assert (verdict["method"], verdict["goal_met"], verdict["missed"]) == ("moments", True, {})
    headline = "By the method of moments, at 8.2125 GHz, in circular polarisation: the goal is met."
    assert outcome.out.splitlines()[0] == headline
    assert "diameter 400 mm" in Path("out/report.html").read_text("utf-8")
    assert trimesh.load("out/main_reflector.stl").extents[0] == pytest.approx(400, abs=0.5)

    Path("out").rename("sent")
    for path in Path().glob("as_built_*.csv"):
        path.unlink()
    again = ja.run("sent/antenna.toml").summary()["verdict"]
    assert scores_of(again) == pytest.approx(scores_of(verdict), abs=1e-4)


@pytest.mark.parametrize("enforced", [True, False])
def test_a_miss_by_moments_comes_first_and_sets_the_status_if_enforced(as_built, enforced):
    text = ONE_FREQUENCY.replace("[feed]", "gain_margin_db = 5\n[feed]")
    outcome = as_built(text if enforced else text.replace("enforce_goal = true", ""))
    summary, verdict = outcome.summary, outcome.summary["verdict"]
    missed = {"gain_margin_db": pytest.approx(5 - verdict["gain_margin_db"])}
    assert (verdict["goal_met"], verdict["missed"]) == (False, missed)
    assert (outcome.status, summary["missed"]) == ((1, missed) if enforced else (0, {}))
    assert "the goal is missed" in outcome.out.splitlines()[0]
    assert outcome.err.count("By moments, goal.gain_margin_db = 5 is missed") == 1


def test_a_limit_that_the_method_cannot_judge_is_never_met(run_spec):
    outcome = run_spec(PLAIN + "cross_polar_db = -30\n")
    verdict = outcome.summary["verdict"]
    assert (verdict["method"], verdict["not_judged"]) == ("aperture", ["cross_polar_db"])
    assert (outcome.status, outcome.summary["goal_met"], verdict["goal_met"]) == (1, False, False)
    assert "goal.cross_polar_db is not judged" in outcome.out.splitlines()[0]


@pytest.mark.slow
@pytest.mark.parametrize("polarization", ["linear", "circular"])
def test_a_check_of_the_exported_cut_repeats_the_runs_scores(as_built, cli, polarization):
    text = ONE_FREQUENCY.replace('polarization = "circular"', f'polarization = "{polarization}"')
    verdict = as_built(text + 'export = ["cut"]\n').summary["verdict"]
    cli("check", "spec.toml", "out/pattern_moments.cut", "--out", "checked")
    checked = scores_of(json.loads(Path("checked/summary.json").read_text("utf-8")))
    assert {"ripple_db", "mask_margin_db", "cross_polar_db"} <= checked.keys()
    assert checked == pytest.approx({key: verdict[key] for key in checked}, abs=0.05)


@pytest.mark.slow
def test_a_strong_lobe_down_the_mast_is_reported(cli):
    tables = tomllib.loads((INPUTS / "mast_lobe.toml").read_text("utf-8"))
    del tables["optimize"], tables["goal"]["bandwidth"]
    results = ja.run({**tables, "analysis": {"methods": ["moments"]}})
    results.save("out")
    lobe, levels = (
        results.verdict.stray_lobe,
        np.loadtxt("out/pattern_moments.csv", delimiter=",", skiprows=1),
    )
    below = levels[levels[:, 0] > 160]
    theta, _, dbi, _ = below[below[:, 2].argmax()]
    assert (lobe.theta_deg, lobe.gain_dbi) == pytest.approx((theta, dbi), abs=0.2)
    assert f"θ = {lobe.theta_deg:.1f}°" in Path("out/report.html").read_text("utf-8")


def test_messages_give_lengths_in_millimetres_too(run_spec):
    both = with_millimetres("It is 1.5 wavelengths from 1,200 wavelengths.", 10.0)
    assert both == "It is 1.5 wavelengths (15 mm) from 1,200 wavelengths (12000 mm)."
    assert with_millimetres(both, 10.0) == both
    outcome = run_spec('frequency = "29.9792458 GHz"\n' + PLAIN.replace("24", '"30 m"'))
    assert outcome.status == 2 and " mm)" in outcome.err
