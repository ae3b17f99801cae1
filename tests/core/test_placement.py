"""The written-out derivative of a mesh's shape, against central differences."""

import jax
import numpy as np
import pytest

from jaxaperture.fullwave import Dielectric, Dipole, Plan


@pytest.mark.parametrize("count", [2, 3, 4, 5, 9, 40])
def test_a_shape_follows_a_coarse_curve_and_the_joints_on_it(count):
    random = np.random.default_rng(count)
    rho = np.append(0, np.cumsum(random.uniform(0.5, 1.5, count - 1))) * 2 / count
    dish = np.column_stack([rho, 2 + 0.15 * np.sin(rho) ** 2])
    curve = Plan.fit([dish], Dipole()).nominal.curves()[0]
    top = curve(np.linspace(0.3, 0.7, 30) * curve.length)
    post = Dielectric(np.vstack([top, top[[-1, 0]] - np.array([[0, 0.5]])]), "PTFE")
    plan = Plan.fit([dish], Dipole(), dielectrics=[post])
    shape, points = plan._system.mesh.placement.shape, plan.nominal.points()

    move, weights = (
        random.standard_normal(points.shape),
        random.standard_normal(shape(points).shape),
    )
    change = jax.jvp(shape, (points,), (move,))[1]
    expected = (shape(points + 1e-6 * move) - shape(points - 1e-6 * move)) / 2e-6
    np.testing.assert_allclose(change, expected, atol=1e-6 * abs(expected).max())
    (gradient,) = jax.vjp(shape, points)[1](weights)
    assert (gradient * move).sum() == pytest.approx(float((change * weights).sum()))
