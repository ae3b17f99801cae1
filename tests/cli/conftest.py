import json
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

from jaxaperture.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns its status and what it printed."""
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)

    def invoke(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(arguments))
        printed = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=printed.out, err=printed.err)

    yield invoke
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def run_spec(cli):
    """Runs the text of a spec, and adds the summary if there is one."""

    def run(text, out="out", name="spec.toml"):
        Path(name).write_text(text, encoding="utf-8")
        outcome, summary = cli("run", name, "--out", out), Path(out, "summary.json")
        outcome.summary = json.loads(summary.read_text("utf-8")) if summary.exists() else None
        return outcome

    return run
