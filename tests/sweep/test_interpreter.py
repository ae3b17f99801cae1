"""The interpreter against XLA, and when a sweep compiles."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxaperture as ja
from benchmarks.measuring import random_rows
from jaxaperture.numerics.splines import cubic_spline
from jaxaperture.sweep._fast import FastScorer, cascade, interpreted, loop
from tests.sweep.helpers import GOAL, PARTS

VALUES = np.random.default_rng(0).normal(size=(5, 7))


def reused(x):
    """Each temporary is read again, through a view, after a step that could write over it."""
    y = x + 1
    view, z = y.T[::2], jnp.exp(y)
    return view.sum() + z * z + jax.lax.stop_gradient(z) / 3 + x


def integers(x):
    n = (9 * x).astype(int)
    return jax.lax.div(n, 4) + jax.lax.rem(n, 4) + n // 3 + (n >> 1) + jnp.arange(7)[None]


def loops(x):
    def step(n, total):
        return total.at[n].add(jnp.sin(total[n - 1]) * x[n])

    return jax.lax.fori_loop(0, (x[0] > 0).sum() + 1, step, jnp.ones((5, 7)))


@pytest.mark.parametrize(
    "function",
    [
        reused,
        integers,
        loops,
        lambda x: (
            jnp.where(x[:1] > 0, 2.0, x[:, :1]).sum(axis=0)[None, None] + jnp.zeros((3, 1, 7))
        ),
        lambda x: jnp.interp(x, jnp.sort(x[0]), x[1]) + jnp.pad(x[::-1, 1:], ((0, 0), (1, 0))),
        lambda x: jax.vmap(lambda row: jnp.interp(row, jnp.sort(row**3), row))(x),
        lambda x: (
            x[:, jnp.array([[6, 0], [-1, 2]])] + x[jnp.array([1, 4]), jnp.array([0, 9])].sum()
        ),
        lambda x: jax.vmap(lambda row: loops(row[None] + x))(x),
        lambda x: cubic_spline(jnp.arange(7.0) - 3, x[0])(x),
        lambda x: jax.lax.reduce_window(x, -np.inf, jax.lax.max, (2, 3), (1, 2), "VALID"),
        lambda x: x.ravel().at[jnp.array([3, 99, -2])].get(mode="fill", fill_value=5.0),
        lambda x: jnp.abs(jnp.exp(1j * x) @ x.T) + jnp.cumsum(jnp.tanh(x), axis=1)[:, :5],
    ],
)
def test_the_interpreter_agrees_with_xla_and_leaves_its_input_alone(function):
    given = VALUES.copy()
    found, wanted = interpreted(function, given), jax.jit(function)(VALUES)
    np.testing.assert_allclose(found, wanted, rtol=1e-13, strict=True)
    np.testing.assert_array_equal(given, VALUES)


@pytest.fixture
def compiled(monkeypatch):
    """The plans that get compiled, in a process where a sweep of 200 counts as sizeable."""
    plans, compile_level = [], loop.compile_level
    monkeypatch.setattr(loop, "compile_level", lambda *x: plans.append(x[0]) or compile_level(*x))
    monkeypatch.setattr(cascade, "_WORTH_TRACING", (200, 20, 5))
    FastScorer.clear_cache()
    return plans


def test_a_first_sweep_compiles_nothing_and_a_second_only_what_it_needs(compiled):
    grid = ja.sweep.Grid(*PARTS, {"taper.alpha2": np.linspace(7, 9, 256)})
    first = ja.sweep.run(grid, GOAL)
    assert not compiled
    xr.testing.assert_allclose(ja.sweep.run(grid, GOAL), first, atol=1e-9)
    assert len(compiled) == 1


@pytest.mark.slow
def test_a_long_sweep_compiles_the_levels_that_get_many_designs(compiled, monkeypatch):
    columns = dict(zip(("taper.xi1", "taper.xi2"), random_rows(2000).T, strict=False))
    designs, goal = ja.sweep.Points(*PARTS, columns), ja.Goal(bandwidth=0.02)
    wanted = ja.sweep.run(designs, goal, precision="float32")
    FastScorer.clear_cache()
    monkeypatch.setattr(loop, "_COMPILING_SECONDS", 0.3)
    found = ja.sweep.run(designs, goal, precision="float32")
    assert 1 <= len(compiled) < len(loop.recurring)
    for name in ("ripple_db", "sidelobe_db", "gain_margin_db"):
        np.testing.assert_allclose(found[name], wanted[name], atol=0.02)
