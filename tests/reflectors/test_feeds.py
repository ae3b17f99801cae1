import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from jaxaperture import InputError
from jaxaperture.feeds.illumination import beam_edge, power_inside
from jaxaperture.feeds.models import ANGLES_DEG
from jaxaperture.reflectors import CoaxialFeed, CosineFeed, TableFeed


def at(feed, angles):
    """The fields at whole hundredths of a degree, from the one grid that is compiled anyway."""
    return np.asarray(feed.far_field(ANGLES_DEG))[:, np.round(np.multiply(angles, 100)).astype(int)]


@pytest.mark.parametrize("taper", [-12, 12])
def test_a_cosine_feed_has_its_edge_taper(taper):
    feed = CosineFeed(25, taper)
    assert_allclose(at(feed, [0, 25, 120]), [[1, 10 ** (-12 / 20), 0]] * 2)
    assert beam_edge(feed, 12) == pytest.approx(25, abs=0.011)
    spillover = np.cos(np.radians(25)) ** (2 * float(feed.exponent) + 1)
    assert 1 - power_inside(feed, 25) == pytest.approx(spillover, rel=1e-5)


@pytest.mark.parametrize("angle", [0, 0.01, 1.0, 1.05, 25, 70, 150])
def test_a_coaxial_feed_is_the_transform_of_its_tem_field(angle):
    theta = np.radians(angle)
    ring = integrate.quad(lambda rho: special.j1(2 * np.pi * rho * np.sin(theta)), 0.45, 0.9)[0]
    expected = 2 * np.pi * ring * (1 + np.cos(theta)) / 2
    assert_allclose(at(CoaxialFeed(0.45, 0.9), angle), [expected, 0], rtol=1e-9, atol=1e-14)


def test_a_table_follows_its_samples_and_finds_its_phase_centre():
    def horn(theta_deg):
        cosine = np.cos(np.radians(theta_deg))
        return cosine**20 * np.exp(-2j * np.pi * 3 * cosine)

    samples, between = np.arange(0, 60.1, 0.5), np.array([0.13, 10.27, 33.3])
    feed = TableFeed(samples, horn(samples), 0.5 * horn(samples))
    assert_allclose(at(feed, between), [horn(between), horn(between) / 2], atol=2e-5)
    assert not at(feed, [61]).any()
    assert feed.phase_center(30) == pytest.approx(-3, abs=1e-4)
    assert feed.moved(3).phase_center(30) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("make", "key"),
    [
        (lambda: CosineFeed(90), "edge_angle"),
        (lambda: CosineFeed(30, 0), "edge_taper_db"),
        (lambda: CoaxialFeed(0.9, 0.45), "outer_radius"),
        (lambda: TableFeed([1, 2, 3], [1, 1, 1]), "theta_deg"),
        (lambda: TableFeed([0, 2, 1], [1, 1, 1]), "theta_deg"),
        (lambda: TableFeed([0, 1, 2], [1, 1]), "e_theta"),
        (lambda: TableFeed([0, 1, 2], [0, 0, 0]), "e_theta"),
        (lambda: TableFeed([0, 1, 2], [1, 1, 1], [1, np.nan, 1]), "e_phi"),
        (lambda: TableFeed([0, 1, 2], [1, 1, 1], azimuthal_order=2), "azimuthal_order"),
    ],
)
def test_bad_feeds_are_refused(make, key):
    with pytest.raises(InputError) as refusal:
        make()
    assert refusal.value.key == key
