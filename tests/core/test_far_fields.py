"""The one far-field type, from every source and through every scorer."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxaperture as ja
from jaxaperture import fullwave
from jaxaperture.goals import score_by_frequency
from jaxaperture.patterns import even_angles
from tests.cases import SMALL

pytestmark = pytest.mark.usefixtures("unoptimised")
TARGET, GOAL = ja.FlatTop(12), ja.Goal((0, 8), [(30, 90)])


def ring(theta_deg, radius=3.0):
    """(e_theta, e_phi) of a ring of current along x, in front of a plane 0.3 behind it."""
    theta = np.radians(theta_deg)
    field = special.j0(2 * np.pi * radius * np.sin(theta)) * np.exp(0.6j * np.pi * np.cos(theta))
    return field * np.cos(theta), field


def ring_dbi(theta_deg, phi_deg, radius=3.0):
    """Ludwig's third definition, written out."""
    e_theta, e_phi = ring(theta_deg, radius)
    cos, sin = np.cos(np.radians(phi_deg))[:, None], np.sin(np.radians(phi_deg))[:, None]
    co, cross = e_theta * cos**2 + e_phi * sin**2, (e_theta - e_phi) * cos * sin
    return 20 * np.log10(np.abs([co, cross]) + 1e-15)


def test_even_samples_give_the_field_at_any_angle_up_to_the_poles():
    theta = np.array([0, 0.01, 0.7, 33.3, 91, 179.6, 180])
    far = ja.FarField.from_principal_planes(*ring(even_angles(3.1)))
    wanted = 10 ** (ring_dbi(theta, [0, 45, 90]) / 20)
    np.testing.assert_allclose(np.abs(far.at(theta))[:, 0], wanted, atol=1e-7)
    fine = 10 ** (ring_dbi(far.fine_theta_deg, [0, 45, 90]) / 20)
    np.testing.assert_allclose(10 ** (np.array(far.gain_dbi())[:, 0] / 20), fine, atol=1e-7)
    assert np.isnan(far.at(np.array([-1.0, 181]))[0]).all()


def test_a_vertical_dipole_is_odd_about_the_poles_and_has_its_directivity():
    sine, theta = np.sin(np.linspace(0, np.pi, 37)), np.array([1.0, 90, 178])
    far = ja.FarField.from_principal_planes(sine, 0 * sine, azimuthal_order=0, normalize=True)
    co, cross = far.at(theta)
    np.testing.assert_allclose(co[0, 0], np.sqrt(1.5) * np.sin(np.radians(theta)), atol=1e-7)
    assert cross is None


def test_a_band_is_scored_by_its_worst_plane_and_frequency():
    ratios, theta = np.array([0.8, 1.0, 1.7]), np.arange(90001) / 1000
    each = [ja.FarField.from_principal_planes(*ring(even_angles(2 * r), 1.5 * r)) for r in ratios]
    assert len({far.co.shape for far in each}) > 1
    band = ja.FarField.stack(each, ratios)
    dbi = np.array([ring_dbi(theta, [0, 45, 90], 1.5 * r)[0] for r in ratios])
    ideal = 10 * np.log10(2 / (1 - np.cos(np.radians(12))))
    covered = dbi[..., theta <= 8].reshape(3, -1)
    got = score_by_frequency(band, TARGET, GOAL)
    np.testing.assert_allclose(got.ripple_db, np.ptp(covered, axis=1), atol=1e-4)
    np.testing.assert_allclose(
        got.sidelobe_db, dbi[..., theta >= 30].max((1, 2)) - ideal, atol=1e-4
    )
    worst = jax.device_get(ja.score(band, TARGET, GOAL))
    assert worst.gain_margin_db == pytest.approx(covered.min() - ideal, abs=1e-4)
    sharp = ja.smooth_score(band, TARGET, GOAL, sharpness=1e5)
    for name in ("ripple_db", "sidelobe_db", "gain_margin_db"):
        assert getattr(sharp, name) == pytest.approx(getattr(worst, name), abs=0.1)


def test_an_aperture_field_its_far_field_and_its_samples_score_alike():
    field, (_, target, goal) = SMALL.stock_field(), SMALL
    wanted = ja.score(field, target, goal).as_dict()
    assert ja.score(field.to_far_field(), target, goal).as_dict() == wanted
    sampled = ja.score(ja.radiate(field), target, goal)
    assert sampled.as_dict() == pytest.approx(wanted, abs=0.05)


