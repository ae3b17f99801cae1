"""Searches, bands and tolerances of metal, from a spec."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import trimesh

import jaxaperture as ja
from jaxaperture.results import Metal
from jaxaperture.workflow.stages.metal_search import displacements
from tests.cli.test_run import PLAIN
from tests.cli.test_verdict import scores_of
from tests.io.test_exports import opened

pytestmark = pytest.mark.usefixtures("unoptimised")
RHO = np.linspace(0, 4, 41)
PARABOLOID = np.column_stack([RHO, RHO**2 / 12 - 3])
DISH = """
[aperture]
kind = "circular"
diameter = "80 mm"
[target]
kind = "flat_top"
half_angle = 20
[goal]
band = ["29.679453342 GHz", "30.279038258 GHz"]
coverage = [0, 14]
ripple_db = 3
mask = { theta_deg = [0, 14, 60], lower_dbi = [5, 5, nan] }
[feed]
edge_taper_db = -10
[analysis]
profiles = ["dish.csv"]
feed_facing = "down"
polarization = "circular"
"""
SEARCH = DISH + '[optimize]\nvary = "antenna"\nsteps = 4\nmin_curvature_radius = "15 mm"\n'
SHAPED = PLAIN + '[reflector]\nkind = "ADC"\n'


@pytest.fixture
def dish(run_spec):
    """Runs a spec beside the profile of a paraboloid 8 wavelengths of 10 mm across."""
    ja.io.write_profile("dish.csv", PARABOLOID)
    return run_spec


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.slow
def test_optimised_metal_is_the_verdict_and_all_its_files_agree(dish):
    more = '[tolerance]\nsurface_error = "0.1 mm"\ntrials = 3\n[cad]\nthickness = "1 mm"\n'
    outcome = dish(SEARCH + more)
    summary, verdict = outcome.summary, outcome.summary["verdict"]
    assert outcome.status == 0 and "Optimising the antenna" in outcome.err
    assert summary["start_scores"]["ripple_db"] > 10 and summary["ripple_db"] < 3
    assert verdict["method"] == "moments" and scores_of(summary).items() <= verdict.items()
    assert summary["optimization"]["min_curvature_radius"] >= 1.5
    assert read("out/band_moments.csv")["ripple_db"].max() == pytest.approx(summary["ripple_db"])
    trials = read("out/tolerance.csv")["ripple_db"]
    assert len(set(trials)) == 3 and trials == pytest.approx(summary["ripple_db"], abs=1.5)
    assert {"displacement.png", "band.png"} <= set(summary["files"])
    assert not {"aperture.csv", "pattern.csv"} & set(summary["files"])

    final = ja.io.read_profile("out/main_reflector.csv")
    height = abs(final[:, 1] - (final[:, 0] ** 2 / 12 - 3)).max()
    assert 0.8 * height < summary["optimization"]["displacement"]["main_reflector"] < 1.01 * height
    assert trimesh.load("out/main_reflector.stl").bounds[:, 2] == pytest.approx(
        [10 * final[:, 1].min(), 10 * final[:, 1].max()], abs=0.05
    )
    ((volume, area, box),) = opened("out/antenna.step")
    assert volume == pytest.approx(area / 2, rel=0.05) and box[2] < 10 * final[:, 1].min() - 0.9

    tables = tomllib.loads(Path("out/antenna.toml").read_text("utf-8"))
    tables["analysis"] |= {"refinement": 1.5, "profiles": ["out/main_reflector.csv"]}
    again = ja.run(tables).verdict.scores
    for name in ("ripple_db", "gain_margin_db", "mask_margin_db"):
        assert getattr(again, name) == pytest.approx(verdict[name], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["Optimising the antenna", "Studying tolerances"])
def test_ctrl_c_saves_the_best_metal_so_far(dish, monkeypatch, stage):
    def interrupt(name, done, total):
        if (name, done) == (stage, 1):
            raise KeyboardInterrupt

    run = ja.workflow.run
    monkeypatch.setattr(
        ja.workflow, "run", lambda x, **more: run(x, **more | {"progress": interrupt})
    )
    outcome = dish(SEARCH.replace("steps = 4", "steps = 2") + "[tolerance]\nfeed_shift = 0.01\n")
    summary = outcome.summary
    assert outcome.status == 130 and "interrupted" in outcome.err
    assert summary["optimization"]["interrupted"]
    assert ("tolerance" in summary) == (stage == "Studying tolerances")  # with its finished trial
    assert summary["ripple_db"] < summary["start_scores"]["ripple_db"] - 1
    assert {"main_reflector.csv", "antenna.toml", "report.html"} <= set(summary["files"])


@pytest.mark.slow
def test_too_few_frequencies_get_a_warning(dish):
    outcome = dish(DISH + 'methods = ["moments"]\nfrequencies = 3\n')
    assert "analysis.frequencies = 3 can hide the worst" in outcome.err
    assert len(read("out/band_moments.csv")) == 3


@pytest.mark.parametrize("order", [1, -1])
def test_a_displacement_is_along_the_normal_and_positive_upward(order):
    cone, feed = np.array([[1.0, 0], [5, 3]])[::order], None
    start, final = (Metal({"dish": cone + np.array([[0, z]])}, feed) for z in (0, 0.1))
    (rows,) = displacements(start, final).values()
    assert rows[[0, -1], 0] == pytest.approx([0, 5]) and rows[:, 1] == pytest.approx(0.08)
    assert displacements(start, start) == {}


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("optimize.vary: needs a [reflector]", PLAIN + '[optimize]\nvary = "surfaces"\n'),
        ('optimize.vary: "horn" needs', SHAPED + '[optimize]\nvary = "horn"\n'),
        ("optimize.starts: does not belong", SEARCH + "starts = 2\n"),
        ("optimize.maximize: cannot be", SEARCH + 'minimize = "mask"\nmaximize = "gain"\n'),
        ('optimize.maximize: "return_loss" needs', SEARCH + 'maximize = "return_loss"\n'),
        ("min_curvature_radius: does not belong", PLAIN + "[optimize]\nmin_curvature_radius = 1\n"),
        ("trade_off: is for an aperture", SEARCH + "[trade_off]\nsidelobe_db = [-20]\n"),
        ("tolerance: needs surface_error", SEARCH + "[tolerance]\nphase_deg = 5\n"),
        ("tolerance: needs a [reflector]", PLAIN + "[tolerance]\nsub_shift = 0.1\n"),
        ("phase_deg: does not belong", SHAPED + "[tolerance]\nsub_shift = 0.1\nphase_deg = 5\n"),
        ("tolerance.surface_error", SEARCH + '[tolerance]\nsurface_error = "5 mm"\n'),
        ("tolerance.sub_shift: needs a sub", SEARCH + "[tolerance]\nsub_shift = 0.01\n"),
        ("cad.thickness", SEARCH + "[cad]\nthickness = 0\n"),
    ],
)
def test_bad_keys_are_refused_before_the_search(dish, monkeypatch, words, text):
    monkeypatch.delattr(ja.optimize, "vary_antenna")
    outcome = dish(text)
    assert outcome.status == 2 and words in outcome.err.splitlines()[-1]
