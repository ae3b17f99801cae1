"""Noise temperature and G/T, against brute-force integrals and published values of the sky."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxaperture as ja
from jaxaperture.patterns import even_angles

pytestmark = pytest.mark.usefixtures("unoptimised")
SIZE, HERTZ = 20, 20e9
THETA = np.radians(even_angles(SIZE / 2))


def planes(theta, spill=1.0):
    """A dish with unequal beams in its two planes, a back lobe and a wide floor."""

    def lobe(size, order):
        x = np.pi * size * np.sin(theta) + 1e-9
        return special.factorial(order) * special.jv(order, x) * (2 / x) ** order

    front, back = (1 + np.cos(theta)) / 2, (1 - np.cos(theta)) / 2
    e_plane = 50 * front * lobe(SIZE, 2) + spill * (0.5j * np.sin(theta) ** 2 + back**8)
    return e_plane, 50 * front * lobe(SIZE, 1) - spill * back**8


def far_field(spill=1.0, **options):
    return ja.FarField.from_principal_planes(*planes(THETA, spill), normalize=True, **options)


def brute_force(noise, polarization):
    """In the ground's own coordinates, where the horizon is an edge of the grid."""
    nodes, weights = special.roots_legendre(300)
    up, azimuth = np.pi / 4 * (nodes + 1), (np.arange(500) + 0.5) * np.pi / 500
    height = np.append(up, -up)[:, None]
    x, y, z = np.cos(height) * np.cos(azimuth), np.cos(height) * np.sin(azimuth), np.sin(height)
    sine, cosine = np.sin(np.radians(noise.elevation)), np.cos(np.radians(noise.elevation))
    theta, phi = np.arccos(x * cosine + z * sine), np.arctan2(y, z * cosine - x * sine)
    e_plane, h_plane = (abs(each) ** 2 for each in planes(theta))
    share = np.cos(phi) ** 2 if polarization == "linear" else 0.5
    power = (share * e_plane + (1 - share) * h_plane).sum(axis=1)
    power *= np.cos(height[:, 0]) * np.tile(weights, 2)
    sky = noise.sky_temperature_k(np.degrees(up), HERTZ)
    return power @ np.append(sky, noise.ground_k + 0 * up) / power.sum()


@pytest.mark.parametrize("elevation", [0, 1.5, 5, 30, 61, 90])
@pytest.mark.parametrize(("polarization", "sky_k"), [("linear", None), ("circular", 5)])
def test_the_noise_temperature_matches_a_brute_force_integral(elevation, polarization, sky_k):
    noise = ja.Noise(elevation, sky_k=sky_k, ground_k=280)
    found = noise.temperature_k(far_field(polarization=polarization), HERTZ)
    assert found == pytest.approx([brute_force(noise, polarization)], rel=5e-4)


def test_the_sky_matches_published_values():
    """Those of pycraf's tests, for a standard atmosphere at 30° from 400 m."""
    found = ja.Noise().sky_temperature_k(30.0, np.array([10e9, 17.78e9, 31.62e9]))
    np.testing.assert_allclose(found, [8.3, 16.5, 27.4], rtol=0.05)
    assert ja.Noise(altitude_km=3).sky_temperature_k(30.0, 10e9) < found[0] - 2


def test_an_antenna_at_one_temperature_with_its_surroundings_has_that_temperature():
    far = dataclasses.replace(far_field(), radiation_efficiency=np.array([0.7]))
    assert ja.Noise(17, sky_k=290).temperature_k(far) == pytest.approx([290])
    cold, lossless = (ja.Noise(sky_k=5).temperature_k(each) for each in (far, far_field()))
    assert cold == pytest.approx(0.7 * lossless + 0.3 * 290)


@pytest.mark.slow
def test_g_over_t_is_the_worst_over_the_band_and_has_the_right_derivatives():
    noise, target = ja.Noise(20, receiver_k=40), ja.Pencil(SIZE)
    goal = ja.Goal(g_over_t_db=12, noise=noise, frequency=HERTZ, bandwidth=0.2)
    clean, spilt = np.array(planes(THETA, 0)), np.array(planes(THETA))

    def band(x):
        both = jnp.repeat((clean + x * (spilt - clean))[:, None], 3, axis=1)
        ratios, efficiency = [0.9, 1, 1.1], 1 - 0.02 * x * jnp.ones(3)
        far = ja.FarField.from_principal_planes(*both, frequency_ratios=ratios)
        return dataclasses.replace(far, radiation_efficiency=efficiency)

    def values(x):
        both = ja.score(band(x), target, goal), ja.smooth_score(band(x), target, goal)
        return jnp.array([[each.g_over_t_db, each.noise_temperature_k] for each in both])

    with_slopes = jax.jit(lambda x: jax.jvp(values, (x,), (1.0,)))
    (found, slopes), (above, _), (below, _) = map(with_slopes, (1.0, 1 + 1e-5, 1 - 1e-5))
    kelvin = noise.temperature_k(band(1.0), HERTZ)
    assert kelvin[2] > kelvin[0] + 10  # toward the line of water
    wanted = [20 * np.log10(50) - 10 * np.log10(kelvin[2] + 40), kelvin[2]]
    np.testing.assert_allclose(found[0], wanted, rtol=1e-9)
    np.testing.assert_allclose(found[1], wanted, rtol=0.01)
    np.testing.assert_allclose(slopes, (above - below) / 2e-5, rtol=1e-5)


def test_the_aperture_method_cannot_judge_g_over_t():
    field = ja.synthesize(ja.CircularAperture(SIZE), ja.Pencil(), ja.tapers.GA1())
    goal = ja.Goal(g_over_t_db=-99, frequency=HERTZ)
    assert goal.not_judged(ja.score(field, ja.Pencil(), goal)) == ["g_over_t_db"]
    with pytest.raises(ja.InputError, match="cross-polar"):
        ja.Noise().temperature_k(field, HERTZ)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ja.Noise(elevation=91), "elevation: must be from 0° to 90°"),
        (lambda: ja.Noise(receiver_k=-1), "receiver_k"),
        (lambda: ja.Noise(ground_k=0), "ground_k"),
        (lambda: ja.Goal(g_over_t_db=20), "sky_k: must be given, or else the frequency"),
        (lambda: ja.Goal(noise=ja.Noise(), frequency=49e9, bandwidth=0.1), "from 1 to 50 GHz"),
        (lambda: dataclasses.replace(ja.Goal(), noise=5), "must be of type Noise"),
    ],
)
def test_bad_noise_is_refused(make, message):
    with pytest.raises(ja.InputError, match=message):
        make()
