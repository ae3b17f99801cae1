"""Every command and snippet in the README and the manual runs, and every link leads somewhere."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from jaxaperture.spec import load

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def save_if_named(language, text, folder):
    """A block may begin by naming its file, or the one that it adds to."""
    named = re.match(rf"# (add to )?(\S+\.{language})\n", text)
    if named:
        with (folder / named[2]).open("a" if named[1] else "w", encoding="utf-8") as file:
            file.write(text[named.end() :])
    return named


@pytest.mark.slow
@each_page
def test_the_commands_and_snippets_run(page, tmp_path):
    environment = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
    }

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr[-3000:]}"

    snippets = []
    for language, text in blocks(page):
        if save_if_named(language, text, tmp_path):
            continue
        if language == "python":
            snippets.append(text)
        # The commands that install are run by test_install.py and by .ci/run.
        elif language == "sh" and not text.startswith("python -m venv"):
            run("bash", "-ec", text)
    if snippets:
        run(sys.executable, "-c", "\n".join(snippets))


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / name if name else page
        assert linked.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@each_page
def test_the_specs_load(page, tmp_path):
    for language, text in blocks(page):
        assert language in ("python", "sh", "toml", "csv", "text")
        save_if_named(language, text, tmp_path)
    for path in tmp_path.glob("*.toml"):
        load(path).design()


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [
        page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme
    ] == []


def test_the_spec_reference_is_current():
    tool = runpy.run_path(str(ROOT / "docs" / "tools" / "spec_reference.py"))
    advice = "run python docs/tools/spec_reference.py"
    assert tool["PAGE"].read_text("utf-8") == tool["page"](), advice
