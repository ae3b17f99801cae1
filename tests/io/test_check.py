"""`jaxaperture check` and [[overlay]], on patterns whose scores follow by hand."""

import json

import numpy as np
import pytest

from jaxaperture import io
from jaxaperture.cli import main
from jaxaperture.spec import load

IDEAL_DBI = 10 * np.log10(2 / (1 - np.cos(np.radians(20))))
SPEC = """\
frequency = "30 GHz"  # 20° beam

[aperture]
kind = "circular"
diameter = 12

[target]
kind = "flat_top"
half_angle = 20

[goal]
coverage = [0, 18]
sidelobe_regions = [[30, 90]]
sidelobe_db = -20
"""


def two_cuts(sidelobe_db=-25, offset=0):
    """0.5 dB over the ideal at φ = 0 and 1 dB under it at φ = 90, which stops at 40 degrees."""
    rows = [(t, 0, 0.5 if t <= 20 else sidelobe_db) for t in range(91)]
    rows += [(t, 90, -1 if t <= 20 else -40) for t in range(41)]
    lines = (f"{t},{p},{IDEAL_DBI + level + offset}" for t, p, level in rows)
    return "theta_deg,phi_deg,directivity_db\n" + "\n".join(lines)


@pytest.fixture
def command(tmp_path, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([*map(str, arguments), "--out", str(tmp_path / "out")])
        summary = tmp_path / "out" / "summary.json"
        written = json.loads(summary.read_text(encoding="utf-8")) if summary.exists() else None
        return stopped.value.code, written, capsys.readouterr().err

    return run


def test_the_scores_are_the_worst_over_all_cuts(command, saved, tmp_path):
    status, summary, _ = command("check", saved(SPEC, "a.toml"), saved(two_cuts(), "<b>.csv"))
    assert status == 0
    assert summary["goal_met"] is True
    expected = {"ripple_db": 1.5, "gain_margin_db": -1, "sidelobe_db": -25, "peak_theta_deg": 0}
    assert {key: summary[key] for key in expected} == pytest.approx(expected, abs=1e-9)
    assert summary["peak_directivity_dbi"] == pytest.approx(IDEAL_DBI + 0.5)
    assert "&lt;b&gt;.csv" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_missed_limit_gives_status_1_and_still_writes(command, saved):
    status, summary, error = command("check", saved(SPEC, "a.toml"), saved(two_cuts(-17)))
    assert (status, summary["goal_met"]) == (1, False)
    assert summary["missed"] == pytest.approx({"sidelobe_db": 3})
    assert "goal.sidelobe_db" in error


def test_an_ambiguous_file_names_the_flag_that_settles_it(command, saved):
    files = saved(SPEC, "a.toml"), saved(two_cuts(offset=-IDEAL_DBI - 0.5))
    status, summary, error = command("check", *files)
    assert (status, summary) == (2, None)
    assert "--peak-dbi" in error
    status, summary, _ = command("check", *files, "--peak-dbi", IDEAL_DBI, "--phi", 0)
    assert status == 0
    assert [summary["ripple_db"], summary["gain_margin_db"]] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--phi", "90"], "only from 0° to 40°"),
        (["--scale", "neper"], "--scale: must be one of"),
        (["--frequency", "30"], "--frequency: must be a number with its unit"),
    ],
)
def test_bad_input_gives_status_2(command, saved, flags, message):
    status, summary, error = command("check", saved(SPEC, "a.toml"), saved(two_cuts()), *flags)
    assert (status, summary) == (2, None)
    assert message in error


def test_the_frequency_is_the_specs_unless_a_flag_says_otherwise(command, saved):
    rows = (f"{f},{t},{f - 10 - t}" for f in (29, 30) for t in (0, 90))
    files = saved(SPEC, "a.toml"), saved("Freq [GHz],theta_deg,gain_dbi\n" + "\n".join(rows))
    _, summary, error = command("check", *files)
    assert summary["peak_directivity_dbi"] == pytest.approx(20)
    assert "true extremes may lie between" in error
    _, summary, _ = command("check", *files, "--frequency", "29GHz")
    assert summary["peak_directivity_dbi"] == pytest.approx(19)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_spec_reads_the_same_however_it_is_saved(saved, encoding, line_end):
    clean = load(str(saved(SPEC, "clean.toml")))
    other = load(str(saved(SPEC.replace("\n", line_end).encode(encoding), "other.toml")))
    assert other.model_dump() == clean.model_dump()


@pytest.mark.slow
def test_a_run_shows_overlays_and_its_own_pattern_checks_to_its_scores(command, saved, tmp_path):
    saved(two_cuts(), "range.csv")
    io.write_cut(tmp_path / "narrow.cut", [0, 5, 10], [6, 5, 4], [6, 5, 3])
    overlays = (
        '[[overlay]]\nfile = "range.csv"\nlabel = "Range"\n[[overlay]]\nfile = "narrow.cut"\n'
    )
    spec = saved(SPEC + overlays, "a.toml")
    _, ran, error = command("run", spec)
    assert ran["overlays"][0]["ripple_db"] == pytest.approx(1.5)
    assert "narrow.cut is drawn but not scored" in error
    assert {"overlay_1.png", "overlay_2.png"} <= set(ran["files"])

    own = (tmp_path / "out" / "pattern.csv").rename(tmp_path / "own.csv")
    _, checked, _ = command("check", spec, own)
    for key in ("ripple_db", "sidelobe_db", "gain_margin_db", "peak_directivity_dbi", "goal_met"):
        assert checked[key] == pytest.approx(ran[key], abs=0.02)
