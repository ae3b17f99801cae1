import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import jaxaperture as ja
from benchmarks.antennas.classical import DESIGNS
from jaxaperture import io, reflectors
from jaxaperture.reflectors import CoaxialFeed, CosineFeed, Geometry, Status

KINDS = ["ADC", "ADE", "ADG", "ADH", "OADC", "OADE", "OADG", "OADH"]
SLOW = pytest.mark.slow


def at_aperture(antenna, rays):
    """ξ and the whole path of traced rays, with the aperture placed by the profile's own rim."""
    rim = np.asarray(antenna.main)[np.argmax(antenna.main[:, 0])]
    fixed = 0 if antenna.geometry.omnidirectional else 1
    onward = (rim[fixed] - rays.main[:, fixed]) / rays.direction[:, fixed]
    rho, z = (rays.main + onward[:, None] * rays.direction).T
    xi = rho / rim[0] if fixed else 2 * (z - rim[1]) / antenna.field.aperture.size - 1
    return xi, rays.path + onward


@pytest.mark.parametrize("kind", KINDS)
def test_rays_traced_through_the_exported_profiles_give_the_field(antennas, kind, tmp_path):
    antenna = antennas(kind)
    io.write_reflector(tmp_path / "reflector.csv", antenna)
    table = np.loadtxt(tmp_path / "reflector.csv", delimiter=",", skiprows=1)
    rays = reflectors.trace(antenna.feed, table[:, 2:4], table[:, 4:6], rays=len(table))
    xi, path = at_aperture(antenna, rays)

    assert np.ptp(path - antenna.field.delay(xi)) < 1e-5
    enclosed = np.asarray(antenna.field.enclosed_power(xi))
    rises = kind in ("ADC", "ADG", "OADE", "OADH")
    assert_allclose(rays.power, enclosed if rises else 1 - enclosed, atol=1e-5)
    assert np.all(np.diff(table[:, 1]) > 0)
    assert len(set(np.sign(np.diff(table[:, 0])))) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_the_reflectors_have_the_sizes_asked_for(antennas, kind):
    antenna = antennas(kind)
    geometry, (rho, z) = antenna.geometry, np.asarray(antenna.sub)[-1]
    rim = np.asarray(antenna.main)[np.argmax(antenna.main[:, 0])]
    assert_allclose(rim, [40 if geometry.omnidirectional else 100, -geometry.feed_height])
    assert 2 * rho == pytest.approx(geometry.sub_diameter, abs=1e-8)
    assert np.degrees(np.arctan2(rho, z)) == pytest.approx(geometry.edge_angle)


@pytest.mark.parametrize("kind", ["ADC", *(pytest.param(kind, marks=SLOW) for kind in KINDS[1:])])
def test_a_classical_amplitude_gives_back_the_conics(kind):
    classical = DESIGNS[kind]
    assert classical.conic_error(reflectors.shape(*classical.problem())) < 1e-5


def test_the_flux_balance_counts_the_tilt_of_the_rays(antennas):
    plain = antennas("OADC")
    antenna = reflectors.shape(plain.field, plain.feed, plain.geometry, balance="flux")
    xi = np.linspace(1, -1, 8193)
    flux = antenna.field.amplitude(xi) ** 2 * np.sqrt(1 - antenna.field.direction(xi) ** 2)
    enclosed = integrate.cumulative_simpson(np.asarray(flux), initial=0)
    rays = reflectors.trace(antenna.feed, antenna.sub, antenna.main)
    expected = np.interp(-at_aperture(antenna, rays)[0], -xi, enclosed / enclosed[-1])
    assert_allclose(rays.power, expected, atol=1e-5)
    assert np.abs(antenna.sub - plain.sub).max() > 0.01


def test_the_fold_at_a_lit_inner_edge_is_straightened(circular):
    field = ja.synthesize(circular.aperture, ja.FlatTop(20), ja.tapers.GA1())
    antenna = reflectors.shape(field, CosineFeed(30), Geometry("ADC", 20, 30, 0))
    assert np.all(np.diff(antenna.main[:, 0]) > 0)
    assert 0 < reflectors.inspect(antenna).path_error < antenna.fold_error < 0.005


@pytest.mark.parametrize(
    ("target", "layout", "message"),
    [
        (ja.FlatTop(60), ("ADC", 20, 30, -120), "no pair of reflectors"),
        (ja.FlatTop(60), ("ADC", 20, 30, -50), "cusp"),
    ],
)
def test_a_dish_that_cannot_be_built_is_refused(target, layout, message):
    field = ja.synthesize(ja.CircularAperture(200, 0.1), target, ja.tapers.GA6())
    with pytest.raises(ja.InputError, match=message):
        reflectors.shape(field, CosineFeed(30), Geometry(*layout))


