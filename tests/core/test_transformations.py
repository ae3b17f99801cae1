"""jit, vmap, both modes of differentiation and export, through the whole chain."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxaperture as ja
from jaxaperture.aperture.tapers import GA3, Cosine, Table
from jaxaperture.numerics.jit import compiled

pytestmark = pytest.mark.usefixtures("unoptimised")
slow = pytest.mark.slow
DISC, BAND = ja.CircularAperture(14, 0.1), ja.CylindricalAperture(12, 4)
BUMPY = GA3(0.25, 0.5, 3, 6, 2, 1.5, 0.2, 0.3)
DESIGNS = [
    pytest.param(DISC, ja.FlatTop(25), BUMPY, id="flat-top"),
    pytest.param(
        BAND, ja.CosecantSquared(95, 130), Cosine(0.6, 0.3, 1.2), id="cosecant", marks=slow
    ),
    pytest.param(DISC, ja.Isoflux(700, 10), Cosine(0.3, 0.7, 1.5), id="isoflux", marks=slow),
    pytest.param(BAND, ja.CosecantSquared(40, 85, compensate=True), BUMPY, id="exact", marks=slow),
]


def outputs(design, solver="collocation"):
    field = ja.synthesize(*design, solver=solver)
    true, smooth = ja.score(field, design[1]), ja.smooth_score(field, design[1], sharpness=8)
    pattern = ja.radiate(field, jnp.array([0.0, 10, 60, 110]))
    scalars = [true.ripple_db, true.sidelobe_db, true.gain_margin_db, smooth.ripple_db]
    return jnp.append(jnp.array([*scalars, field.phase_deg(1.0) / 100]), pattern.field.real)


def assert_derivatives_match(function, design):
    point, rebuild = ravel_pytree(design)

    def flat(point):
        return function(rebuild(point))

    steps = 1e-5 * np.maximum(np.abs(point), 0.1)
    shifted = point[None] + np.vstack([np.diag(steps), -np.diag(steps)])
    ahead, behind = np.split(np.asarray(compiled(jax.vmap(flat))(shifted)), 2)
    differences = ((ahead - behind) / (2 * steps[:, None])).T
    for mode in (jax.jacfwd, jax.jacrev):
        np.testing.assert_allclose(compiled(mode(flat))(point), differences, rtol=2e-3, atol=2e-5)


@pytest.mark.parametrize(("aperture", "target", "taper"), DESIGNS)
def test_derivatives_in_every_parameter_match_finite_differences(aperture, target, taper):
    assert_derivatives_match(outputs, (aperture, target, taper))


@slow
def test_derivatives_in_tabulated_values():
    def pattern(values):
        target = ja.TableTarget(np.array([0, 15, 30.0]), values[0])
        field = ja.synthesize(DISC, target, Table(np.linspace(0.1, 1, 5), values[1]))
        return ja.radiate(field, jnp.array([0.0, 20, 50])).directivity_dbi

    assert_derivatives_match(pattern, (jnp.array([0, 2, -3.0]), jnp.array([0.4, 1, 0.9, 0.6, 0.2])))


@slow
def test_derivatives_through_the_adaptive_solver():
    def phase(design):
        return ja.synthesize(*design, solver="adaptive").phase_deg(jnp.array([0.4, 1.0])) / 100

    assert_derivatives_match(phase, (DISC, ja.FlatTop(25), BUMPY))


@pytest.mark.parametrize(
    ("aperture", "target"),
    [
        (ja.CircularAperture(14, 0.0), ja.FlatTop(25)),
        pytest.param(ja.CircularAperture(14, 0.0), ja.Isoflux(500, 0), marks=slow),
        pytest.param(BAND, ja.CosecantSquared(95, 130), marks=slow),
    ],
)
def test_derivatives_are_finite_where_the_formulas_are_singular(aperture, target):
    def singular(design):
        field = ja.synthesize(*design)
        # 180° is an exact null of both apertures, and 0° of the cylinder.
        dbi = ja.radiate(field, jnp.array([0.0, 180.0])).directivity_dbi
        return jnp.append(
            dbi, jnp.array([field.phase_deg(1.0), ja.score(field, design[1]).ripple_db])
        )

    for mode in (jax.jacfwd, jax.jacrev):
        derivative = compiled(mode(singular))
        for alpha in (0.5, 3, 20):
            taper = GA3(0.5, 0.5, alpha, alpha, 1, 1, 0, 0)
            assert np.isfinite(ravel_pytree(derivative((aperture, target, taper)))[0]).all()


def test_the_derivative_is_right_where_the_breakpoints_meet():
    def gain(xi):
        field = ja.synthesize(DISC, ja.FlatTop(25), GA3(xi1=xi[0], xi2=xi[1]))
        return ja.radiate(field, 5.0).directivity_dbi

    both, meeting, step = compiled(jax.value_and_grad(gain)), np.array([0.5, 0.5]), 1e-7
    value, slopes = both(meeting)
    parted = [value - both(meeting - [step, 0])[0], both(meeting - [0, -step])[0] - value]
    np.testing.assert_allclose(slopes, np.array(parted) / step, rtol=1e-4)


def test_traced_values_that_a_constructor_would_refuse_give_nan():
    def peak(diameter, xi1):
        aperture = ja.CircularAperture(diameter, 0.1, max_size=16)
        return ja.radiate(ja.synthesize(aperture, ja.FlatTop(25), GA3(xi1=xi1)), 0.0).directivity

    peaks = compiled(jax.vmap(peak))(
        np.array([14, 16.5, -3, 14, 14]), np.array([0.2, 0.2, 0.2, 0.05, 0.9])
    )
    assert np.isnan(peaks[1:]).all()
    assert peaks[0] == pytest.approx(float(peak(14, 0.2)))


def test_a_traced_size_needs_a_stated_maximum():
    with pytest.raises(ja.InputError, match="max_size: diameter is traced"):
        jax.jit(lambda diameter: ja.CircularAperture(diameter).size)(10.0)


def test_grad_works_straight_on_a_taper():
    slopes = compiled(jax.grad(lambda t: ja.synthesize(DISC, ja.FlatTop(25), t).phase_deg(1)))(
        GA3()
    )
    assert isinstance(slopes, GA3) and slopes.xi2 > 0
    assert eqx.tree_equal(GA3(alpha1=3), GA3(alpha1=3.0))


@pytest.mark.parametrize(("aperture", "target", "taper"), DESIGNS[:3])
def test_the_chain_and_its_gradient_lower_for_cuda(aperture, target, taper):
    both = jax.jit(jax.value_and_grad(lambda design: outputs(design).sum()))
    exported = jax.export.export(both, platforms=["cuda"])((aperture, target, taper))
    products = [line for line in exported.mlir_module().splitlines() if "hlo.dot_general" in line]
    assert exported.platforms == ("cuda",)
    assert products and all("HIGHEST" in line and "complex" not in line for line in products)
