import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from jaxaperture.fullwave.moments import matrix
from jaxaperture.fullwave.moments.basis import connection
from jaxaperture.fullwave.moments.green import Rule, modal_green, phase_range
from jaxaperture.fullwave.moments.mesh import build_mesh
from jaxaperture.fullwave.rings import Rings, coupling, magnetic_field
from jaxaperture.geometry.profile import Profile
from jaxaperture.numerics.approximations import j0_and_jinc
from jaxaperture.numerics.elementary import sincos_turns
from tests.fullwave.references import K


def test_polynomials_match_scipy():
    turns = np.concatenate([np.linspace(-3, 3, 2000), np.linspace(3, 900, 2000)])
    x = K * turns
    j0, jinc = jax.jit(j0_and_jinc)(turns)
    np.testing.assert_allclose([j0, jinc * x], [special.j0(x), special.j1(x)], atol=1e-9)
    np.testing.assert_allclose(sincos_turns(turns, fast=True), [np.sin(x), np.cos(x)], atol=1e-9)


@settings(max_examples=150)
@given(st.floats(-3, 2.7), st.floats(-9, 2.5))
def test_modal_green_and_its_slopes_match_brute_force_quadrature(log_radius, log_gap):
    radius, gap = 10.0**log_radius, 10.0**log_gap
    edges = np.concatenate([[0], np.geomspace(1e-14, 1e-3, 60), np.linspace(2e-3, np.pi, 2000)])
    x, w = special.roots_legendre(16)
    half = np.diff(edges)[:, None] / 2
    phi, weights = (edges[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()
    distance = np.hypot(gap, 2 * radius * np.sin(phi / 2))
    value = weights * np.exp(-1j * K * distance) / distance
    slope = -value * (1 / distance + 1j * K) / (2 * distance)
    expected = np.array([value, slope, slope * 4 * np.sin(phi / 2) ** 2]) @ np.cos(
        np.outer(phi, [0, 1, 2])
    )
    gaps, radii = np.array([gap]), np.array([radius**2])
    rule = Rule.fit(gaps, radii, *[phase_range(gaps, radii)] * 2)
    found = 2 * np.pi * modal_green(gaps**2, radii, rule, slopes=True)[..., 0]
    errors = np.abs(found - expected).max(1) / np.abs(expected).max(1)
    assert (errors < [1e-5, 1e-3, 1e-3]).all()


@pytest.mark.slow
def test_an_accelerators_batches_are_few_and_static_and_give_the_same_numbers(monkeypatch):
    t = np.linspace(0, 1, 30)
    mesh = build_mesh([Profile(np.column_stack([9 * t, 2 * t**2]))])
    joins = connection(mesh, 1)
    current = np.exp(1j * np.arange(13.0 * len(mesh))).reshape(-1, 13)
    expected = matrix.Fill(mesh, 1, joins)
    calls = []

    def lowered_for_cuda(function):
        jitted = jax.jit(function, static_argnames="order")

        def call(*arguments, order):
            exported = jax.export.export(jitted, platforms=["cuda"])(*arguments, order=order)
            assert "stablehlo.while" not in exported.mlir_module()
            calls.append(len(arguments[0].shape))
            return jitted(*arguments, order=order)

        return call

    small = matrix.ACCELERATOR_BATCHING._replace(separated=64, near=32)
    monkeypatch.setattr(matrix, "default_batching", lambda: small)
    monkeypatch.setattr(matrix, "_compiled", lowered_for_cuda)
    fill = matrix.Fill(mesh, 1, joins)
    for method, arguments in (("impedance", ()), ("shape_derivative", (current,))):
        found, wanted = (getattr(each, method)(*arguments) for each in (fill, expected))
        assert np.abs(found - wanted).max() < 1e-5 * np.abs(wanted).max()
    assert calls == [32, 32, 64, 64] * 2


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
