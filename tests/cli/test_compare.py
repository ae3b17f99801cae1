"""`compare`, on folders of this release and of earlier ones."""

import json
from pathlib import Path

import pytest

import jaxaperture as ja
from tests.cli.test_run import PLAIN

pytestmark = pytest.mark.usefixtures("unoptimised")
RELEASED = Path(__file__).parents[1] / "released"
FIRST, METAL = RELEASED / "format_1" / "run", RELEASED / "format_1_metal"


def test_two_runs_stand_side_by_side_with_what_differs(cli, run_spec):
    one = run_spec(PLAIN, "a/<b>out").summary
    other = run_spec(PLAIN + "ripple_db = 0.01\n", "b/<b>out").summary
    outcome = cli("compare", "a/<b>out", "b/<b>out", str(FIRST))
    rows = {line.split("  ")[0]: line.split()[-3:] for line in outcome.out.splitlines()}
    assert outcome.status == 0 and rows["Goal"] == ["met", "missed", "met"]
    assert rows["Ripple (dB)"] == [f"{x['ripple_db']:.2f}" for x in (one, other)] + ["4.99"]
    assert rows["goal.ripple_db"] == ["-", "0.01", "-"] and "aperture.kind" not in rows
    assert "do not measure quite the same" in outcome.err
    page = Path("comparison/report.html").read_text("utf-8")
    assert "&lt;b&gt;out" in page and "<b>" not in page
    assert "patterns.png" in json.loads(Path("comparison/summary.json").read_text("utf-8"))["files"]


def test_python_reads_the_verdict_and_parts_of_stored_metal(tmp_path):
    comparison = ja.workflow.compare([FIRST, METAL])
    stored = json.loads((METAL / "summary.json").read_text("utf-8"))["verdict"]
    assert stored.items() <= comparison.summary()["results"]["format_1_metal"].items()
    assert set(comparison.results["format_1_metal"].parts) == {"subreflector", "main_reflector"}
    comparison.save(tmp_path)
    assert (tmp_path / "shapes.png").exists()


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("two or more different", [FIRST]),
        ("two or more different", [FIRST, FIRST]),
        ("holds no summary.json", [FIRST, "nowhere"]),
        ("is one of those compared", [FIRST, METAL, "--out", METAL]),
    ],
)
def test_bad_folders_are_refused(cli, words, arguments):
    outcome = cli("compare", *map(str, arguments))
    assert outcome.status == 2 and words in outcome.err
