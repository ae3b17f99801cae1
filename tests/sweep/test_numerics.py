import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from jaxaperture.numerics.logarithm import log_positive
from jaxaperture.sweep._fast.extrema import ExtremumQuery, Search, extrema, interpolate
from jaxaperture.sweep._fast.trapezoid import GradedRule, running_integral


@functools.partial(jax.jit, static_argnums=0)
def search_for(search, signals, query):
    return extrema(search, signals, [jax.tree.map(lambda x: x[..., None], query)])[0]


def test_interpolation_follows_a_wave_to_the_ends_of_the_cells():
    search, rates = Search(2, 8, 8), np.linspace(-np.pi / 2, np.pi / 2, 9)
    positions = np.outer([0, 0.37, 7.5, 19.99, 20], np.ones(9))

    def wave(x):
        return np.stack([np.cos(rates * x), np.sin(rates * x)], axis=1)

    samples = jnp.asarray(wave(np.arange(-8, 28)[:, None] + 0.5))
    found = jax.jit(interpolate, static_argnums=0)(search, samples, positions)
    np.testing.assert_allclose(found, wave(positions), atol=2e-6)


def test_the_logarithm_is_right_to_rounding():
    random = np.random.default_rng(0)
    x = np.concatenate([10 ** random.uniform(-300, 300, 999), 1 + random.normal(0, 1e-9, 99), [1]])
    np.testing.assert_allclose(jax.jit(log_positive)(x), np.log(x), rtol=1e-15)
    assert jax.grad(log_positive)(4.0) == 0.25


@pytest.mark.parametrize("rule", [GradedRule(112, 8), GradedRule(208, 32)])
def test_the_graded_rule_integrates_waves_and_roots(rule):
    x, weights = rule.nodes_and_weights()
    assert weights @ np.cos(250 * x) == pytest.approx(np.sin(250) / 250, abs=2e-7)
    assert weights @ (x * (1 - x)) ** 0.1 == pytest.approx(special.beta(1.1, 1.1), abs=1e-6)
    np.testing.assert_allclose(jax.jit(rule.spacing_at)(np.minimum(x, 1 - x)), weights, rtol=0.25)

    running, total = jax.jit(running_integral)((weights * (np.sqrt(x) + np.cos(20 * x)))[:, None])
    np.testing.assert_allclose(running[:, 0], x**1.5 / 1.5 + np.sin(20 * x) / 20, atol=2e-7)
    assert total[0] == pytest.approx(1 / 1.5 + np.sin(20) / 20, abs=1e-7)


@pytest.mark.parametrize(
    "rule", [GradedRule(112, 8), GradedRule(128, 16), GradedRule(976, 37), GradedRule(720, 160)]
)
def test_the_graded_rule_keeps_its_bound_up_to_half_a_turn_between_nodes(rule):
    x, weights = rule.nodes_and_weights()
    rates = np.linspace(0.01, 3.2, 300) / rule.spacing
    exact = (np.exp(1j * rates) - 1) / (1j * rates)
    assert np.abs(np.exp(1j * np.outer(rates, x)) @ weights - exact).max() < rule.smooth_error


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("stepped", [False, True])
def test_extremes_are_bracketed_and_mostly_found(sense, stepped):
    search, cells, (first, last) = Search(3, 32 if stepped else 8, 8), (0, 60), (3.3, 51.7)
    random = np.random.default_rng(1)
    rates = random.uniform(-np.pi / 2, np.pi / 2, (6, 200))
    strengths = np.vstack([np.full((1, 200), 6), random.normal(size=(5, 200))])

    def signal(x):
        return np.sum(strengths * np.exp(1j * rates * x[:, None, None]), axis=1)

    def weight(x):
        return np.where((x > first) & (x < last), 1 + (x > 20), 0.0) if stepped else np.exp(x / 90)

    samples = signal(np.arange(-search.half_width, cells[1] + search.half_width) + 0.5)
    intervals = None if stepped else np.array([[first, last]])

    @jax.jit
    def find(signals, fine_weight):
        query = ExtremumQuery.build(search, sense, cells, intervals, fine_weight)
        return search_for(search, signals, query)

    found = find(np.stack([samples.real, samples.imag], 1), weight(search.fine_positions(*cells)))
    # Callers evaluate the corners themselves.
    corners = np.array([first + 1e-9, 20, 20 + 1e-9, last - 1e-9])
    truth, at_corners = (
        np.max(sense * weight(x)[:, None] * np.abs(signal(x)) ** 2, axis=0)
        for x in (np.append(np.linspace(corners[0], corners[-1], 4000), corners), corners)
    )
    value, ceiling = (np.maximum(each, at_corners) for each in (found.value, found.upper_bound))
    slack = 5e-4 * np.abs(truth)
    assert np.all(truth <= ceiling + slack)
    assert np.all(truth >= value - (ceiling - value) - slack)
    assert np.mean(ceiling - value < 4 * slack) > 0.6


def test_a_double_dip_narrower_than_a_cell_is_bracketed():
    search, cells, depth = Search(2, 8, 8), (0, 20), 1e-3
    half_gaps = np.linspace(0.02, 0.5, 200)[None]
    from_middle = np.arange(-search.half_width, cells[1] + search.half_width)[:, None] + 0.5 - 10
    real = np.cos(0.25 * from_middle) - np.cos(0.25 * half_gaps)
    query = ExtremumQuery.build(search, -1, cells, np.array([[0.0, 20]]))
    found = search_for(search, jnp.stack([real, np.full_like(real, depth)], 1), query)
    assert np.all(-found.upper_bound <= depth**2 * (1 + 2e-4))


def test_a_dip_midway_between_two_fine_points_is_bracketed():
    search, cells, depth = Search(2, 8, 8), (0, 20), 0.2
    dips = 10 + 0.5 / search.steps + np.linspace(-2e-6, 2e-6, 400)[None]
    real = np.sin(
        1.5 * (np.arange(-search.half_width, cells[1] + search.half_width)[:, None] + 0.5 - dips)
    )
    signals = jnp.stack([real, np.full_like(real, depth)], 1).astype("float32")
    query = ExtremumQuery.build(search, -1, cells, np.array([[9, 11]], "float32"))
    assert np.all(-search_for(search, signals, query).upper_bound <= depth**2)
