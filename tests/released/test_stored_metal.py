"""A stored result of optimised metal is analysed again. Never make `format_1_metal` again."""

import json
from pathlib import Path

import pytest

import jaxaperture as ja

FOLDER = Path(__file__).with_name("format_1_metal")


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_the_stored_antenna_gives_the_stored_verdict():
    stored = json.loads((FOLDER / "summary.json").read_text("utf-8"))["verdict"]
    verdict = ja.run(FOLDER / "antenna.toml").summary()["verdict"]
    assert verdict.keys() >= stored.keys() and verdict["method"] == "moments"
    for name in ("ripple_db", "sidelobe_db", "gain_margin_db", "cross_polar_db"):
        assert verdict[name] == pytest.approx(stored[name], abs=0.01)
