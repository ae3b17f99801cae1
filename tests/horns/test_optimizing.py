"""The optimisers on a horn, whose Jacobian runs through its walls, its mesh and its port."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture.fullwave import Horn, horn_goal, solve_moments
from jaxaperture.fullwave.frequencies import Frequencies
from jaxaperture.fullwave.structure import Structure
from jaxaperture.optimize.metal.model import MetalModel
from jaxaperture.optimize.metal.space import MetalSpace

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unoptimised")]

WALL = np.array([(0.36, -0.7), (0.36, 0), (0.7, 0.8)])
PLATE = np.column_stack([np.linspace(0, 0.8, 9), np.full(9, 2.0)])


def test_the_jacobian_of_s11_matches_finite_differences():
    space = MetalSpace.of_walls(Structure([PLATE], Horn(WALL)), [0, 1])
    model = MetalModel(space, Frequencies((1.03, 1.03), 0, 1), "linear", 1.0, None)
    point, *directions = np.random.default_rng(0).uniform(-1, 1, (4, space.size))
    slopes = model.differentiate(0.01 * point, model.solve(0.01 * point))[0].outputs.s11[0]
    for direction in directions:
        ahead, behind = (
            model.solve(0.01 * point + step * direction).outputs.s11[0] for step in (1e-4, -1e-4)
        )
        assert_allclose(slopes @ direction, (ahead - behind) / 2e-4, rtol=1e-3)


def test_horn_and_reflector_together_reach_a_return_loss_that_their_points_keep():
    horn = Horn(WALL)
    target, goal = horn_goal(horn, ja.Goal(return_loss_db=25))
    result = ja.optimize.vary_antenna([PLATE], horn, target, goal, maximize="gain", steps=6)
    assert result.start_scores.return_loss_db < 15
    again = solve_moments(result.profiles, Horn(result.source.wall), refinement=1.5)
    assert abs(again.s11) < 10 ** (-24.8 / 20)
    assert abs(result.source.wall[-1] - WALL[-1]).max() > 0.01
