import pytest

import jaxaperture as ja
from tests.sweep.helpers import AXES, GOAL, PARTS


@pytest.fixture(scope="session")
def grid():
    return ja.sweep.Grid(*PARTS, AXES)


@pytest.fixture(scope="session")
def results(grid):
    return ja.sweep.run(grid, GOAL)
