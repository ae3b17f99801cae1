import importlib
import os
import re
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture import spec
from jaxaperture.spec import load
from tests.cases import SMALL

pytestmark = pytest.mark.usefixtures("unoptimised")
APERTURE = '[aperture]\nkind = "circular"\ndiameter = 24\nblockage = 0.1\n'
TARGET = '[target]\nkind = "flat_top"\nhalf_angle = 25\n'
GOAL = "[goal]\ncoverage = [0, 20]\nsidelobe_regions = [[35, 90]]\n"
PLAIN = APERTURE + TARGET + GOAL
BAND = '[aperture]\nkind = "cylindrical"\nheight = 20\nradius = 10\n'
SCORES = ("ripple_db", "sidelobe_db", "gain_margin_db", "peak_directivity_dbi")


def stock_scores():
    return jax.device_get(ja.score(SMALL.stock_field(), SMALL.target, SMALL.goal))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_plain_run_writes_the_promised_files(run_spec):
    outcome = run_spec(PLAIN, name="<b>$x$.toml" if os.name == "posix" else "x.toml")
    summary, wanted = outcome.summary, stock_scores()
    assert outcome.status == 0 and "Ripple" in outcome.out
    assert {name: summary[name] for name in wanted.as_dict()} == pytest.approx(
        wanted.as_dict(), abs=1e-4
    )
    assert (summary["goal_met"], summary["format_version"], summary["precision"]) == (
        True,
        1,
        "float64",
    )
    assert summary["spec"]["taper"]["xi1"] == summary["parameters"]["xi1"] == 0.2
    assert set(contents("out")) == {"summary.json", *summary["files"]}

    aperture = np.genfromtxt("out/aperture.csv", delimiter=",", names=True)
    assert aperture.dtype.names == ("xi", "amplitude", "phase_deg")
    assert aperture["phase_deg"][[0, -1]].tolist() == [0, summary["edge_phase_deg"]]
    pattern = np.genfromtxt("out/pattern.csv", delimiter=",", names=True)
    assert pattern.dtype.names == ("theta_deg", "directivity_dbi", "ideal_dbi")
    page = Path("out/report.html").read_text("utf-8")
    assert "<b>" not in page and not re.search(r'(src|href)="(?!data:)', page)


def test_a_missed_limit_exits_1_and_says_by_how_much(run_spec):
    outcome = run_spec(PLAIN + "sidelobe_db = -80\n")
    amount = outcome.summary["sidelobe_db"] + 80
    assert (outcome.status, outcome.summary["goal_met"]) == (1, False)
    assert f"goal.sidelobe_db = -80 is missed by {amount:.3g} dB" in outcome.err


def test_lengths_with_units_and_loosely_spelt_kinds(run_spec):
    text = 'frequency = "29.9792458 GHz"\n' + PLAIN.replace("24", '"240 mm"').replace(
        "flat_top", "Flat-Top"
    )
    resolved = run_spec(text + '[taper]\nkind = "g_a3"\n').summary["spec"]
    assert resolved["aperture"]["diameter"] == pytest.approx(24)
    assert (resolved["target"]["kind"], resolved["taper"]["kind"]) == ("flat_top", "GA3")


def test_an_optimised_field_is_saved_and_can_be_scored_again(run_spec):
    first = run_spec(
        PLAIN + 'sidelobe_db = -35\n[optimize]\nvary = "field"\nstarts = 1\nsteps = 300\n'
    )
    assert (
        first.status == 0
        and first.summary["ripple_db"] < first.summary["start_scores"]["ripple_db"]
    )
    assert "Optimising" in first.err and "convergence.png" in first.summary["files"]

    saved = PLAIN + '[taper]\nkind = "table"\nfile = "out/aperture.csv"\n'
    again = run_spec(saved, out="again").summary
    assert [again[k] for k in SCORES] == pytest.approx(
        [first.summary[k] for k in SCORES], abs=0.005
    )

    before = contents("out")
    refused = run_spec(saved)
    assert refused.status == 2 and "is an input" in refused.err and contents("out") == before


def test_tables_are_found_beside_the_spec(run_spec):
    Path("specs").mkdir()
    Path("specs/beam.csv").write_text("theta_deg,level_db\n0,3\n25,3\n")
    Path("specs/mask.csv").write_text("theta_deg,upper_dbi\n0,10\n90,10\n")
    text = APERTURE + '[target]\nkind = "table"\nfile = "beam.csv"\n' + GOAL + 'mask = "mask.csv"\n'
    outcome = run_spec(text, name="specs/spec.toml")
    summary, wanted = outcome.summary, stock_scores()
    assert summary["ripple_db"] == pytest.approx(wanted.ripple_db, abs=1e-3)
    assert summary["mask_margin_db"] == pytest.approx(10 - wanted.peak_directivity_dbi, abs=1e-3)
    assert outcome.status == 1 and "goal.mask is missed" in outcome.err


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), ja.InputError("no room")])
def test_a_run_that_stops_leaves_earlier_results_whole(run_spec, monkeypatch, failure):
    run_spec(PLAIN)
    before = contents("out")

    def fail(*_):
        raise failure

    monkeypatch.setattr(
        importlib.import_module("jaxaperture.workflow.pipeline"), "write_summary", fail
    )
    assert run_spec(PLAIN.replace("= 25", "= 22")).status not in (0, 1)
    assert contents("out") == before