def test_a_profile_that_crosses_the_axis_is_refused(cylindrical):
    with pytest.raises(ja.InputError, match="cross the axis"):
        reflectors.shape(cylindrical.mirrored(), CoaxialFeed(), Geometry("OADC", 20, 58, 30))


def test_parts_that_do_not_belong_together_are_refused(circular):
    layout = Geometry("adc", 20, 30, 30)
    with pytest.raises(ja.InputError, match="linearly polarised"):
        reflectors.shape(circular, CoaxialFeed(), layout)
    with pytest.raises(ja.InputError, match="use ADE"):
        reflectors.shape(circular, CoaxialFeed(), dataclasses.replace(layout, kind="OADE"))
    with pytest.raises(ja.InputError, match="balance"):
        reflectors.shape(circular, CosineFeed(30), layout, balance="power")
    with pytest.raises(ja.InputError, match="edge_angle"):
        Geometry("ADC", 20, 95, 30)


def profiles(kind, values):
    taper, feed, sub_diameter, edge_angle, feed_height, beam = values
    if kind.startswith("O"):
        aperture, target = ja.CylindricalAperture(30, 40), ja.CosecantSquared(92, beam)
        field = ja.synthesize(aperture, target, ja.tapers.GA3(-0.5, 0.5, 9, 9, 3, 3, 0, taper))
        field, feed = field.mirrored(), CoaxialFeed(0.45, feed)
    else:
        aperture, target = ja.CircularAperture(200, 0.1), ja.FlatTop(beam)
        field = ja.synthesize(aperture, target, ja.tapers.GA3(xi2=taper))
        feed = CosineFeed(30, feed)
    geometry = Geometry(kind, sub_diameter, edge_angle, feed_height)
    antenna = reflectors.shape(field, feed, geometry, rays=201)
    return jnp.stack([antenna.sub, antenna.main]), antenna.status


@SLOW
@pytest.mark.parametrize(
    ("kind", "values"),
    [("ADE", [0.4, -20, 20, 30, 30, 20]), ("OADC", [0.87, 0.9, 60, 58, 30, 135])],
)
def test_gradients_match_finite_differences(kind, values):
    values = np.array(values, float)
    weights = np.random.default_rng(0).normal(size=(2, 201, 2))

    @jax.jit
    def value_and_gradient(values):
        def weighted(values):
            points, status = profiles(kind, values)
            return jnp.sum(weights * points), status

        return jax.value_and_grad(weighted, has_aux=True)(values)

    (_, status), gradient = value_and_gradient(values)
    assert status == Status.OK
    for slope, step in zip(gradient, 1e-5 * np.diag(np.abs(values)), strict=True):
        rise = value_and_gradient(values + step)[0][0] - value_and_gradient(values - step)[0][0]
        assert_allclose(slope, rise / (2 * step.max()), rtol=1e-5)


@SLOW
def test_a_batch_reports_failure_by_status_and_lowers_for_cuda(circular):
    @jax.jit
    @jax.vmap
    def status(sub_diameter, feed_height):
        geometry = Geometry("ADC", sub_diameter, 30, feed_height)
        return reflectors.shape(circular, CosineFeed(30), geometry, rays=201).status

    batch = np.array([20.0, 20.0, -20.0]), np.array([30.0, -400.0, 30.0])
    assert status(*batch).tolist() == [Status.OK, Status.NO_SOLUTION, Status.NO_SOLUTION]
    assert jax.export.export(status, platforms=["cuda"])(*batch).platforms == ("cuda",)


@SLOW
def test_single_precision_is_good_to_a_hundredth_of_a_wavelength(antennas):
    double = antennas("OADE")
    with jax.enable_x64(False):
        aperture, target = ja.CylindricalAperture(30, 40), ja.CosecantSquared(92, 135)
        taper = ja.tapers.GA3(-0.5, 0.5, 9, 9, 3, 3, 0, 0.87)
        field = ja.synthesize(aperture, target, taper).mirrored()
        single = reflectors.shape(field, double.feed, double.geometry)
        assert single.main.dtype == np.float32
        assert reflectors.inspect(single).path_error < 0.005
    for shaped, exact in ((single.sub, double.sub), (single.main, double.main)):
        rho, z = np.asarray(exact)[np.argsort(exact[:, 0])].T
        assert_allclose(np.asarray(shaped)[:, 1], np.interp(shaped[:, 0], rho, z), atol=0.01)
