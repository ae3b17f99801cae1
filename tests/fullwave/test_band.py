import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.fullwave import Dipole, solve_band, solve_moments

DISCS = [np.array([[0, -0.3], [2.0, -0.3]]), np.array([[0, 4.0], [0.6, 4.0]])]
DIPOLE = Dipole(0.1, along="x")
THETA = np.array([0.0, 25, 70, 180])


@pytest.fixture(scope="module")
def band():
    return solve_band(DISCS, DIPOLE, (0.85, 1.1))


def test_the_field_between_the_samples_is_that_of_a_direct_solve(band):
    ratios = np.asarray(band.far_field.frequency_ratios)
    assert ratios[[0, -1]] == pytest.approx([0.85, 1.1])
    assert len(ratios) > 3 * band.needed and band.error_db < 0.05
    assert band.converged and not band.resonances and band.solved <= band.needed + 3
    found = np.asarray(band.far_field.at(THETA)[0])[:, 0]
    for index in (1, len(ratios) // 3):
        ratio = ratios[index]
        direct = solve_moments([ratio * disc for disc in DISCS], Dipole(0.1 * ratio, along="x"))
        np.testing.assert_allclose(found[index], direct.far_field(THETA)[0], atol=2e-3)


def test_the_solution_is_at_the_design_frequency_though_the_band_is_lopsided(band):
    direct = solve_moments(DISCS, DIPOLE)
    np.testing.assert_allclose(band.solution.far_field(THETA), direct.far_field(THETA), atol=2e-3)


def test_a_stated_number_of_frequencies_is_kept_and_the_need_reported(band):
    few = solve_band(DISCS, DIPOLE, (0.85, 1.1), frequencies=3)
    assert few.far_field.frequency_ratios == pytest.approx([0.85, 0.975, 1.1])
    assert (few.solved, few.needed, few.error_db) == (3, band.needed, None)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [({"band": (1.1, 0.9)}, "band"), ({"method": "rays"}, "method"), ({"frequencies": 1}, "freq")],
)
def test_bad_arguments_are_named(arguments, key):
    with pytest.raises(ja.InputError, match=key):
        solve_band(DISCS, DIPOLE, **arguments)
