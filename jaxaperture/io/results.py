"""The output folder: filled aside, and moved into place only when it is whole."""

import contextlib
import json
import math
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture.validation import InputError

FORMAT_VERSION = 1
_SUMMARY = "summary.json"


@contextlib.contextmanager
def staged(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A hidden folder whose files replace those in `folder` if the block ends without error.

    Files that the same command wrote before and did not write now are removed, so that they are
    not taken for new results. Nothing else is touched, and no file in `inputs` is replaced.
    """
    protected = {path.resolve() for path in inputs}
    _refuse_to_replace(folder, _summary(folder).get("files", []), protected)
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}", "--out") from None
    try:
        yield stage
        _publish(stage, folder, protected)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if created and not any(folder.iterdir()):
            folder.rmdir()


def write_summary(stage: Path, command: str, summary: dict[str, Any]) -> None:
    """Write `summary.json` last, since it lists the other files. Infinities become null."""
    files = sorted(path.name for path in stage.iterdir())
    whole = {"format_version": FORMAT_VERSION, "command": command, **summary, "files": files}
    text = json.dumps(_plain(whole), indent=2, ensure_ascii=False, allow_nan=False)
    (stage / _SUMMARY).write_text(text + "\n", encoding="utf-8")


def _publish(stage: Path, folder: Path, protected: set[Path]) -> None:
    names = sorted((path.name for path in stage.iterdir()), key=lambda name: name == _SUMMARY)
    _refuse_to_replace(folder, names, protected)
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, but a result needs that name", "--out")
    old, new = _summary(folder), _summary(stage)
    stale = old.get("files", []) if old and old.get("command") == new.get("command") else []
    with _uninterrupted():
        for path in list(folder.iterdir()):
            if path.name in stale and path.name not in names and path.is_file():
                path.unlink()
        for name in names:
            (stage / name).replace(folder / name)


def _refuse_to_replace(folder: Path, names: Iterable[str], protected: set[Path]) -> None:
    for name in names:
        if (folder / str(name)).resolve() in protected:
            problem = f"{folder / name} is an input, and would be replaced; choose another folder"
            raise InputError(problem, "--out")


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) and "format_version" in summary else {}


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C for the moment in which the folder mixes old and new files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, signal.SIG_IGN) for number in held]
    try:
        yield
    finally:
        for number, handler in zip(held, handlers, strict=True):
            signal.signal(number, handler)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "dtype"):
        return _plain(np.asarray(value).tolist())
    if isinstance(value, os.PathLike):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
