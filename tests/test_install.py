"""The main job works from the README's command, a built wheel and a git URL."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.slow
def test_each_way_of_installing(tmp_path, monkeypatch):
    monkeypatch.delenv("XLA_FLAGS")
    clone, elsewhere = tmp_path / "clone", tmp_path / "elsewhere"
    shutil.copytree(ROOT / "jaxaperture", clone / "jaxaperture")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    elsewhere.mkdir()

    def shell(command, folder=clone):
        done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]

    def assert_designed(results):
        assert json.loads((results / "summary.json").read_text("utf-8"))["verdict"]["goal_met"]
        shutil.rmtree(results)

    shell("git init -q && git add . && git -c user.name=test -c user.email=@ commit -qm test")
    readme = (ROOT / "README.md").read_text("utf-8")
    shell(sys.executable + re.search(r"^python( -m venv .* run ku-flat-top)$", readme, re.M)[1])
    assert_designed(clone / "ku-flat-top-results")

    shell(".venv/bin/pip wheel --no-deps -w dist .")
    for source in ("dist/*.whl", f"git+{clone.as_uri()}"):
        shell(f".venv/bin/pip install --force-reinstall --no-deps {source}")
        shell(f"{clone}/.venv/bin/jaxaperture run flat-top", elsewhere)
        assert_designed(elsewhere / "flat-top-results")
