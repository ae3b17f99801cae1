import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture.fullwave import Horn, solve_moments
from tests.horns import references as known
from tests.horns.references import COAXIAL, CONICAL


def power_sum(solution):
    return float(solution.radiated_power() + abs(solution.s11) ** 2)


def test_the_conical_horn_matches_finite_elements():
    solution = solve_moments([], CONICAL)
    assert abs(solution.s11 - known.CONICAL_S11) < 3e-4
    gain = solution.gain_dbi(known.CONICAL_THETA_DEG, [0, 90])[0]
    assert_allclose(gain, known.CONICAL_DBI, atol=0.01)
    assert power_sum(solution) == pytest.approx(1, abs=1e-5)


def test_the_coaxial_horn_matches_finite_elements():
    solution = solve_moments([], COAXIAL)
    assert abs(solution.s11 - known.COAXIAL_S11) < 1e-3
    assert power_sum(solution) == pytest.approx(1, abs=1e-5)


def test_the_corrugated_horn_matches_finite_elements_on_a_small_mesh():
    solution = solve_moments([], known.CORRUGATED)
    gain = solution.gain_dbi(known.CORRUGATED_THETA_DEG, [0, 90])[0]
    assert_allclose(gain, known.CORRUGATED_DBI, atol=0.02)
    assert power_sum(solution) == pytest.approx(1, abs=1e-4)
    assert solution.unknowns < 2400


@pytest.mark.parametrize(("ka", "reflection"), [(2, -0.2791 + 0.0047j), (2.5, -0.0724 - 0.0173j)])
def test_a_long_thin_pipe_reflects_as_wiener_and_hopf_say(ka, reflection):
    radius, length = ka / (2 * np.pi), 12
    s11 = solve_moments([], Horn([(radius, -length), (radius, 0)])).s11
    beta = 2 * np.pi * np.sqrt(1 - (1.8411838 / ka) ** 2)
    assert abs(s11 * np.exp(2j * beta * length) - reflection) < 0.003


def test_a_longer_guide_only_delays_the_waves():
    wall = np.array(CONICAL.wall)
    wall[0, 1] = -1.3
    near, far = solve_moments([], Horn(wall)), solve_moments([], CONICAL)
    delay = np.exp(-0.7j * np.sqrt((2 * np.pi) ** 2 - (1.8411838 / 0.4) ** 2))
    assert abs(near.s11 * delay**2 - far.s11) < 1e-4
    assert_allclose(near.far_field(0.0)[0] * delay, far.far_field(0.0)[0], rtol=1e-3)


def test_a_plate_ahead_of_the_horn_returns_power_to_the_port():
    solution = solve_moments([np.array([(0, 5), (2, 5)])], CONICAL)
    assert abs(solution.s11) > 0.3
    assert power_sum(solution) == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_derivatives_of_s11_and_gain_match_finite_differences():
    horn = COAXIAL
    widen = np.zeros_like(horn.wall)
    widen[2:4] = 1, 0.5

    def figures(x):
        moved = horn.through(horn.wall + x[0] * widen).scaled(1 + x[1])
        solution = solve_moments([jnp.array([(0, 6), (1, 6 + x[2])])], moved)
        return jnp.array([solution.s11.real, solution.s11.imag, solution.gain_dbi(20.0)[0]])

    at, steps = np.array([0.01, 0.013, 0.2]), 1e-5 * np.eye(3)
    differences = np.transpose([(figures(at + h) - figures(at - h)) / 2e-5 for h in steps])
    assert_allclose(jax.jacfwd(figures)(at), differences, rtol=1e-3, atol=2e-4)


def pipe(radius, length=3.0):
    return [(radius, -length), (radius, 0), (1.2, 2)]


@pytest.mark.parametrize(
    ("conductors", "message"),
    [
        ([pipe(0.28)], "below cutoff: TE11 needs a guide radius above 0.294"),
        ([pipe(0.62)], "second mode that propagates, TM11: .* under 0.61"),
        ([pipe(0.8), [(0.2, -3), (0.2, 1), (0, 1)]], "second mode that propagates, TM01"),
        ([pipe(0.4, 0.3)], "guide that is too short: the TM11 mode needs 0.54"),
        ([[(0.4, 0), (1.5, 4)]], "must start at the port with a straight guide"),
        ([[*pipe(0.4), (0, 2)]], "closes the guide"),
        ([pipe(0.3), [(0.1, -3), (0.1, 0), (1, 1)]], "touches the wall near"),
        ([pipe(0.3), [(0.1, -2), (0.1, 1)]], "must start in the port plane"),
        ([[(0.4, -2), (0.4, 0), (0.05, 0.2), (0.05, 2)]], "narrows it below cutoff"),
    ],
)
def test_a_bad_port_is_refused_with_its_cause(conductors, message):
    with pytest.raises(ja.InputError, match=message):
        solve_moments([], Horn(*conductors))


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ([(0, 4), (1.5, 4)], "metal closes the guide"),
        ([(0, -1), (3, -1)], "metal in its guide"),
        ([(1, 2), (3, 2), (3, 3), (0.5, 3)], "cross or touch"),
    ],
)
def test_other_metal_may_not_close_or_touch_the_horn(profile, message):
    with pytest.raises(ja.InputError, match=message):
        solve_moments([np.array(profile)], CONICAL)


def test_the_edges_of_a_band_are_checked():
    CONICAL.check(0.8, 1.3)
    with pytest.raises(ja.InputError, match="below cutoff at the bottom of the band"):
        CONICAL.check(0.7, 1.3)
    with pytest.raises(ja.InputError, match="propagates at the top of the band"):
        CONICAL.check(0.8, 1.6)


def test_a_slight_corner_is_kept_for_drawing():
    profile = CONICAL.profiles()["horn"]
    assert_allclose(profile(np.array([1.0, 2 + np.hypot(1.1, 4) / 2])), [(0.4, -1), (0.95, 2)])
