import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from tests import shapes

shapes.install()

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def shapes_are_as_annotated():
    yield
    found = "\n".join(f"{place}: {problem}" for place, problem in shapes.mismatches.items())
    shapes.mismatches.clear()
    if found:
        pytest.fail(f"A jaxtyping annotation is false:\n{found}", pytrace=False)


@pytest.fixture(scope="session", autouse=True)
def private_compilation_cache(tmp_path_factory):
    """Keep the command line's compiled code out of the user's own cache."""
    os.environ["JAXAPERTURE_CACHE"] = str(tmp_path_factory.mktemp("compiled"))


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
