import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from jaxaperture.fullwave.rings import Rings, coupling, magnetic_field
from jaxaperture.numerics.approximations import j0_and_jinc
from jaxaperture.numerics.elementary import sincos_turns
from tests.fullwave.references import K


def test_polynomials_match_scipy():
    turns = np.concatenate([np.linspace(-3, 3, 2000), np.linspace(3, 900, 2000)])
    x = K * turns
    j0, jinc = jax.jit(j0_and_jinc)(turns)
    np.testing.assert_allclose([j0, jinc * x], [special.j0(x), special.j1(x)], atol=1e-9)
    np.testing.assert_allclose(sincos_turns(turns, fast=True), [np.sin(x), np.cos(x)], atol=1e-9)


@pytest.mark.parametrize("order", [0, 1])
def test_rings_radiate_as_the_sum_of_their_current_elements(order):
    rng = np.random.default_rng(1)
    points = rng.uniform(0.2, 3, (5, 2))
    moments = rng.standard_normal((3, 5)) + 1j * rng.standard_normal((3, 5))
    moments[1] *= order
    rings = Rings(jnp.asarray(points), jnp.asarray(moments), order)

    phi = np.arange(256)[:, None] * 2 * np.pi / 256
    cosine, sine, one = np.cos(phi), np.sin(phi), np.ones_like(phi)
    where = np.stack([points[:, 0] * cosine, points[:, 0] * sine, points[:, 1] * one], -1)
    radial, azimuthal, axial = moments[0], 1j * moments[1], moments[2]
    current = [radial * cosine - azimuthal * sine, radial * sine + azimuthal * cosine, axial * one]
    current = np.stack(current, -1) * np.exp(1j * order * phi)[..., None] * 2 * np.pi / 256

    offset = np.array([2.0, 0, 4.5]) - where
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    falloff = (1 + 1j * K * distance) * np.exp(-1j * K * distance) / (4 * np.pi * distance**3)
    point = jnp.array([[2.0, 4.5]])
    near = jax.jit(lambda r: magnetic_field(r, point, coupling(point, r.points, order, 32)))(rings)
    expected = (np.cross(current, offset) * falloff).sum((0, 1))
    np.testing.assert_allclose(
        np.array([-1j, 1, -1j]) * np.asarray(near)[:, 0], expected, atol=1e-7
    )

    theta = 2.1
    phase = np.exp(1j * K * where @ [np.sin(theta), 0, np.cos(theta)])
    vector = -1j * K / (4 * np.pi) * (current * phase[..., None]).sum((0, 1))
    far = np.asarray(jax.jit(Rings.far_field)(rings, jnp.array([theta])))[:, 0]
    expected = [vector @ [np.cos(theta), 0, -np.sin(theta)], vector[1] / 1j]
    np.testing.assert_allclose(far, expected, atol=1e-7)
