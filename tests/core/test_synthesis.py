import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import jaxaperture as ja
from tests import independent
from tests.cases import CASES, RAY_MAPS, SHAPES

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=8)
@given(
    breaks=st.tuples(st.floats(0.02, 0.98), st.floats(0.02, 0.98)).map(sorted),
    shapes=st.tuples(*[st.floats(0.2, 20)] * 4),
    edges=st.tuples(*[st.floats(0, 1)] * 2),
)
def test_any_ga3_gives_the_phase_of_an_independent_ode_solve(name, breaks, shapes, edges):
    aperture, target, _ = CASES[name]
    lower = aperture.lower_edge
    values = (*(lower + (1 - lower) * np.array(breaks)), *shapes, *edges)
    power = independent.ga3(lower, *values)
    phase = independent.solve_phase(aperture.size, lower, power, RAY_MAPS[name], values[:2])
    field, xi = ja.synthesize(aperture, target, ja.tapers.GA3(*values)), np.linspace(lower, 1, 21)
    np.testing.assert_allclose(field.phase_deg(xi), np.degrees(phase(xi)), atol=0.005)


@pytest.mark.parametrize(
    "name",
    ["flat_top", *(pytest.param(n, marks=pytest.mark.slow) for n in ("isoflux", "cosecant"))],
)
def test_the_two_solvers_agree(name):
    aperture, target, _ = CASES[name]
    xi = np.linspace(aperture.lower_edge, 1, 21)
    for taper in (ja.tapers.GA3.stock(aperture), ja.tapers.GA3(0.3, 0.3, 20, 0.5, 0.2, 3, 0.7, 0)):
        adaptive = ja.synthesize(aperture, target, taper, solver="adaptive")
        fixed = ja.synthesize(aperture, target, taper)
        np.testing.assert_allclose(adaptive.phase_deg(xi), fixed.phase_deg(xi), atol=1e-4)


def test_uniform_cosecant_has_the_closed_form_phase():
    aperture, target, _ = CASES["cosecant"]
    xi, (u1, u2) = np.linspace(-1, 1, 21), np.cos(np.radians([92, 130]))
    thesis_2_30 = (
        2 * np.pi * 50 * u1 * u2 / (u2 - u1) * np.log((u2 + u1 - xi * (u2 - u1)) / (2 * u2))
    )
    field = ja.synthesize(aperture, target, ja.tapers.GA1())
    np.testing.assert_allclose(field.phase_deg(xi), np.degrees(thesis_2_30), atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_closed_form_ideals_match_quadrature(name):
    theta = np.linspace(*SHAPES[name][1:], 30)
    wanted = 10 * np.log10(independent.ideal(*SHAPES[name])(theta))
    np.testing.assert_allclose(CASES[name].target.ideal_dbi(theta), wanted, atol=1e-8)
    assert CASES[name].target.ideal_dbi(170.0) == -np.inf


def test_compensation_puts_ideal_over_element_factor_into_the_ray_map():
    def density(u):
        return independent.slant_range(np.arcsin(u), 500) ** 2 / (1 + np.sqrt(1 - u**2)) ** 2 * u

    aperture, target = CASES["isoflux"].aperture, ja.Isoflux(500, 5, compensate=True)
    field, xi = ja.synthesize(aperture, target, ja.tapers.GA3()), np.linspace(0.05, 1, 21)
    below = np.array([integrate.quad(density, 0, u)[0] for u in field.direction(xi)])
    np.testing.assert_allclose(below / below[-1], field.enclosed_power(xi), atol=1e-7)


def test_a_table_of_the_cosecant_gives_the_cosecant():
    case, theta, xi = CASES["cosecant"], np.linspace(92, 130, 2000), np.linspace(-1, 1, 21)
    table = ja.TableTarget(theta, 7 - 20 * np.log10(-np.cos(np.radians(theta))))
    field = ja.synthesize(case.aperture, table, ja.tapers.GA3.stock(case.aperture))
    np.testing.assert_allclose(field.phase_deg(xi), case.stock_field().phase_deg(xi), atol=0.02)
    np.testing.assert_allclose(table.ideal_dbi(theta), case.target.ideal_dbi(theta), atol=1e-3)


def test_a_users_own_taper_and_target_match_the_built_in_ones():
    class Raised(ja.tapers.Taper):
        def power(self, xi, aperture):
            return 3 * jnp.cos(jnp.pi * xi / 2) ** 4

    class Even(ja.Target):
        def beam(self):
            return 0.0, 20.0

        def power(self, theta_deg):
            return 1.0

    field = ja.synthesize(CASES["flat_top"].aperture, Even(), Raised())
    assert float(field.phase_deg(1.0)) == pytest.approx(-4561.707, abs=0.002)
    assert float(Even().ideal_dbi(3.0)) == pytest.approx(float(ja.FlatTop(20).ideal_dbi(3.0)))


def test_mirroring_keeps_the_pattern_and_reverses_the_rays():
    field, xi = CASES["cosecant"].stock_field(), np.linspace(-1, 1, 21)
    mirrored = field.mirrored()
    np.testing.assert_allclose(mirrored.direction(xi), field.direction(-xi), atol=1e-9)
    np.testing.assert_allclose(
        ja.radiate(mirrored).directivity, ja.radiate(field).directivity, atol=1e-8
    )


def test_a_field_is_nan_outside_its_aperture():
    assert np.isnan(CASES["flat_top"].stock_field().amplitude(np.array([0.01, 1.1]))).all()
