import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, special

from jaxaperture.numerics import bandlimited
from jaxaperture.numerics.bessel import j0, j1
from jaxaperture.numerics.elementary import safe_sqrt, sincos_turns
from jaxaperture.numerics.extrema import maxima
from jaxaperture.numerics.quadrature import Panels, chebyshev_basis, polar_rule
from jaxaperture.numerics.splines import cubic_spline, monotone_inverse


def test_bessel_functions_and_their_slopes_match_mpmath():
    x = np.array([0, 1e-9, 0.5, 2.404825557695773, 5, 5.000001, 60, 777.7, 7500])
    exact = np.array([[float(mpmath.besselj(n, each)) for each in x] for n in range(3)])
    values, slopes = jax.jit(lambda x: jax.jvp(lambda x: (j0(x), j1(x)), (x,), (x * 0 + 1,)))(x)
    np.testing.assert_allclose(values, exact[:2], atol=2e-14, rtol=0)
    np.testing.assert_allclose(slopes, [-exact[1], (exact[0] - exact[2]) / 2], atol=2e-14, rtol=0)


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 3e-15), (np.float32, 1e-6)])
def test_polynomial_sine_and_cosine(dtype, error):
    turns = np.linspace(-300, 300, 9973).astype(dtype)
    angle = 2 * np.pi * (turns.astype(float) - np.round(turns))
    got = jax.jit(sincos_turns)(turns)
    np.testing.assert_allclose(got, [np.sin(angle), np.cos(angle)], atol=error, rtol=0)


def test_safe_square_root_is_flat_at_zero_and_keeps_nan():
    assert jax.grad(safe_sqrt)(0.0) == 0
    assert np.isnan(safe_sqrt(jnp.array(np.nan)))


def test_chebyshev_slopes_match_scipy():
    x = np.linspace(-1, 1, 7)
    slopes = jax.jvp(lambda x: chebyshev_basis(x, 9), (x,), (np.ones(7),))[1]
    np.testing.assert_allclose(slopes[8], special.chebyt(8).deriv()(x), atol=1e-11)


@jax.jit
def _integral_of_cosine(edges, x):
    panels = Panels(edges, 16)
    integral = panels.running_integral(jnp.cos(5 * panels.nodes))
    return jax.jvp(lambda x: panels.interpolate(integral, x), (x,), (jnp.ones_like(x),))


@given(st.lists(st.sampled_from([0, 1e-17, 0.25, 0.3, 0.1 + 0.2, 0.9, 1]), min_size=4, max_size=4))
def test_panels_of_any_width_integrate_and_interpolate(cuts):
    edges = np.array([0, *sorted(cuts), 1.0])
    x = np.append(edges, [0.123, 0.77])
    value, slope = _integral_of_cosine(edges, x)
    np.testing.assert_allclose(value, np.sin(5 * x) / 5, atol=1e-10)
    np.testing.assert_allclose(slope, np.cos(5 * x), atol=1e-8)


@pytest.mark.parametrize("count", [40, 41])
def test_polar_rule_is_exact_for_polynomials(count):
    theta, weights = polar_rule(count)
    assert weights @ (1 + np.cos(np.radians(theta))) ** 30 == pytest.approx(2**31 / 31, rel=1e-13)


def test_band_limited_interpolation_holds_up_to_the_band_edge():
    position = np.random.default_rng(0).uniform(10, 30, 200)
    for frequency in (0, 0.7, np.pi / 2):
        samples = np.exp(1j * frequency * np.arange(42))
        got = jax.jit(bandlimited.evaluate)(jax.jit(bandlimited.polynomials)(samples), position)
        np.testing.assert_allclose(got, np.exp(1j * frequency * position), atol=1e-7)


def test_cubic_spline_matches_scipy():
    random = np.random.default_rng(1)
    knots, values, x = np.sort(random.random(12)), random.random(12), np.linspace(0.2, 0.8, 50)
    spline = jax.jit(cubic_spline)(knots, values)
    ends = ((1, spline.slopes[0]), (1, spline.slopes[-1]))
    np.testing.assert_allclose(spline(x), interpolate.CubicSpline(knots, values, bc_type=ends)(x))


def test_monotone_inverse_is_accurate_and_never_overshoots():
    x, y = np.linspace(0, 2, 200), np.linspace(0, np.expm1(2), 77)
    inverse = jax.jit(lambda *curve: monotone_inverse(*curve)(y))
    np.testing.assert_allclose(inverse(x, np.expm1(x), np.exp(x)), np.log1p(y), atol=1e-9)
    slope = np.where(abs(x - 1) < 0.5, 1e-9, 1)
    rising = np.append(0, np.cumsum(slope[1:]))
    assert np.all(np.diff(inverse(x, rising * y[-1] / rising[-1], slope)) >= 0)


def test_maxima_between_samples_at_an_end_and_on_an_empty_interval():
    def function(x):
        return x * jnp.sin(x)

    grid, intervals = np.linspace(0, 20, 60), np.array([[0, 12], [0, 7.3], [5, 4]])
    samples = np.tile(grid * np.sin(grid), (3, 1))
    value, where = jax.jit(
        lambda: maxima(function, jnp.asarray(grid), samples, intervals, grid[:0], 3)
    )()
    np.testing.assert_allclose(value, [7.916727, 7.3 * np.sin(7.3), -np.inf], atol=1e-6)
    np.testing.assert_allclose(where[:2], [7.978666, 7.3], atol=1e-3)
