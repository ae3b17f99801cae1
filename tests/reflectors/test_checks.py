import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxaperture as ja
from benchmarks.antennas.classical import DESIGNS
from jaxaperture import reflectors
from jaxaperture.geometry.profile import Profile
from jaxaperture.reflectors import CoaxialFeed, CosineFeed, Geometry


@pytest.mark.parametrize("kind", DESIGNS)
def test_the_tracer_collimates_a_classical_antenna(kind):
    classical = DESIGNS[kind]
    angles = np.linspace(0, classical.edge_angle, 300)
    sub, main = np.array([classical.ray(angle) for angle in angles]).swapaxes(0, 1)
    rays = reflectors.trace(CosineFeed(30), sub, main, rays=50)
    assert_allclose(
        rays.main, [classical.ray(angle)[1] for angle in rays.feed_angle_deg], atol=1e-5
    )
    assert_allclose(rays.direction, np.tile(classical.beam, (50, 1)), atol=1e-6)
    assert np.ptp(rays.path - rays.main @ classical.beam) < 1e-6


def test_a_ray_that_misses_is_nan(antennas):
    antenna = antennas("ADC")
    rays = reflectors.trace(antenna.feed, antenna.sub, np.asarray(antenna.main)[:500])
    assert np.isfinite(rays.path[0])
    assert np.isnan(rays.path[-1])


def test_a_dent_shows_in_the_traced_path(antennas):
    antenna = antennas("ADC")
    main = np.array(antenna.main)
    main[:, 1] += 0.02 * np.exp(-(((main[:, 0] - 50) / 10) ** 2))
    figures = reflectors.inspect(dataclasses.replace(antenna, main=main))
    assert figures.path_error == pytest.approx(0.035, rel=0.15)
    assert any("traced rays miss" in warning for warning in figures.warnings)


def test_spillover_and_blockage_match_their_closed_forms(circular):
    field = ja.ApertureField.from_functions(circular.aperture, jnp.ones_like, jnp.zeros_like)
    feed = CosineFeed(30, -10)
    figures = reflectors.inspect(reflectors.shape(field, feed, Geometry("ADC", 60, 30, 0)))
    assert figures.spillover == pytest.approx(0.1 * np.cos(np.radians(30)), rel=1e-5)
    assert figures.blocked_power == pytest.approx((0.3**2 - 0.1**2) / (1 - 0.1**2), abs=0.002)
    assert figures.edge_taper_db == pytest.approx(-10)
    assert (figures.main_diameter, figures.hole_diameter) == pytest.approx((200, 20))
    assert "subreflector blocks 8." in figures.warnings[0]


def test_a_feed_sunk_in_the_main_reflector_is_blocked_by_it(antennas):
    antenna = reflectors.shape(antennas("OADC").field, CoaxialFeed(), Geometry("OADC", 80, 58, 26))
    assert "main reflector blocks" in reflectors.inspect(antenna).warnings[0]


def test_the_smallest_radius_of_curvature_is_that_of_a_parabolas_vertex():
    rho = np.linspace(-10, 10, 200)
    parabola = Profile(np.stack([rho, rho**2 / 12], axis=-1))
    assert parabola.smallest_radius(0.5) == pytest.approx(6, rel=1e-3)


@settings(max_examples=8)
@given(
    st.sampled_from(["ADC", "ADE"]),
    st.floats(0, 0.25),
    st.floats(3, 65),
    st.floats(-0.5, 0.5),
    st.sampled_from([1.0, 2.0]),
)
def test_the_default_dish_is_workable(kind, blockage, half_angle, n, p):
    aperture, taper = ja.CircularAperture(200, round(blockage, 2)), ja.tapers.Cosine(0.6, n, p)
    field = ja.synthesize(aperture, ja.FlatTop(half_angle), taper)
    figures = reflectors.inspect(reflectors.design(field, kind))
    assert figures.main_diameter == pytest.approx(200)
    assert figures.blocked_power < 0.05
    assert figures.path_error < 0.005
    assert figures.power_error < 0.005


@pytest.mark.parametrize("kind", ["OADC", "OADE"])
@pytest.mark.parametrize("beam", [(65, 88), (112, 150)])
def test_beams_above_and_below_the_horizon_are_workable(cylindrical, kind, beam):
    taper = ja.tapers.GA3.stock(cylindrical.aperture)
    field = ja.synthesize(cylindrical.aperture, ja.CosecantSquared(*beam), taper)
    figures = reflectors.inspect(reflectors.design(field, kind))
    assert figures.main_diameter == pytest.approx(80)
    assert figures.blocked_power < 0.01
    assert figures.path_error < 0.005
    assert figures.power_error < 0.005


def test_a_lit_edge_in_the_feeds_null_keeps_its_power(cylindrical):
    taper = ja.tapers.GA3(-0.5, 0.5, chi1=1, chi2=1)
    field = ja.synthesize(cylindrical.aperture, ja.CosecantSquared(112, 150), taper)
    figures = reflectors.inspect(reflectors.design(field, "OADC"))
    assert figures.path_error < 0.005
    assert figures.power_error < 0.005


def test_both_ray_orders_can_be_asked_for(cylindrical):
    taper = ja.tapers.GA3.stock(cylindrical.aperture)
    field = ja.synthesize(cylindrical.aperture, ja.CosecantSquared(93, 99), taper)
    for order, sign in (("diverging", 1), ("crossing", -1)):
        top, bottom = reflectors.design(field, "OADC", ray_order=order).direction[[0, -1], 1]
        assert np.sign(top - bottom) == sign


def test_a_refusal_names_values_that_work(circular):
    with pytest.raises(ja.InputError, match=r"sub_diameter = 20 with feed_height = 32\.68 works"):
        reflectors.design(circular, "ADC", feed_height=-400)
    with pytest.raises(ja.InputError, match="subreflector would block"):
        reflectors.design(circular, "ADC", sub_diameter=150, feed_height=0)


@pytest.mark.slow
def test_too_slim_a_cylinder_is_refused_with_a_radius_that_works(cylindrical):
    aperture = ja.CylindricalAperture(30, 15, max_size=cylindrical.aperture.max_size)
    with pytest.raises(ja.InputError, match=r"cross the axis.*radius of 39 wavelengths works"):
        reflectors.design(dataclasses.replace(cylindrical, aperture=aperture), "OADC")


def rippled(aperture, depth):
    def direction(xi):
        return 0.3 * (xi - 0.1) + depth * jnp.sin(60 * xi)

    return ja.ApertureField.from_functions(aperture, lambda xi: abs(jnp.sin(np.pi * xi)), direction)


def test_a_ray_map_that_turns_back_is_shaped(circular):
    figures = reflectors.inspect(reflectors.design(rippled(circular.aperture, 0.05), "ADC"))
    assert figures.path_error < 1e-4
    assert any("turns back" in warning for warning in figures.warnings)


def test_a_ray_map_too_wild_to_shape_is_refused(cylindrical):
    with pytest.raises(ja.InputError, match=r"turns back \d+ times.*monotone"):
        reflectors.design(rippled(cylindrical.aperture, 0.3), "OADC", sub_diameter=60)
