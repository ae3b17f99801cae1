import jax
import numpy as np
import pytest

from jaxaperture.feeds.sources import choose_degree, expand
from jaxaperture.feeds.spherical_waves import SphericalWaves
from jaxaperture.fullwave import Dipole, PlacedFeed
from jaxaperture.reflectors import CoaxialFeed, CosineFeed, TableFeed
from jaxaperture.validation import InputError
from tests.fullwave.references import K

fields_at = jax.jit(SphericalWaves.fields)
ANGLES = np.linspace(0, 180, 361)
UNEVEN_HORN = TableFeed(
    ANGLES, np.exp(-((ANGLES / 25) ** 2) * (1 + 0.5j)), np.exp(-((ANGLES / 35) ** 2))
)
SOURCES = [PlacedFeed(UNEVEN_HORN, 0.3), PlacedFeed(CoaxialFeed(), -0.2, facing="down")]


@pytest.mark.parametrize("source", SOURCES)
def test_feed_fields_obey_maxwells_equations_close_to_the_feed(source):
    waves, m, step = expand(source, 16)[0], source.azimuthal_order, 1e-5
    rho, z = 2.0, 2.5
    points = np.array([rho, z]) + step * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    fields = jax.device_get(fields_at(waves, points))
    electric = fields.electric * np.array([[1], [1j], [1]])
    magnetic = fields.magnetic * np.array([[-1j], [1], [-1j]])

    def curl(field):
        value = field[:, 0]
        by_rho, by_z = (field[:, 1::2] - field[:, 2::2]).T / (2 * step)
        around = 1j * m * value / rho
        return [around[2] - by_z[1], by_z[0] - by_rho[2], by_rho[1] + value[1] / rho - around[0]]

    scale = K * np.abs(electric).max()
    np.testing.assert_allclose(curl(electric), -1j * K * magnetic[:, 0], atol=1e-6 * scale)
    np.testing.assert_allclose(curl(magnetic), 1j * K * electric[:, 0], atol=1e-6 * scale)


@pytest.mark.parametrize("source", SOURCES)
def test_far_from_the_feed_its_pattern_returns(source):
    waves, fit = expand(source, 16)
    theta, radius = np.array([0.1, 0.4, 0.9, 2.3, 2.8]), 1e6
    points = radius * np.column_stack([np.sin(theta), np.cos(theta)])
    radial, azimuthal, axial = np.asarray(fields_at(waves, points).electric) * radius
    found = np.array([radial * np.cos(theta) - axial * np.sin(theta), azimuthal])
    forward = source.facing == "up"
    stated = np.array(source.feed.far_field(np.degrees(theta if forward else np.pi - theta)))
    stated *= np.exp(1j * K * source.z * np.cos(theta)) * (1 if forward else -1)
    scale = np.linalg.norm(found) / np.linalg.norm(stated)
    np.testing.assert_allclose(found, scale * stated, atol=1e-3 * np.abs(found).max())
    assert fit == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("along", "moment"), [("z", [0, 0, 1]), ("x", [1, 0, 0])])
def test_a_dipole_has_the_field_of_hertz(along, moment):
    offset = np.array([0.12, 0, 0.2])
    r = np.linalg.norm(offset)
    radial = offset * (offset @ moment) / r**2
    near = (3 * radial - moment) * (1j / (K * r) + 1 / (K * r) ** 2)
    expected = -1j * np.sqrt(3 / (4 * np.pi)) * (moment - radial + near) * np.exp(-1j * K * r) / r
    found = fields_at(expand(Dipole(0.5, along=along), 1)[0], np.array([[0.12, 0.7]])).electric
    np.testing.assert_allclose(np.asarray(found)[::2, 0], expected[::2], rtol=1e-10)


def test_the_expansion_is_cut_to_fit_the_room_round_the_feed():
    feed = PlacedFeed(CosineFeed(20.0))
    assert choose_degree(feed, 2.5) == 16 < choose_degree(feed, 50) < 40
    with pytest.raises(InputError, match=r"at least 1\.8 wavelengths in radius"):
        choose_degree(feed, 0.5)
