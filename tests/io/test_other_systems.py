"""What Windows and macOS do otherwise, as far as any system can show it."""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil

from jaxaperture import io
from jaxaperture.io.results import staged, write_summary
from jaxaperture.numerics import memory
from jaxaperture.sweep import store


def test_free_memory_is_known_without_linuxs_files(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=9, available=4))
    assert memory.host_bytes() == 4


def test_results_are_staged_in_a_folder_that_is_no_more_private_than_others(tmp_path):
    (tmp_path / "usual").mkdir()
    with staged(tmp_path / "out") as stage:
        assert stage.stat().st_mode == (tmp_path / "usual").stat().st_mode
        write_summary(stage, "run", {})


def test_a_store_takes_an_empty_folders_place_where_none_can_be_replaced(tmp_path, monkeypatch):
    def replace(source, target):
        if Path(target).is_dir():
            raise PermissionError
        os.replace(source, target)  # noqa: PTH105

    monkeypatch.setattr(Path, "replace", replace)
    schema = SimpleNamespace(size_in_bytes=lambda: 1)
    monkeypatch.setattr(store, "_lay_out", lambda path, *_: (path / "laid out").mkdir(parents=True))
    made = object.__new__(store.ZarrStore)
    made.schema, made.path = schema, tmp_path
    made._create((1,))
    assert [path.name for path in tmp_path.iterdir()] == ["laid out"]


def test_a_name_that_is_not_utf_8_is_read_and_quoted(tmp_path):
    name = os.fsdecode(b"caf\xe9")
    io.write_dxf(tmp_path / f"{name}.dxf", {name: [(0, 0), (1, 1)]}, wavelength_mm=2)
    assert "café" in (tmp_path / f"{name}.dxf").read_text("utf-8")
    assert np.ptp(io.read_profile(tmp_path / f"{name}.dxf", wavelength_mm=1)) == 2
    with staged(tmp_path / name) as stage:
        write_summary(stage, "run", {"name": name})
    assert '"café"' in (tmp_path / name / "summary.json").read_text("utf-8")
