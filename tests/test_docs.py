"""Every command and snippet in the README and the manual runs, and every link leads somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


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
        assert language in ("python", "sh", "toml", "csv", "text")
        if named := re.match(rf"# (\S+\.{language})\n", text):
            (tmp_path / named[1]).write_text(text[named.end() :], encoding="utf-8")
        elif added := re.match(r"# add to (\S+)\n", text):
            with (tmp_path / added[1]).open("a", encoding="utf-8") as file:
                file.write(text)
        elif language == "python":
            snippets.append(text)
        # The commands that install are run by test_install.py and by .ci/run.
        elif language == "sh" and not text.startswith("python -m venv"):
            run("bash", "-ec", re.sub(r"(python -m benchmarks[^#\n]*)", r"\1 --quick ", text))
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


def test_every_spec_key_is_documented():
    from jaxaperture.spec.base import Section

    manual = "".join(page.read_text("utf-8") for page in PAGES)
    keys = {key for section in Section.__subclasses__() for key in section.model_fields}
    assert len(keys) > 50
    assert [key for key in sorted(keys) if not re.search(rf"`\[*{key}\b", manual)] == []
