"""What the commands do, done from Python."""

import json
from pathlib import Path

import pytest

import jaxaperture as ja
from jaxaperture import workflow
from jaxaperture.workflow.stages import reflector
from tests.cli.test_run import PLAIN, SCORES, stock_scores

pytestmark = pytest.mark.usefixtures("unoptimised", "cli")


def test_a_run_gives_objects_and_writes_only_when_saved(run_spec):
    command = run_spec(PLAIN).summary
    results = workflow.run("spec.toml")
    assert sorted(path.name for path in Path().iterdir()) == ["out", "spec.toml"]
    assert results.goal_met and isinstance(results.final.field, ja.ApertureField)
    assert results.final.scores.as_dict() == pytest.approx(stock_scores().as_dict(), abs=1e-4)
    results.save("saved")
    assert json.loads(Path("saved/summary.json").read_text("utf-8")) == command

    checked = workflow.check("spec.toml", "saved/pattern.csv").summary()
    assert [checked[k] for k in SCORES] == pytest.approx([command[k] for k in SCORES], abs=0.05)


def test_an_optimised_field_is_kept_if_a_later_stage_refuses_it(run_spec, monkeypatch):
    def refuse(*_):
        raise ja.InputError("has no room", "reflector")

    monkeypatch.setattr(reflector, "compute", refuse)
    search = '[optimize]\nvary = "field"\nstarts = 1\nsteps = 50\n'
    outcome = run_spec(PLAIN + search + '[reflector]\nkind = "ADC"\n')
    assert outcome.status == 2 and outcome.err.endswith("error: reflector: has no room\n")
    (kept,) = Path("out").glob("unfinished-*/aperture.csv")
    assert str(kept.parent) in outcome.err
