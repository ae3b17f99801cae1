import gc
import os
from pathlib import Path
from unittest import mock

import jax
import matplotlib
import pytest
from hypothesis import settings

from tests import shapes

shapes.install()

# Small cases spend their time compiling, and this takes a third off it. `XLA_FLAGS= pytest` keeps
# the optimised code that users get, as the install test and one of CI's subsets do.
_FLAGS = ["--xla_backend_optimization_level=0", "--xla_llvm_disable_expensive_passes=true"]
if jax.__version_info__ < (0, 11):
    _FLAGS.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(_FLAGS))

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """One cache of compiled code for all workers, the commands that they start, and later runs."""
    kept = config.rootpath / ".pytest_cache" / "compiled"
    settings = {
        "jax_compilation_cache_dir": os.environ.get("JAX_COMPILATION_CACHE_DIR") or str(kept),
        "jax_persistent_cache_min_compile_time_secs": 0,
    }
    for name, value in settings.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = str(value)


def pytest_collection_finish():
    """Tracing makes many objects, and each full collection would walk all the modules."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="module", autouse=True)
def room_for_compiled_code():
    """The package drops its own code near Linux's limit on mappings, but not that of the tests."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 30_000:  # about half the usual limit
        jax.clear_caches()


@pytest.fixture(autouse=True)
def shapes_are_as_annotated():
    yield
    found = "\n".join(f"{place}: {problem}" for place, problem in shapes.mismatches.items())
    shapes.mismatches.clear()
    if found:
        pytest.fail(f"A jaxtyping annotation is false:\n{found}", pytrace=False)


@pytest.fixture(scope="session", autouse=True)
def private_compilation_cache(tmp_path_factory):
    """Keep the command line's traces out of the user's own cache."""
    os.environ["JAXAPERTURE_CACHE"] = str(tmp_path_factory.mktemp("compiled"))


@pytest.fixture(scope="session", autouse=True)
def rough_figures():
    """A report's figures are drawn small and with no layout, which is most of their time.

    Tests that start a command of their own, such as the manual's, draw them in full.
    """
    from jaxaperture.report import page

    def save_roughly(figure, path):
        figure.set_layout_engine(None)
        with matplotlib.rc_context({"savefig.dpi": 40}):
            save(figure, path)

    save = page._save
    with mock.patch.object(page, "_save", save_roughly):
        yield


@pytest.fixture(scope="session")
def samples():
    """The folder of real pattern files, which belong to other projects and are not shipped."""
    folder = os.environ.get("JAXAPERTURE_SAMPLES")
    if not folder:
        pytest.skip("JAXAPERTURE_SAMPLES is not set")
    return Path(folder)


@pytest.fixture
def unoptimised():
    """For tests whose time goes to compiling rather than to running."""
    from jaxaperture.numerics.jit import quick_compilation  # only after `shapes.install`

    with quick_compilation():
        yield