def test_the_yield_is_the_fraction_of_trials_within_the_limit(run_spec):
    limit = round(float(stock_scores().ripple_db), 2)
    outcome = run_spec(f"{PLAIN}ripple_db = {limit}\n[tolerance]\nphase_deg = 5\ntrials = 20\n")
    within = np.genfromtxt("out/tolerance.csv", delimiter=",", names=True)["ripple_db"] <= limit
    assert 0 < within.mean() < 1
    assert outcome.summary["tolerance"]["yield_fraction"] == pytest.approx(within.mean())


def test_a_likely_slip_is_shown_in_the_terminal_and_the_report(run_spec):
    outcome = run_spec(PLAIN + "sidelobe_db = 40\n")
    assert outcome.status == 0 and outcome.err.count("Did you mean -40?") == 1
    assert "Did you mean -40?" in Path("out/report.html").read_text("utf-8")


def test_a_check_into_a_runs_folder_keeps_the_runs_report(run_spec, cli):
    run_spec(PLAIN)
    before = contents("out")
    outcome = cli("check", "spec.toml", "out/pattern.csv", "--out", "out")
    assert outcome.status == 0 and str(Path("out/kept-1")) in outcome.err
    kept = contents("out/kept-1")
    assert {"report.html", "summary.json"} <= kept.keys() and kept.items() <= before.items()


@pytest.mark.parametrize(
    "failure", [MemoryError(), jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: 9 GiB")]
)
def test_running_out_of_memory_exits_2_with_one_message(run_spec, monkeypatch, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr(ja, "synthesize", fail)
    outcome = run_spec(PLAIN)
    assert outcome.status == 2 and re.fullmatch("error: .*not enough memory.*\n", outcome.err)
    assert not Path("out").exists()


def test_a_second_run_removes_its_own_stale_files_and_no_others(run_spec):
    first = run_spec(PLAIN + "[tolerance]\nphase_deg = 5\ntrials = 10\n")
    assert "tolerance.csv" in first.summary["files"]
    Path("out/notes.txt").write_text("mine")
    run_spec(PLAIN)
    assert Path("out/notes.txt").exists() and not Path("out/tolerance.csv").exists()


@pytest.mark.parametrize(
    ("words", "text"),
    [
        (
            'aperture.diamter: is not a known key; did you mean "diameter"',
            PLAIN.replace("diameter", "diamter"),
        ),
        ('did you mean "optimize"', PLAIN + "[optimise]\n"),
        ("aperture.blockage", PLAIN.replace("0.1", "1")),
        ("aperture.diameter", PLAIN.replace("24", "-24")),
        ("aperture.diameter", PLAIN.replace("24", "nan")),
        ("aperture.diameter", PLAIN.replace("24", "true")),
        ("aperture.diameter: must be at most 2400", PLAIN.replace("24", "1e12")),
        ("frequency", PLAIN.replace("24", '"1 m"')),
        ("frequency", "frequency = 30\n" + PLAIN),
        ("aperture.height: does not belong", APERTURE + "height = 3\n" + TARGET),
        ("target: is missing", APERTURE),
        ("target.half_angle: is missing", APERTURE + '[target]\nkind = "flat_top"\n'),
        ("target.start", BAND + '[target]\nkind = "cosecant_squared"\nstart = 90\nstop = 120\n'),
        ("target.kind", BAND + TARGET),
        ("target.file", APERTURE + '[target]\nkind = "table"\nfile = "none.csv"\n'),
        ("taper.xi1: must be greater than the blockage", PLAIN + "[taper]\nxi1 = 0.05\n"),
        ("taper.kind", PLAIN + '[taper]\nkind = "GA7"\n'),
        ("goal.sidelobe_regions: must not overlap", PLAIN.replace("35", "15")),
        ("goal.coverage", PLAIN.replace("[0, 20]", "[0, 30]")),
        ("goal.bandwidth", PLAIN.replace("24", "2399") + "bandwidth = 0.5\n"),
        ("optimize.freeze", PLAIN + '[optimize]\nvary = "field"\nfreeze = ["xi1"]\n'),
        ("tolerance.trials", PLAIN + "[tolerance]\ntrials = 0\n"),
        ("needs a [reflector]", PLAIN + "[analysis]\n"),
        ("line 3", PLAIN.replace("= 24", "24")),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(run_spec, words, text):
    outcome = run_spec(text)
    assert outcome.status == 2 and words in outcome.err.splitlines()[-1]
    assert not Path("out").exists()


def test_examples_are_listed_printed_and_valid(cli):
    listed = [line.split()[0] for line in cli("example").out.splitlines()]
    assert {"flat-top", "isoflux", "cosecant"} <= set(listed)
    for name in listed:
        Path("copy.toml").write_text(cli("example", name).out, encoding="utf-8")
        assert spec.load("copy.toml").design().aperture == spec.load(name).design().aperture
    assert 'did you mean "isoflux"' in cli("run", "isoflex").err


def test_a_printed_example_finds_its_table_from_any_folder(cli):
    Path("copy.toml").write_text(cli("example", "reflectarray").out, "utf-8")
    (table,) = load("copy.toml").files
    assert table.is_file()
