"""The accelerator's plan, run on a CPU and lowered for CUDA; and what happens when JAX changes."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxaperture as ja
from jaxaperture.numerics import jit
from jaxaperture.sweep._fast.fusion import materialize
from jaxaperture.sweep._fast.loop import Loop
from jaxaperture.sweep._fast.schedule import score_workload
from jaxaperture.sweep._fast.tiles import Workload, pack
from jaxaperture.sweep.scorer import Scorer
from tests.sweep.helpers import GOAL, LEVEL_SCORES, PARTS

SIZES = {"aperture.diameter": np.linspace(20, 100, 150)}
BEAMS = {**SIZES, "target.half_angle": np.linspace(5, 40, 150)}


def test_the_accelerators_plan_gives_the_same_numbers_in_one_call(grid, results, monkeypatch):
    calls, score = [], Loop.__call__
    monkeypatch.setattr(Loop, "__call__", lambda *given: calls.append(given) or score(*given))
    xr.testing.assert_allclose(ja.sweep.run(grid, GOAL, plan="accelerator"), results, atol=1e-8)
    assert [loop.plan.is_static for loop, *_ in calls] == [True]


@pytest.mark.slow
def test_both_plans_agree_over_a_band_that_each_size_samples_in_its_own_way():
    axes = {"aperture.diameter": [12, 24], "target.half_angle": [20, 25, 30]}
    grid, goal = ja.sweep.Grid(*PARTS, axes), ja.Goal(bandwidth=0.1)
    cpu, static = (ja.sweep.run(grid, goal, plan=plan) for plan in ("cpu", "accelerator"))
    for name in LEVEL_SCORES[:4]:
        np.testing.assert_allclose(static[name], cpu[name], atol=1e-8)


@pytest.mark.parametrize(
    ("axes", "bandwidth", "least_batch"),
    [
        (BEAMS, 0, 10_000),
        pytest.param(
            {**SIZES, "aperture.blockage": np.linspace(0, 0.1, 20)},
            0.05,
            1000,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_cuda_lowering_is_a_few_large_static_batches(axes, bandwidth, least_batch):
    grid = ja.sweep.Grid(*PARTS, axes)
    group, goal = grid.groups[0]._replace(members=22_500), ja.Goal(bandwidth=bandwidth)
    options = {"dtype": np.dtype("float32"), "gradients": False, "devices": jax.devices()[:1]}
    scorer = Scorer(group, goal, **options, is_static=True)
    plan, family = scorer.fast.loops[0].plan, jit.floats_to_arrays(scorer.family)
    values = next(grid.batches((slice(None),) * 2)).values
    assert plan.tile * plan.capacity >= least_batch
    assert len(pack(plan, scorer.family, values, 1).calls) <= 3

    work = Workload(*(array[0] for array in Workload.blank(plan, 1)))
    flat = jax.jit(lambda work: score_workload(plan, jax.tree.map(jnp.asarray, family), work))
    text = jax.export.export(flat, platforms=["cuda"])(work).mlir_module()
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products and all("HIGHEST" in line for line in products)
    assert any(f"{plan.capacity}x{plan.layout.samples}x" in line for line in products)
    assert "optimization_barrier" not in text and "callback" not in text
    # The one loop is over the band, and as a scan it has a length that the compiler knows.
    assert text.count("stablehlo.while") == bool(bandwidth)
    assert " while[" not in str(flat.trace(work).jaxpr)


def test_an_option_that_xla_has_lost_is_left_out(monkeypatch):
    known = {"xla_backend_optimization_level": 0}
    monkeypatch.setattr(jit, "_UNOPTIMISED", {**known, "xla_cpu_long_gone": True})
    assert jit.cpu_compiler_options(jit._UNOPTIMISED) == known
    with jit.quick_compilation():
        assert jit.compiled(lambda x: 2 * x)(21.0) == 42


def test_options_with_which_xla_fails_are_dropped():
    lowered = jax.jit(lambda x: 2 * x).lower(21.0)
    assert jit.compile_with(lowered, {"xla_cpu_long_gone": True})(21.0) == 42


def test_a_pass_that_xla_has_renamed_costs_only_time():
    lowered = jax.jit(lambda x: 2 * materialize(x)).lower(21.0)
    assert lowered.compile({"xla_disable_hlo_passes": "long-gone"})(21.0) == 42


def test_other_back_ends_get_no_options(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert jit.cpu_compiler_options(jit._UNOPTIMISED) == {}
