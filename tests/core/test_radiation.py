import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxaperture as ja
from tests import independent
from tests.cases import CASES, RAY_MAPS

pytestmark = pytest.mark.usefixtures("unoptimised")
HARD = (0.1, 0.1, 20, 0.6, 0.2, 2, 0.6, 0)
SIZES = [5, 100, *(pytest.param(size, marks=pytest.mark.slow) for size in (20, 500, 2000))]


def assert_same_pattern(got, wanted):
    visible = wanted > 1e-6 * wanted.max()
    np.testing.assert_allclose(10 * np.log10(got[visible] / wanted[visible]), 0, atol=0.01)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", CASES)
def test_patterns_match_scipy_to_60_db_below_the_peak(name, size):
    radius = min(size / 2, 100) if name == "cosecant" else None
    aperture = ja.CylindricalAperture(size, radius) if radius else ja.CircularAperture(size, 0.05)
    lower, theta = aperture.lower_edge, np.linspace(0, 180, 1441)
    stock = tuple(vars(ja.tapers.GA3.stock(aperture)).values())
    for values in (stock, HARD) if size < 1000 else (stock,):
        power = independent.ga3(lower, *values)
        phase = independent.solve_phase(size, lower, power, RAY_MAPS[name], values[:2])

        def reference_field(xi, power=power, phase=phase):
            return np.sqrt(power(xi)) * np.exp(1j * phase(xi))

        wanted = independent.directivity(size, lower, reference_field, radius, values[:2])(theta)
        field = ja.synthesize(aperture, CASES[name].target, ja.tapers.GA3(*values))
        assert_same_pattern(np.asarray(ja.radiate(field, theta).directivity), wanted)


def test_a_cosine_taper_that_changes_sign_keeps_its_accuracy():
    aperture, target, _ = CASES["flat_top"]
    power, theta = independent.cosine(0.3, 0.9, 3), np.linspace(0, 180, 1441)
    first = np.arccos(-1 / 3) / np.pi
    zeros = np.array([first, 2 - first, 2 + first]) / 3
    phase = independent.solve_phase(100, 0.05, power, RAY_MAPS["flat_top"])
    wanted = independent.directivity(
        100, 0.05, lambda xi: np.sqrt(power(xi)) * np.exp(1j * phase(xi)), None, zeros
    )
    field = ja.synthesize(aperture, target, ja.tapers.Cosine(0.3, 0.9, 3))
    assert_same_pattern(np.asarray(ja.radiate(field, theta).directivity), wanted(theta))


def test_a_uniform_disc_gives_the_airy_field():
    field = ja.ApertureField.from_functions(ja.CircularAperture(100), lambda _: 1, lambda _: 0)
    theta = np.linspace(1e-9, 180, 1441)
    x = 100 * np.pi * np.sin(np.radians(theta))
    airy = (1 + np.cos(np.radians(theta))) * special.j1(x) / x
    pattern = ja.radiate(field, theta)
    np.testing.assert_allclose(pattern.field / pattern.field[0], airy, atol=1e-7)
    assert pattern.directivity_dbi[0] == pytest.approx(20 * np.log10(100 * np.pi), abs=0.02)


def test_directivity_does_not_depend_on_the_angles_asked_for():
    field = CASES["flat_top"].stock_field()
    whole = ja.radiate(field)
    assert float(ja.radiate(field, whole.theta_deg[77]).directivity) == pytest.approx(
        float(whole.directivity[77]), rel=1e-12
    )


def test_another_frequency_is_a_true_delay():
    case, theta = CASES["cosecant"], np.linspace(0, 180, 1441)
    larger = ja.CylindricalAperture(65, 32.5)
    wanted = ja.radiate(ja.synthesize(larger, case.target, ja.tapers.GA3.stock(larger)), theta)
    got = ja.radiate(case.stock_field().at_frequency(1.3), theta)
    np.testing.assert_allclose(got.field, wanted.field, atol=1e-6)


def test_samples_give_the_field_back():
    case, theta = CASES["isoflux"], np.linspace(0, 180, 1441)
    field = ja.synthesize(case.aperture, case.target, ja.tapers.GA3(*HARD))
    xi = field.sample_points()
    assert (xi[0], xi[-1]) == (0.05, 1)
    again = ja.ApertureField.from_samples(
        case.aperture, xi, field.amplitude(xi), field.phase_deg(xi)
    )
    np.testing.assert_allclose(
        ja.radiate(again, theta).field, ja.radiate(field, theta).field, atol=1e-4
    )


@pytest.mark.parametrize("name", CASES)
def test_float32_scores_are_close_to_float64(name):
    case = CASES[name]
    wanted = ja.score(case.stock_field(), case.target, case.goal).as_dict()
    with jax.enable_x64(False):
        scores = ja.score(case.stock_field(), case.target, case.goal)
        assert scores.ripple_db.dtype == np.float32
        assert scores.as_dict() == pytest.approx(wanted, abs=0.02)


@pytest.mark.parametrize("aperture", [ja.CircularAperture(24, 0.1), ja.CylindricalAperture(12, 4)])
def test_a_complex_amplitude_keeps_its_phase(aperture):
    def envelope(xi):
        return jnp.maximum(0.81 - xi**2, 0)

    def field(amplitude, direction):
        return ja.ApertureField.from_functions(
            aperture, amplitude, direction, breakpoints=[-0.9, 0.9]
        )

    def turned(xi):
        return envelope(xi) * jnp.exp(2j - 0.25j * np.pi * aperture.size * xi**2)

    got, wanted = field(turned, lambda xi: 0.1), field(envelope, lambda xi: 0.1 + xi / 2)
    np.testing.assert_allclose(
        ja.radiate(got).directivity, ja.radiate(wanted).directivity, atol=1e-6
    )


@pytest.mark.parametrize(
    ("amplitude", "direction", "message"),
    [
        (lambda xi: xi - 0.53 + 0j, lambda xi: 0, "amplitude: must have a phase with no jump"),
        (lambda xi: jnp.where(xi < 0.5, 1, 1j), lambda xi: 0, "no jump"),
        (lambda xi: jnp.where(xi < 0.53, 1, 1j), lambda xi: 0, "no jump"),
        (lambda xi: 1, lambda xi: 0.1j, "direction: must be real"),
    ],
)
def test_a_complex_field_that_rays_cannot_describe_is_refused(amplitude, direction, message):
    with pytest.raises(ja.InputError, match=message):
        ja.ApertureField.from_functions(ja.CircularAperture(24, 0.1), amplitude, direction)
