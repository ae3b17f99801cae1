"""An array's pattern and scores, against plain sums and the aperture method."""

import jax
import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.arrays import Cell, ElementArray
from jaxaperture.reflectors import CosineFeed
from tests.arrays import references

pytestmark = pytest.mark.usefixtures("unoptimised")
DISC, TARGET = ja.CircularAperture(5), ja.FlatTop(30)
GOAL = ja.Goal((0, 22), [(45, 90)])
FEED = CosineFeed(np.degrees(np.arctan(2.5 / 4)), -12)


def shaken(lattice="square", **options):
    """A transmitarray with no symmetry left."""
    array = ElementArray.fed(DISC, TARGET, FEED, 4, lattice=lattice, **options)
    noise = np.random.default_rng(1).normal(0, 25, array.path.size)
    return array.with_elements(array.setting_deg + noise)


def leaving(array, ratio):
    """The waves of a transmitarray lit by FEED, from the geometry alone."""
    distance = np.hypot(np.hypot(*array.lattice.positions.T[:2]), 4)
    q, cosine = float(FEED.exponent), 4 / distance
    power = (
        2 * (2 * q + 1) * cosine ** (2 * q + 1) * array.lattice.areas / (4 * np.pi * distance**2)
    )
    return np.sqrt(power) * np.exp(
        1j * (np.radians(array.setting_deg) - 2 * np.pi * ratio * distance)
    )


@pytest.mark.parametrize(
    ("lattice", "spacing", "area"),
    [("square", 0.5, 0.25), ("triangular", 0.8, 0.32 * 3**0.5), ("rings", 0.5, None)],
)
def test_the_pattern_is_the_plain_sum(lattice, spacing, area):
    array = shaken(lattice, spacing=spacing)
    area = area or np.pi * 2.5**2 / array.path.size
    theta, planes = np.linspace(0, 89.9, 200), np.array([0.0, 31.0, 200.0])
    far = array.to_far_field([1.07], planes)
    sources = array.lattice.positions, leaving(array, 1.07), area
    expected = references.gain_dbi(*sources, theta[None], planes[:, None], 1.07)
    np.testing.assert_allclose(far.gain_dbi(theta)[0][0], expected, atol=1e-3)
    np.testing.assert_allclose(array.gain_dbi(theta, 31, 1.07), expected[1], atol=1e-3)
    assert far.extremes_dbi()[2][far.fine_theta_deg > 90].max() < -200


def test_scores_are_the_worst_over_every_plane_and_the_band():
    array, goal = shaken(), ja.Goal((0, 22), [(45, 90)], bandwidth=0.1)
    found = ja.score_by_frequency(array, TARGET, goal)
    for index, ratio in [(0, 0.95), (-1, 1.05)]:
        sources = array.lattice.positions, leaving(array, ratio), 0.25
        ours = [getattr(found, x)[index] for x in ("ripple_db", "sidelobe_db", "gain_margin_db")]
        np.testing.assert_allclose(
            ours, references.flat_top_scores(*sources, 30, 22, 45, ratio), atol=0.01
        )
    assert ja.score(array, TARGET, goal).sidelobe_db == found.sidelobe_db.max()


@pytest.mark.parametrize(
    ("aperture", "target", "theta"),
    [
        (ja.CircularAperture(16), ja.FlatTop(15), np.linspace(0, 14, 30)),
        (ja.CylindricalAperture(16, 2), ja.CosecantSquared(95, 130), np.linspace(95, 130, 30)),
    ],
)
def test_a_dense_array_is_the_aperture(aperture, target, theta):
    field = ja.synthesize(aperture, target, ja.tapers.GA3.stock(aperture))
    dense = ElementArray.phased(field, spacing=0.1).gain_dbi(theta, 20)
    np.testing.assert_allclose(dense, ja.radiate(field, theta).directivity_dbi, atol=0.02)


def test_an_elements_pattern_replaces_the_cosine():
    plain, given = shaken(), shaken(element=CosineFeed(60, 40 * np.log10(0.5)))
    theta = np.linspace(0, 80, 200)
    change = 10 * np.log10(10 * np.cos(np.radians(theta)) ** 3 / np.pi)  # cos⁴ has a gain of 10
    found = given.gain_dbi(theta, 31, 1.0) - plain.gain_dbi(theta, 31, 1.0)
    np.testing.assert_allclose(found, change, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("scorer", "lattice"), [(ja.score, "square"), (ja.smooth_score, "rings")])
def test_gradients_batches_and_cuda(scorer, lattice):
    array = shaken(lattice, cell=Cell.from_table([1, 2, 3], [0, 130, 260], [0.1, 1, 0.3]))

    def loss(settings):
        scores = scorer(array.with_elements(settings), TARGET, GOAL)
        return scores.ripple_db + scores.sidelobe_db

    both, start = jax.vmap(jax.value_and_grad(loss)), np.asarray(array.setting_deg)
    step = 1e-3 * np.random.default_rng(0).standard_normal(start.size)
    points = np.array([start, start + step, start - step])
    values, gradients = jax.device_get(jax.jit(both)(points))
    assert gradients[0] @ step == pytest.approx((values[1] - values[2]) / 2, rel=2e-3)
    assert jax.export.export(jax.jit(both), platforms=["cuda"])(points).platforms == ("cuda",)


@pytest.mark.slow
def test_the_feed_and_its_distance_differentiate():
    @jax.jit
    @jax.value_and_grad
    def gain(focal_length):
        return ElementArray.fed(DISC, TARGET, FEED, focal_length).gain_dbi(10, 0)

    np.testing.assert_allclose(gain(4.0)[1], (gain(4.001)[0] - gain(3.999)[0]) / 0.002, rtol=1e-4)


def test_a_grating_lobe_is_where_the_pattern_has_one():
    array = ElementArray.fed(DISC, ja.Pencil(), FEED, 4, lattice="triangular", spacing=1.5)
    assert shaken().grating_lobe_deg(TARGET) is None
    inner = array.grating_lobe_deg(ja.FlatTop(0.01))
    sources = array.lattice.positions, leaving(array, 1), 1
    copy, beam = references.gain_dbi(*sources, [inner, 0], 90)
    assert copy - beam == pytest.approx(10 * np.log10(np.cos(np.radians(inner))), abs=0.01)
