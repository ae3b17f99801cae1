"""How the command line sets up its process."""

import contextlib
import importlib
import os
import signal
import threading
from pathlib import Path
from typing import Self

import jax
import platformdirs
import typer

from jaxaperture.numerics.export_cache import heal_compilation_cache, keep_traces_in


def configure_jax() -> None:
    """Switch on float64, and keep compiled code for the next run."""
    jax.config.update("jax_enable_x64", True)
    heal_compilation_cache()
    # The cache holds code that will be run, so it must belong to this user alone.
    folder = Path(os.environ.get("JAXAPERTURE_CACHE") or platformdirs.user_cache_dir("jaxaperture"))
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        return
    keep_traces_in(folder)
    if not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


class StopSignals:
    """Within this block SIGTERM, as a scheduler sends it, acts like Ctrl-C.

    Attributes:
        status: The exit status that shells expect after the signal that came.
    """

    def __enter__(self) -> Self:
        self.status, self._ignores = 128 + signal.SIGINT, False
        # A shell has its background jobs ignore Ctrl-C, and they should go on doing so.
        heeded = [
            x for x in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(x) != signal.SIG_IGN
        ]
        self._before = {number: signal.signal(number, self._stop) for number in heeded}
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        if kind is KeyboardInterrupt:
            raise typer.Exit(self.status)

    def ignore_next(self) -> None:
        """Let the work go on through one signal. A second still stops it."""
        self._ignores = True

    def _stop(self, number: int, _: object) -> None:
        is_ignored, self._ignores = self._ignores, False
        if not is_ignored:
            self.status = 128 + number
            raise KeyboardInterrupt


def import_plots_ahead() -> None:
    """Start the slow imports of the report; XLA compiles without the interpreter's lock."""

    def load() -> None:
        for name in ("jaxaperture.plots", "matplotlib.backends.backend_agg", "jinja2"):
            importlib.import_module(name)

    threading.Thread(target=load).start()
