"""A search that is stopped, and goes on from its checkpoint."""

import json
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

import jaxaperture as ja
from jaxaperture.spec import load
from jaxaperture.workflow.monitor import CHECKPOINT, Bars
from tests.cli.test_metal import DISH, PARABOLOID, dish  # noqa: F401
from tests.cli.test_verdict import scores_of

pytestmark = pytest.mark.usefixtures("unoptimised", "dish")
SEARCH = DISH + 'fragility = false\n[optimize]\nvary = "antenna"\nsteps = 4\n'


@pytest.mark.slow
def test_a_stopped_search_goes_on_to_the_unbroken_result(cli, run_spec, monkeypatch):
    whole = run_spec(SEARCH, "whole")
    assert "Step 2: ripple_db" in whole.err and "; its limit missed by" in whole.err
    on_step = Bars.on_step

    def terminate(self, step):
        on_step(self, step)
        if step.number == 1:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(Bars, "on_step", terminate)
        stopped = run_spec(SEARCH)
    assert stopped.status == 143 and "--resume" in stopped.err and stopped.summary["interrupted"]
    assert stopped.summary["ripple_db"] > whole.summary["ripple_db"] + 0.1

    def kill(step):  # As after SIGKILL, nothing is written but the checkpoint.
        if step.number == 3:
            raise SystemExit

    with pytest.raises(SystemExit):
        ja.run("spec.toml", checkpoint="out", resume=True, on_step=kill)
    resumed = cli("run", "spec.toml", "--out", "out", "--resume")
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert resumed.status == whole.status and "Step 2" not in resumed.err
    assert scores_of(summary) == pytest.approx(scores_of(whole.summary), abs=0.01)
    assert summary["start_scores"] == pytest.approx(whole.summary["start_scores"])


@pytest.fixture
def saved():
    Path("spec.toml").write_text(SEARCH, "utf-8")
    Bars(load("spec.toml"), folder=Path("out")).on_step(SimpleNamespace(checkpoint={"step": 1}))


def test_comments_and_a_move_of_the_folder_change_nothing(saved):
    Path("moved").mkdir()
    Path("dish.csv").rename("moved/dish.csv")
    Path("moved/renamed.toml").write_text("# again\n" + SEARCH, "utf-8")
    assert Bars(load("moved/renamed.toml"), folder=Path("out"), resume=True).checkpoint == {
        "step": 1
    }


@pytest.mark.parametrize(
    ("words", "change"),
    [
        (
            "in goal.ripple_db;",
            lambda: Path("spec.toml").write_text(SEARCH.replace("b = 3", "b = 2")),
        ),
        ("in analysis.profiles;", lambda: ja.io.write_profile("dish.csv", 1.01 * PARABOLOID)),
        ("is damaged", lambda: Path("out", CHECKPOINT).write_text('{"spec": ')),
    ],
)
def test_a_changed_spec_or_a_damaged_checkpoint_is_refused(saved, cli, words, change):
    change()
    before = Path("out", CHECKPOINT).read_bytes()
    outcome = cli("run", "spec.toml", "--out", "out", "--resume")
    assert outcome.status == 2 and words in outcome.err
    assert Path("out", CHECKPOINT).read_bytes() == before
