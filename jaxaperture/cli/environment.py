"""How the command line sets up its process, and the record of that in a summary."""

import contextlib
import importlib
import os
import threading
from pathlib import Path

import jax
import platformdirs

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


def import_plots_ahead() -> None:
    """Start the slow imports of the report; XLA compiles without the interpreter's lock."""

    def load() -> None:
        for name in ("jaxaperture.plots", "matplotlib.backends.backend_agg", "jinja2"):
            importlib.import_module(name)

    threading.Thread(target=load).start()
