import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxaperture.fullwave import PlacedFeed, Sampling, solve_moments, solve_physical_optics
from jaxaperture.reflectors import CosineFeed
from jaxaperture.validation import InputError
from tests.fullwave.references import cassegrain, paraboloid, paraboloid_gain_dbi

THETA = np.linspace(0, 180, 721)
DUAL, FEED = cassegrain(40, 16, 8, 2.6), CosineFeed(30.0, -14.0)


@pytest.fixture(scope="module")
def dual(sampling):
    return solve_physical_optics(DUAL, FEED, sampling=sampling)


@pytest.fixture(scope="module")
def sampling():
    return Sampling.fit(DUAL, FEED)


@pytest.mark.slow
def test_both_methods_give_a_paraboloid_its_textbook_gain():
    feed = PlacedFeed(CosineFeed(60.0, 40 * np.log10(0.5)), facing="down")
    for solve in (solve_moments, solve_physical_optics):
        gain = solve([paraboloid(40, 16)], feed).gain_dbi(0.0)[0]
        assert gain == pytest.approx(paraboloid_gain_dbi(40, 16, q=2), abs=0.02)


def test_a_cassegrain_agrees_with_moments_in_amplitude_and_phase(dual):
    exact = solve_moments(DUAL, FEED)
    field, reference = np.array(dual.far_field(THETA)), np.array(exact.far_field(THETA))
    assert np.abs(field - reference).max() < 0.02 * np.abs(reference).max()
    assert exact.radiated_power() == pytest.approx(float(exact.delivered_power), rel=1e-5)
    assert dual.radiated_power() == pytest.approx(float(dual.delivered_power), rel=0.02)


def test_the_drawing_direction_and_crowded_points_do_not_matter(dual, sampling):
    sub, main = DUAL
    noise = 1e-10 * np.random.default_rng(0).standard_normal((100, 2))
    crowded = np.concatenate([sub[:1] + noise, sub[::2]])
    other = solve_physical_optics([crowded[::-1], main[::-1]], FEED, sampling=sampling)
    np.testing.assert_allclose(other.far_field(THETA), dual.far_field(THETA), atol=1e-3)


@pytest.mark.slow
def test_the_default_sampling_has_converged():
    default = solve_physical_optics(DUAL, FEED)
    fine = solve_physical_optics(DUAL, FEED, sampling=Sampling.fit(DUAL, FEED, refinement=2))
    np.testing.assert_allclose(fine.far_field(THETA), default.far_field(THETA), atol=1e-4)


def gain_after(changes, sampling):
    sub, main = DUAL
    bump = jnp.stack([0.1 * main[:, 0], jnp.cos(main[:, 0] / 3)], axis=1)
    profiles = [sub * (1 + changes[0]), main + changes[1] * bump]
    solution = solve_physical_optics(profiles, CosineFeed(30.0, changes[2] - 14), sampling=sampling)
    return solution.gain_dbi(jnp.array([0.0, 1.5]), 45.0)[0].sum()


@pytest.mark.slow
def test_gradients_match_finite_differences_and_an_outgrown_sampling_gives_nan(sampling):
    evaluate = jax.jit(jax.value_and_grad(lambda changes: gain_after(changes, sampling)))
    gradient = evaluate(np.zeros(3))[1]
    differences = [(evaluate(step)[0] - evaluate(-step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)
    value, gradient = evaluate(np.array([3.0, 0, 0]))
    assert np.isnan(value) and np.isnan(gradient).all()


def test_it_lowers_for_cuda(sampling):
    gain = jax.jit(lambda changes: gain_after(changes, sampling))
    assert jax.export.export(gain, platforms=["cuda"])(np.zeros(3)).platforms == ("cuda",)


def test_tracing_needs_a_sampling_and_a_sampling_must_suit(sampling):
    with pytest.raises(InputError, match=r"Sampling\.fit"):
        jax.jit(lambda changes: gain_after(changes, None))(np.zeros(3))
    with pytest.raises(InputError, match="fit it again"):
        solve_physical_optics([3 * one for one in DUAL], FEED, sampling=sampling)


@pytest.mark.slow
def test_float32_is_enough(dual):
    exact = solve_moments(DUAL, FEED).far_field(THETA)
    with jax.enable_x64(False):
        single = [jnp.asarray(one, dtype=jnp.float32) for one in DUAL]
        fields = [
            solve(single, FEED).far_field(THETA) for solve in (solve_physical_optics, solve_moments)
        ]
    for found, reference in zip(fields, [dual.far_field(THETA), exact], strict=True):
        assert found[0].dtype == np.complex64
        np.testing.assert_allclose(found, reference, atol=3e-4 * np.abs(reference[0]).max())


def test_polarisations_follow_their_definitions(dual):
    e_theta, e_phi = np.array(dual.far_field(THETA))
    phi = np.radians([[0], [30], [90]])
    along_theta, along_phi = e_theta * np.cos(phi), -e_phi * np.sin(phi)
    co, cross = dual.co_and_cross(THETA, [0, 30, 90])
    np.testing.assert_allclose(co, along_theta * np.cos(phi) - along_phi * np.sin(phi), atol=1e-12)
    np.testing.assert_allclose(
        cross, along_theta * np.sin(phi) + along_phi * np.cos(phi), atol=1e-12
    )

    # A right-handed feed is x - jy, and the y feed is the x feed turned by 90°.
    turned_co, turned_cross = dual.co_and_cross(THETA, [-90, -60, 0])
    x, y = (co + 1j * turned_cross) / np.sqrt(2), (cross - 1j * turned_co) / np.sqrt(2)
    right, left = dual.co_and_cross(THETA, [0, 30, 90], polarization="circular")
    np.testing.assert_allclose(right, (x + 1j * y) / np.sqrt(2), atol=1e-12)
    np.testing.assert_allclose(left, (x - 1j * y) / np.sqrt(2), atol=1e-12)
