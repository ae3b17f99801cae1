import json

import pytest
from typer.testing import CliRunner

from jaxaperture.cli import app
from jaxaperture.thesis.studies import STUDIES


@pytest.mark.slow
def test_one_page_holds_every_table_and_study(tmp_path):
    result = CliRunner().invoke(app, ["reproduce", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 0
    assert "fitted" in result.stdout

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["tables_met"]
    assert (len(summary["edge_phases"]), len(summary["peaks"])) == (78, 12)
    for entry in summary["edge_phases"]:
        assert f"{entry['printed_deg']:.2f}" in page
        assert f"{entry['computed_deg']:.2f}" in page
    assert all(f"<caption>Table {number}:" in page for number in range(1, 8))
    assert "-21578.26 (misprint)" in page
    assert page.count("<img") == len(list(tmp_path.glob("*.png"))) == 2 * len(STUDIES) + 1