def test_levels_may_depend_freely_on_phi_and_be_differentiated():
    theta, dbi = np.array([0, 8, 30, 90.0]), np.array([[20, 19, -5, -9], [20, 17, -9, -2.0]])

    def ripple(dbi):
        return ja.score(
            ja.FarField.from_levels(theta, dbi, phi_deg=[10, 250]), TARGET, GOAL
        ).ripple_db

    value, slopes = jax.jit(jax.value_and_grad(ripple))(dbi + np.array([[0.5], [0]]))
    assert value == pytest.approx(3.5)
    np.testing.assert_allclose(slopes, [[1, 0, 0, 0], [0, -1, 0, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f: ja.FarField.from_principal_planes(f[:5], f[:5]), "e_theta.*12 angles"),
        (lambda f: ja.FarField.from_principal_planes(f, f, frequency_ratios=[1, 2]), "each of 1"),
        (lambda f: ja.FarField.from_principal_planes(f, f, polarization="rhcp"), "polarization"),
        (
            lambda f: ja.FarField.from_levels([0, 9], [[[0, 0]]] * 2, frequency_ratios=[2, 1]),
            "rise",
        ),
        (lambda f: ja.FarField.from_levels([0, 9], [0, np.nan]), "finite"),
        (lambda f: ja.FarField.stack([], []), "sources"),
        (lambda f: ja.score(f, TARGET, GOAL), "field: must be an ApertureField, a FarField"),
        (lambda f: ja.score(ja.FarField.from_principal_planes(f, f), TARGET), "state its regions"),
    ],
)
def test_bad_far_fields_are_refused(make, message):
    with pytest.raises(ja.InputError, match=message):
        make(np.ones(37))


@pytest.mark.slow
def test_a_smooth_score_is_differentiated_through_physical_optics():
    rho, feed = (
        np.linspace(0, 4, 12),
        fullwave.PlacedFeed(ja.reflectors.CosineFeed(60, -10), facing="down"),
    )

    def dish(shape):
        return jnp.stack([rho, rho**2 / (4 * shape[0]) - 3.5 + shape[1] * (rho / 4) ** 4], axis=1)

    start = np.array([3.5, 0.3])
    sampling = fullwave.Sampling.fit([dish(start)], feed)

    def loss(shape):
        solution = fullwave.solve_physical_optics([dish(shape)], feed, sampling=sampling)
        scores = ja.smooth_score(solution, TARGET, GOAL, sharpness=16)
        return scores.ripple_db + 0.1 * scores.sidelobe_db

    both = jax.jit(jax.value_and_grad(loss))
    differences = [(both(start + h)[0] - both(start - h)[0]) / 2e-5 for h in 1e-5 * np.eye(2)]
    assert np.abs(differences).min() > 0.1
    np.testing.assert_allclose(both(start)[1], differences, rtol=1e-5)
    np.testing.assert_allclose(jax.grad(loss)(start), differences, rtol=1e-5)


@pytest.mark.parametrize("polarization", ["linear", "circular"])
def test_a_beam_along_minus_z_is_co_polar_as_its_mirror_image_is(polarization):
    rho, theta = np.linspace(0, 4, 12), np.array([0.0, 3, 20, 100])
    gains = []
    for sign, facing in ((1, "down"), (-1, "up")):
        feed = fullwave.PlacedFeed(ja.reflectors.CosineFeed(60, -10), facing=facing)
        dish = np.stack([rho, sign * (rho**2 / 14 - 3.5)], axis=1)
        solution, angles = fullwave.solve_physical_optics([dish], feed), 90 - sign * (90 - theta)
        gains.append(solution.gain_dbi(angles, 45, polarization=polarization))
        far = solution.to_far_field(polarization=polarization, phi_deg=[45])
        gains.append(np.array(far.gain_dbi(angles))[:, 0, 0])
    amplitudes = 10 ** (np.array(gains) / 20)
    assert amplitudes[0, 0, 0] > 0.8 * 8 * np.pi
    np.testing.assert_allclose(amplitudes[1:], [amplitudes[0]] * 3, atol=1e-4)


def test_neither_a_narrow_back_lobe_nor_wide_spillover_turns_the_beam_round():
    cosine = np.cos(np.radians(even_angles(30)))
    ahead, behind = (1 + cosine) / 2, (1 - cosine) / 2
    for forward, backward in ((2 * ahead, 4 * behind**4000), (20 * ahead**500, 2 * behind)):
        far = ja.FarField.from_principal_planes(forward - backward, forward + backward)
        np.testing.assert_allclose(far.co[0, 1], forward, atol=1e-9)
