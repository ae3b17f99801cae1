"""What users stored with a release opens in this one. Never make `format_1` again.

It holds a spec, its sweep stopped half way, and the summary and field of its run.
"""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

from jaxaperture import cli
from tests.sweep.helpers import LEVEL_SCORES


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "copy"))


def summary_of(command, spec, out):
    assert not cli.app([command, spec, "--out", out], standalone_mode=False)
    return json.loads(Path(out, "summary.json").read_text("utf-8"))


def test_a_stopped_sweep_resumes():
    before = xr.open_zarr("sweep/results.zarr").load()
    assert before["status"].values.tolist() == [[2, 1, 1], [0, 0, 0]]
    assert summary_of("sweep", "spec.toml", "sweep")["sweep"]["resumed"] == 3
    after, first_half = xr.open_zarr("sweep/results.zarr").load(), {"aperture.diameter": 0}
    assert after["status"].values.tolist() == [[2, 1, 1], [2, 1, 1]]
    xr.testing.assert_identical(after.isel(first_half), before.isel(first_half))


def test_a_spec_and_its_stored_field_give_the_stored_scores():
    stored = json.loads(Path("run/summary.json").read_text("utf-8"))
    spec = Path("spec.toml").read_text("utf-8").partition("[sweep]")[0]
    from_file = spec.replace('"GA3"\nchi2 = 0.2', '"table"\nfile = "run/aperture.csv"')
    Path("from_file.toml").write_text(from_file, encoding="utf-8")
    assert from_file != spec

    for arguments in (("from_file.toml", "again"), ("spec.toml", "run")):
        summary = summary_of("run", *arguments)
        assert summary.keys() >= stored.keys()
        for name in LEVEL_SCORES[:5]:  # those that the release had
            assert summary[name] == pytest.approx(stored[name], abs=0.005)
