"""Shape and feed derivatives of the method of moments, against central differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxaperture.fullwave import (
    Conductor,
    Dielectric,
    Dipole,
    Material,
    PlacedFeed,
    Plan,
    PlaneWave,
    solve_moments,
)
from jaxaperture.reflectors import CosineFeed
from jaxaperture.validation import InputError
from tests.fullwave.references import sphere
from tests.fullwave.test_materials import touching_parts

pytestmark = pytest.mark.usefixtures("unoptimised")
THETA = np.linspace(0, 180, 19)
T = np.linspace(0, 1, 41)
RING = np.column_stack([0.7 + 2.6 * T, 1.7 - 0.9 * T**2])
CAN = np.array([[0, 2.4], [0.6, 2.3], [0.7, 1.2], [0, 1.1]])


def sheet(changes):
    """Both edges move, along the sheet and across it, and a bump rises between them."""
    edge = np.exp(-8 * T)
    moves = [np.outer(each, way) for each in (edge, edge[::-1]) for way in np.eye(2)]
    return [
        RING + jnp.tensordot(changes[:5], np.array([*moves, np.outer(np.sin(9 * T), [0, 1])]), 1)
    ]


def ball(changes):
    points = sphere(0.9)[::5]
    swell = jnp.tensordot(changes[:5], np.cos(np.outer(np.arange(5), 2 * points[:, 1])), 1)
    return [points * (1 + swell[:, None]) + np.array([[0, 2.1]])]


def can(changes):
    return [CAN + jnp.zeros((4, 2)).at[[0, 1, 1, 2, 2], [1, 0, 1, 0, 1]].set(changes[:5])]


SOURCES = {
    "mode 0": lambda z, _: Dipole(z),
    "mode 1": lambda z, taper: PlacedFeed(CosineFeed(60.0, taper - 10), z),
    "plane wave": lambda *_: PlaneWave(),
}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("body", "source"),
    [
        (sheet, "mode 1"),
        pytest.param(sheet, "mode 0", marks=slow),
        pytest.param(ball, "mode 0", marks=slow),
        pytest.param(ball, "mode 1", marks=slow),
        pytest.param(can, "plane wave", marks=slow),
    ],
)
def test_forward_and_reverse_derivatives_match_finite_differences(body, source):
    def field(changes):
        solution = solve_moments(body(changes), SOURCES[source](*changes[5:]))
        return jnp.concatenate(solution.far_field(THETA))

    start = np.zeros(7)
    jacobian = np.asarray(jax.jacfwd(field)(start))
    differences = np.transpose([(field(step) - field(-step)) / 2e-4 for step in 1e-4 * np.eye(7)])
    assert (np.abs(jacobian - differences).max(0) <= 1e-3 * np.abs(differences).max(0)).all()

    weights = np.random.default_rng(0).standard_normal((2, len(jacobian))).T @ [1, 1j]
    gradient = jax.grad(lambda changes: (field(changes) @ weights).real)(start)
    np.testing.assert_allclose(gradient, (weights @ jacobian).real, rtol=1e-7, atol=1e-9)


def supported(seed):
    """A plate on two dielectrics that stand on a horn, under nine changes that keep the joints."""
    (plate,), horn, halves, _, _ = touching_parts(seed)
    parts = [Dielectric(outline, "PTFE") for outline in halves]
    outward, upward = np.eye(2)[:, None]
    at_top, shared = np.array([[0, 0, 1, 1], [0, 1, 0, 0]])[..., None]
    rim = np.array([0, 1, 1, 0, 0])[:, None]

    def design(x):
        lift = x[0] * at_top * upward + x[1] * (1 - at_top) * upward + x[2] * shared * outward
        corner = x[3] * np.eye(4)[3][:, None] * outward
        materials = Material(2.5 + x[4], 0.02 + x[5] / 10), Material(4.0 + x[6])
        dielectrics = [
            parts[0].through(parts[0].outline + lift + corner, materials[0]),
            parts[1].through(parts[1].outline + lift, materials[1]),
        ]
        metal = [plate + x[0] * upward + x[7] * np.array([[0, 0], [1, 0]])]
        conductor = Conductor(1e5 * (1 + x[8]), 30e9)
        source = horn.through(horn.wall + x[1] * rim * upward)
        return metal, source, {"dielectrics": dielectrics, "conductor": conductor}

    return design


def port_and_pattern(metal, source, materials, plan=None):
    solution = solve_moments(metal, source, **materials, plan=plan)
    figures = jnp.array([solution.s11, solution.radiation_efficiency])
    return jnp.concatenate([*solution.far_field(THETA), figures])


@pytest.mark.parametrize("seed", [1, pytest.param(3, marks=slow)])
def test_derivatives_at_junctions_match_finite_differences(seed):
    design, start = supported(seed), np.zeros(9)

    def field(changes):
        return port_and_pattern(*design(changes))

    jacobian = np.asarray(jax.jacfwd(field)(start))
    differences = np.transpose([(field(step) - field(-step)) / 1e-3 for step in 5e-4 * np.eye(9)])
    assert (np.abs(jacobian - differences).max(0) <= 1e-3 * np.abs(differences).max(0)).all()

    weights = np.random.default_rng(0).standard_normal((2, len(jacobian))).T @ [1, 1j]
    gradient = jax.grad(lambda changes: (field(changes) @ weights).real)(start)
    np.testing.assert_allclose(gradient, (weights @ jacobian).real, rtol=1e-6, atol=1e-8)


@slow
def test_jit_and_vmap_on_a_frozen_plan_agree_with_a_loop():
    design = supported(1)
    metal, source, materials = design(np.zeros(9))
    plan = Plan.fit(metal, source, dielectrics=materials["dielectrics"])
    batch = np.random.default_rng(0).uniform(-0.02, 0.02, (2, 9))

    def level(changes):
        return abs(port_and_pattern(*design(changes), plan)).sum()

    looped = [jax.value_and_grad(level)(changes) for changes in batch]
    assert looped[0][0] == pytest.approx(float(level(batch[0])))
    assert looped[0][0] == pytest.approx(
        float(abs(port_and_pattern(*design(batch[0]))).sum()), 1e-3
    )
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(level)))(batch)
    np.testing.assert_allclose(values, [value for value, _ in looped], rtol=1e-7)
    np.testing.assert_allclose(gradients, [each for _, each in looped], rtol=1e-4, atol=1e-6)


def test_a_design_that_has_outgrown_its_plan_is_refused():
    plan = Plan.fit([RING], Dipole())

    def power(scale):
        return solve_moments([scale * RING], Dipole(), plan=plan).delivered_power

    with pytest.raises(InputError, match="much smaller design"):
        power(2.0)
    assert np.isnan(jax.vmap(power)(np.array([1.0, 2.0]))).tolist() == [False, True]
    with pytest.raises(InputError, match="numbers of points"):
        solve_moments([RING[1:]], Dipole(), plan=plan)


def test_what_cannot_be_differentiated_is_refused():
    def power(z):
        return solve_moments([RING], Dipole(z)).delivered_power

    with pytest.raises(InputError, match=r"jax\.jit"):
        jax.jit(power)(0.0)
    with jax.enable_x64(False), pytest.raises(InputError, match="jax_enable_x64"):
        jax.grad(power)(0.0)
