"""Shape and feed derivatives of the method of moments, against central differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxaperture.fullwave import Dipole, PlacedFeed, PlaneWave, solve_moments
from jaxaperture.reflectors import CosineFeed
from jaxaperture.validation import InputError
from tests.fullwave.references import sphere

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


def test_what_cannot_be_differentiated_is_refused():
    def power(z):
        return solve_moments([RING], Dipole(z)).delivered_power

    with pytest.raises(InputError, match=r"jax\.jit"):
        jax.jit(power)(0.0)
    with jax.enable_x64(False), pytest.raises(InputError, match="jax_enable_x64"):
        jax.grad(power)(0.0)
