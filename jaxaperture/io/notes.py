"""How a user hears of what was assumed, fitted or moved, where that is no reason to stop."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from jaxaperture.io.text import legible

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


class InputWarning(UserWarning):
    """Input that was used, but that may not mean what its author intended."""


def warn(sentence: str) -> None:
    """Add a sentence to the innermost `collected` list, or else issue an `InputWarning`."""
    notes, sentence = _collector.get(), legible(sentence)
    if notes is None:
        warnings.warn(sentence, InputWarning, stacklevel=3)
    elif sentence not in notes:
        notes.append(sentence)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, each once, for a report to show."""
    notes: list[str] = []
    token = _collector.set(notes)
    try:
        yield notes
    finally:
        _collector.reset(token)
