"""The output folder: filled aside, and moved into place only when it is whole.

A command replaces only its own earlier results. `summary.json` lists them, and they all carry
its modification time, so a file that a user has since edited or swapped is told apart. Anything
else in the way is moved to a numbered folder beside the results.
"""

import contextlib
import itertools
import json
import math
import os
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture.io.notes import warn
from jaxaperture.io.text import legible
from jaxaperture.validation import InputError

FORMAT_VERSION = 1
_SUMMARY = "summary.json"
# FAT drives and zip archives keep times to two seconds.
_TIME_STEP_NS = 2_000_000_000
# Publishing takes milliseconds, so a lock this old was left by a process that was killed.
_ABANDONED_LOCK_SECONDS = 20


@contextlib.contextmanager
def staged(
    folder: Path, inputs: Iterable[Path] = (), *, command: str = "run", started: float | None = None
) -> Iterator[Path]:
    """A hidden folder whose files go into `folder` if the block ends without error.

    Files that the same command wrote before and did not write now are removed, so that they are
    not taken for new results. A warning says where any other file in the way was moved.

    Args:
        folder: The output folder, which is made if need be.
        inputs: Files that must stay as they are.
        command: The command that is writing.
        started: When it began, by `time.time`, if that was before this call. Results that
            arrived since then are another run's, and are kept.
    """
    protected = {path.resolve() for path in inputs}
    started = time.time() if started is None else started
    if _summary(folder).get("command") == command:
        _refuse_to_replace(folder, _listed(folder), protected)
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = fresh_folder(folder, ".unfinished-")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}", "--out") from None
    earlier = _identity(folder / _SUMMARY)
    try:
        yield stage
        with _locked(folder), _uninterrupted():
            now = _identity(folder / _SUMMARY)
            overtaken = now is not None and (now != earlier or now[1] > started)
            _publish(stage, folder, protected, overtaken)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if created:
            with contextlib.suppress(OSError):  # It holds results, or another run's stage.
                folder.rmdir()


def fresh_folder(parent: Path, prefix: str) -> Path:
    """A new folder with the usual permissions. Those of `tempfile` are private to one user, and
    on Windows its files stay so wherever they are moved."""
    folder = parent / f"{prefix}{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    return folder


def write_summary(stage: Path, command: str, summary: dict[str, Any]) -> None:
    """Write `summary.json` last, since it lists the other files. Infinities become null."""
    files = sorted(path.name for path in stage.iterdir())
    whole = {"format_version": FORMAT_VERSION, "command": command, **summary, "files": files}
    text = json.dumps(_plain(whole), indent=2, ensure_ascii=False, allow_nan=False)
    (stage / _SUMMARY).write_text(legible(text) + "\n", encoding="utf-8")


def _publish(stage: Path, folder: Path, protected: set[Path], overtaken: bool) -> None:
    names = sorted((path.name for path in stage.iterdir()), key=lambda name: name == _SUMMARY)
    stamp = time.time_ns() // _TIME_STEP_NS * _TIME_STEP_NS
    for name in names:
        with contextlib.suppress(OSError):  # Some network drives refuse; see `_is_untouched`.
            os.utime(stage / name, ns=(stamp, stamp))

    same_command = _summary(folder).get("command") == _summary(stage).get("command")
    earlier = _listed(folder) if same_command else []
    stale = [n for n in earlier if n not in names and (folder / n).resolve() not in protected]
    own = [] if overtaken else [name for name in earlier if _is_untouched(folder, name)]
    try:
        _refuse_to_replace(folder, names, protected)
        for name in names:
            if (folder / name).is_dir():
                raise InputError(f"{folder / name} is a folder, but a result needs that name")
        displaced = _exchange(stage, folder, names, stale)
    except InputError as error:
        rescued = _numbered(folder, "unsaved")
        stage.rename(rescued)
        problem = f"{error.problem}. The folder is as it was, and the new results are in {rescued}"
        raise InputError(problem, "--out") from None

    for name in own:
        (displaced / name).unlink(missing_ok=True)
    if kept := sorted(path.name for path in displaced.iterdir()):
        place = displaced.rename(_numbered(folder, "kept"))
        whose = "of a run that finished meanwhile" if overtaken else "not this command's own"
        warn(f"Files in the way, {whose}, were moved to {place}: {', '.join(kept)}.")
    else:
        displaced.rmdir()


def _exchange(stage: Path, folder: Path, names: list[str], stale: list[str]) -> Path:
    """Move every new file in and every stale one out, or none. Returns where the old ones are."""
    displaced = folder / stage.name.replace("unfinished", "replaced")
    displaced.mkdir()
    done = []
    try:
        for name in [*stale, *names]:
            if name in stale:
                (folder / name).replace(displaced / name)
            else:
                if os.path.lexists(folder / name):
                    _duplicate(folder / name, displaced / name)
                (stage / name).replace(folder / name)
            done.append(name)
    except OSError as error:
        for moved in reversed(done):
            if moved in names:
                (folder / moved).replace(stage / moved)
            if os.path.lexists(displaced / moved):
                (displaced / moved).replace(folder / moved)
        shutil.rmtree(displaced, ignore_errors=True)
        cause = error.strerror or error
        raise InputError(
            f"{folder / name} cannot be replaced ({cause}); close any program that has it open"
        ) from None
    return displaced


def _duplicate(source: Path, copy: Path) -> None:
    try:
        os.link(source, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, copy, follow_symlinks=False)


def _is_untouched(folder: Path, name: str) -> bool:
    written, modified = ((folder / each).lstat().st_mtime_ns for each in (_SUMMARY, name))
    # Where the times were not set, the summary is at least the last file that was written.
    return modified == written if written % _TIME_STEP_NS == 0 else modified <= written


def _numbered(folder: Path, stem: str) -> Path:
    places = (folder / f"{stem}-{number}" for number in itertools.count(1))
    return next(place for place in places if not os.path.lexists(place))


def _refuse_to_replace(folder: Path, names: Iterable[str], protected: set[Path]) -> None:
    for name in names:
        if (folder / name).resolve() in protected:
            problem = f"{folder / name} is an input, and would be replaced; choose another folder"
            raise InputError(problem, "--out")


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) and "format_version" in summary else {}


def _listed(folder: Path) -> list[str]:
    """The folder's summary, and those of its files that the summary lists."""
    files = _summary(folder).get("files")
    if not isinstance(files, list):
        return []
    return [p.name for p in folder.iterdir() if p.name in [*files, _SUMMARY] and p.is_file()]


def _identity(path: Path) -> tuple[int, float] | None:
    """Which file has this name, and since when."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_ctime


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Let one process publish at a time. Making a folder is atomic on every file system."""
    lock, deadline = folder / ".publishing", time.monotonic() + _ABANDONED_LOCK_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(FileExistsError):
            lock.mkdir()
            break
        time.sleep(0.02)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            lock.rmdir()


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
