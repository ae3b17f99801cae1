"""What goes wrong late in a run loses nothing that was found."""

import json
import os
import sys
from pathlib import Path

import pytest

import jaxaperture as ja
from jaxaperture.workflow import pipeline
from tests.cli.test_horn import ALONE, cone  # noqa: F401
from tests.cli.test_metal import PARABOLOID

pytestmark = pytest.mark.usefixtures("unoptimised")
QUICK = ALONE + "[analysis]\nfragility = false\n"
HUGE_MESH = """
frequency = "30 GHz"
aperture = { kind = "circular", diameter = 2000, blockage = 0.15 }
target = { kind = "flat_top", half_angle = 25 }
reflector = { kind = "ADC" }
cad = { chord_error = 0.0001 }
"""


@pytest.mark.slow
def test_an_export_that_is_too_large_is_refused_and_the_rest_is_written(run_spec):
    outcome = run_spec(HUGE_MESH)
    (refusal,) = (x for x in outcome.err.splitlines() if "main_reflector.stl" in x)
    assert outcome.status == 0 and "chord_error" in refusal
    assert {"main_reflector.csv", "report.html"} <= set(outcome.summary["files"])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_are_not_utf8_are_no_obstacle(cone):  # noqa: F811
    folder = Path(os.fsdecode(b"caf\xe9"))
    folder.mkdir()
    Path("cone.csv").rename(folder / "cone.csv")
    outcome = cone(QUICK, str(folder / "out"), str(folder / os.fsdecode(b"corn\xe9.toml")))
    assert outcome.status == 0 and "café" in outcome.summary["spec"]["feed"]["file"]
    assert "<h1>corné</h1>" in (folder / "out/report.html").read_text("utf-8")


def test_a_report_that_fails_leaves_the_analysis_and_its_metal(cone, monkeypatch):  # noqa: F811
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(pipeline, "write_report", fail)
    outcome = cone(QUICK)
    (kept,) = Path("out").glob("unfinished-*")
    assert outcome.status == 2 and str(kept) in outcome.err
    assert {"antenna.toml", "pattern_moments.csv", "s11.s1p"} <= {x.name for x in kept.iterdir()}


@pytest.mark.slow
def test_a_design_cut_off_before_its_analysis_is_saved_but_does_not_pass(tmp_path):
    def interrupt(stage, *_):
        if stage == "Moments":
            raise KeyboardInterrupt

    ja.io.write_profile(tmp_path / "dish.csv", PARABOLOID)
    spec = {
        "aperture": {"kind": "circular", "diameter": 8},
        "target": {"kind": "pencil"},
        "analysis": {"profiles": [tmp_path / "dish.csv"], "feed_facing": "down"},
    }
    results = ja.run(spec, progress=interrupt)
    assert results.interrupted and results.verdict.method == "physical_optics"
    assert results.methods_not_run() == ["moments"] and not results.goal_met
    results.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text("utf-8"))["interrupted"]
    assert "so moments has not judged this" in (tmp_path / "report.html").read_text("utf-8")
