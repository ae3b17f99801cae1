import pytest

import jaxaperture as ja
from tests.sweep.helpers import AXES, GOAL, PARTS, SPEC


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC)
    return tmp_path / "spec.toml"


@pytest.fixture(scope="session")
def grid():
    return ja.sweep.Grid(*PARTS, AXES)


@pytest.fixture(scope="session")
def results(grid):
    return ja.sweep.run(grid, GOAL)
