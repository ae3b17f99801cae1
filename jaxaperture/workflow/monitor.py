"""How a stage reports its progress, and where a search keeps its checkpoint.

A checkpoint is one small JSON file, replaced whole after every step, so that a run that is killed
at any moment leaves one that can be read. It has a digest of the spec and its files, since a
search that went on under other limits or from other metal would mean nothing.
"""

import functools
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxaperture.io.notes import warn
from jaxaperture.progress import Progress
from jaxaperture.spec import Spec
from jaxaperture.validation import InputError

CHECKPOINT = ".checkpoint.json"
_FORMAT_VERSION = 1

StageProgress = Callable[[str, int, int], None]
"""Called with the name of a stage, the work done in it, and its total."""


class Bars:
    """What every stage is given. Called with a name, it gives that stage's progress callback.

    Attributes:
        checkpoint: What a search of the metal is to go on from, or None for a fresh start.
    """

    def __init__(
        self,
        spec: Spec,
        progress: StageProgress | None = None,
        on_step: Callable[[Any], None] | None = None,
        folder: Path | None = None,
        resume: bool = False,
    ) -> None:
        self._progress, self._on_step = progress or (lambda *_: None), on_step
        self._file = None if folder is None else folder / CHECKPOINT
        self._digests = None if folder is None else _digests(spec)
        self.checkpoint = self._read() if resume else None

    def __call__(self, stage: str) -> Progress:
        return functools.partial(self._progress, stage)

    def on_step(self, step: Any) -> None:
        """Save a search's `Step`, and then pass it on."""
        if self._file is not None and step.checkpoint is not None:
            try:
                _replace(self._file, {"spec": self._digests, "search": step.checkpoint})
            except OSError as error:  # A full disk may have room again by the end.
                warn(f"The checkpoint {self._file} could not be written: {error.strerror}.")
        if self._on_step is not None:
            self._on_step(step)

    def _read(self) -> dict[str, Any] | None:
        if self._file is None or self._digests is None:
            raise InputError("needs checkpoint, the folder of the run to go on with", "resume")
        if not self._file.exists():
            warn(f"{self._file.parent} holds no step of a search, so the run began afresh.")
            return None
        again = "leave out --resume to begin again"
        try:
            saved = json.loads(self._file.read_text(encoding="utf-8"))
            then, search, version = dict(saved["spec"]), saved["search"], saved["format_version"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._file} is damaged; {again}", "--resume") from None
        if version != _FORMAT_VERSION:
            raise InputError(f"{self._file} is from a later release; {again}", "--resume")
        now = self._digests
        if changed := [key for key in {**then, **now} if then.get(key) != now.get(key)]:
            problem = (
                f"the spec has changed since the search in {self._file.parent} began, in "
                f"{', '.join(changed)}; change it back, or {again}"
            )
            raise InputError(problem, "--resume")
        return search


def by_content(value: object) -> object:
    """A file counts by what it holds, so that an edit is noticed and a move is not."""
    return hashlib.sha256(value.read_bytes()).hexdigest() if isinstance(value, Path) else value


def _digests(spec: Spec) -> dict[str, str]:
    """One for each key as it was understood, so that comments and order do not count."""

    def digest(value: Any) -> str:
        text = json.dumps(value, sort_keys=True, default=_file_digest)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    found: dict[str, str] = {}
    for name, value in spec.model_dump(exclude_defaults=True).items():
        keys = {f"{name}.{k}": x for k, x in value.items()} if isinstance(value, dict) else {}
        found |= {key: digest(each) for key, each in (keys or {name: value}).items()}
    for key in ("analysis", "analysis.max_memory_gb"):  # Memory may be why the run stopped.
        found.pop(key, None)
    return found


def _file_digest(path: Path) -> object:
    return by_content(path) if path.is_file() else None  # Its reader will refuse it.


def _replace(path: Path, contents: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_suffix(f".{os.getpid()}.part")
    try:
        with aside.open("w", encoding="utf-8") as file:
            json.dump({"format_version": _FORMAT_VERSION, **contents}, file)
            file.flush()
            os.fsync(file.fileno())  # The machine itself may be what stops.
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
