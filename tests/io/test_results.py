"""The output folder loses nothing, and never holds a mix of old and new results."""

import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from jaxaperture.io.notes import collected
from jaxaperture.io.results import staged, write_summary
from jaxaperture.validation import InputError

NAMES = ("aperture.csv", "pattern.csv", "report.html")


def publish(folder, text, names=NAMES, command="run", meanwhile=lambda: None, **options):
    with collected() as notes, staged(folder, command=command, **options) as stage:
        for name in names:
            (stage / name).write_text(text)
        write_summary(stage, command, {"text": text})
        meanwhile()
    return notes


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_command_replaces_its_own_results_in_silence(tmp_path):
    publish(tmp_path, "old")
    assert publish(tmp_path, "new", NAMES[1:]) == []
    assert sorted(path.name for path in tmp_path.iterdir()) == [*NAMES[1:], "summary.json"]
    assert contents(tmp_path)["pattern.csv"] == "new"


def test_a_folder_whose_times_were_never_set_is_replaced_too(tmp_path):
    for name in NAMES:
        (tmp_path / name).write_text("old")
    write_summary(tmp_path, "run", {})
    assert publish(tmp_path, "new") == []
    assert "old" not in contents(tmp_path).values()


@pytest.mark.parametrize("name", ["pattern.csv", "report.html", "summary.json"])
def test_a_users_own_file_is_kept(tmp_path, name):
    (tmp_path / name).write_text("mine")
    (note,) = publish(tmp_path, "new")
    assert str(tmp_path / "kept-1") in note and name in note
    assert contents(tmp_path)[f"kept-1/{name}"] == "mine"


@pytest.mark.parametrize("age", [0, 3600])
def test_a_result_that_was_edited_or_swapped_is_kept(tmp_path, age):
    publish(tmp_path, "old")
    for name in NAMES[:2]:
        (tmp_path / name).write_text("mine")
        os.utime(tmp_path / name, (time.time() - age,) * 2)
    publish(tmp_path, "new", NAMES[1:])
    assert contents(tmp_path / "kept-1") == dict.fromkeys(NAMES[:2], "mine")


def test_check_keeps_a_runs_report_and_may_read_its_pattern(tmp_path):
    publish(tmp_path, "run")
    inputs = [tmp_path / "pattern.csv"]
    assert publish(tmp_path, "check", ["report.html"], "check", inputs=inputs)
    assert not publish(tmp_path, "again", ["report.html"], "check", inputs=inputs)
    found = contents(tmp_path)
    assert [found[name] for name in ("report.html", "kept-1/report.html")] == ["again", "run"]
    assert found["pattern.csv"] == json.loads(found["kept-1/summary.json"])["text"] == "run"


def test_runs_at_once_are_all_kept_whole(tmp_path):
    together = Barrier(3).wait
    with ThreadPoolExecutor(3) as pool:
        notes = list(pool.map(lambda text: publish(tmp_path, text, meanwhile=together), "abc"))
    assert sorted(map(len, notes)) == [0, 1, 1]
    texts = []
    for folder in (tmp_path, tmp_path / "kept-1", tmp_path / "kept-2"):
        found = contents(folder)
        texts.append(json.loads(found["summary.json"])["text"])
        assert {found[name] for name in NAMES} == {texts[-1]}
    assert sorted(texts) == ["a", "b", "c"]


def test_a_run_that_began_before_another_finished_keeps_it(tmp_path):
    publish(tmp_path, "quick")
    (note,) = publish(tmp_path, "slow", started=time.time() - 60)
    assert "meanwhile" in note
    assert contents(tmp_path)["kept-1/report.html"] == "quick"


@pytest.mark.parametrize("held", [*NAMES, "summary.json"])
def test_a_file_that_cannot_be_replaced_leaves_the_folder_as_it_was(tmp_path, monkeypatch, held):
    publish(tmp_path, "old")
    before, replace = contents(tmp_path), Path.replace

    def refuse_held(source, target):
        if tmp_path / held in (source, target):
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{held}.*unsaved-1"):
        patch.setattr(Path, "replace", refuse_held)
        publish(tmp_path, "new", ["extra.csv", *NAMES[1:]])
    after = contents(tmp_path)
    assert {name: text for name, text in after.items() if "/" not in name} == before
    assert after["unsaved-1/extra.csv"] == after["unsaved-1/report.html"] == "new"
    assert publish(tmp_path, "newer") == []
