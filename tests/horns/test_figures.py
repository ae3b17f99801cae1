"""A horn's figures over a band, and the goal that it is scored on by default."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture.feeds.horn_goal import horn_goal
from jaxaperture.fullwave import horn_figures, solve_moments
from tests.horns import references as known

THETA_DEG = np.linspace(0, 180, 181)
pytestmark = pytest.mark.usefixtures("unoptimised")


def test_figures_of_a_known_pattern():
    """A Gaussian beam from z = 2 at both frequencies, with a tenth more in the E plane."""
    ratios, theta = np.array([1.0, 1.25]), np.radians(THETA_DEG)
    beam = 10 * np.exp(8 * (np.cos(theta) - 1))
    beam = beam[None] * np.exp(4j * np.pi * np.outer(ratios, np.cos(theta)))
    far = ja.FarField.from_principal_planes(
        1.1 * beam, 0.9 * beam, frequency_ratios=ratios, s11=np.array([0.1j, 0.6])
    )
    figures = horn_figures(far)
    assert_allclose(figures.return_loss_db, [20, 4.437], atol=1e-3)
    assert_allclose(figures.gain_dbi, 20, atol=1e-3)
    assert_allclose(figures.realized_gain_dbi, 20 + 10 * np.log10([0.99, 0.64]), atol=1e-3)
    assert_allclose(figures.cross_polar_db, -20, atol=1e-3)
    assert_allclose(figures.phase_center, 2, atol=1e-3)
    assert figures.edge_angle == pytest.approx(np.degrees(np.arccos(1 - 15 / 8.686 / 8)), abs=0.1)
    assert_allclose(figures.edge_taper_db, -15, atol=0.1)
    assert json.loads(json.dumps(figures.as_dict()))["s11_imag"] == [0.1, 0]


def test_figures_need_a_port():
    far = ja.FarField.from_principal_planes(np.ones(181), np.ones(181))
    with pytest.raises(ja.InputError, match="field: has no port"):
        horn_figures(far)


def test_the_default_coverage_holds_the_cross_polar_lobe():
    solution = solve_moments([], known.CONICAL)
    scores, figures = ja.score(solution, *horn_goal(known.CONICAL)), horn_figures(solution)
    assert float(scores.gain_dbi) == pytest.approx(known.CONICAL_DBI[0][0], abs=0.01)
    assert float(scores.cross_polar_db) == pytest.approx(figures.cross_polar_db[0], abs=0.02)


def test_the_default_coverage_of_a_coaxial_horn_is_its_ring():
    solution = solve_moments([], known.COAXIAL)
    (_, goal), figures = horn_goal(known.COAXIAL), horn_figures(solution)
    assert figures.cross_polar_db is None
    edges = solution.gain_dbi(np.array(goal.coverage))[0] - figures.gain_dbi[0]
    assert_allclose(edges, -3, atol=1.5)
