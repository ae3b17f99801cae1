"""The fill's quadrature against brute force, and its two sets of loops against each other."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from jaxaperture.fullwave import Conductor, Dielectric, Dipole, Material, solve_moments
from jaxaperture.fullwave.moments import accelerator, green, matrix, system
from jaxaperture.fullwave.moments.pairs import LANES
from tests.fullwave.references import K

INDICES = 1, 3.2, 1.2 - 0.25j, 2 - 0.01j


def by_rule(rule, k, order, gap, radii):
    """The five moments of the function and of two derivatives, from the solver's integrands."""

    def moments(cosine, sine, chord, inverse):
        slopes = np.array([1 + 0 * inverse, *green.radial_slopes(k, inverse)])
        return slopes @ np.transpose(green.angular_weights(cosine, sine, chord))

    def wave(distance):
        return green.phase_factor(np, k, distance) * green.damping(np, k, distance)

    chord, cosine, sine = rule.ring.T
    distance = np.sqrt(gap**2 + chord * radii)
    total = moments(*(wave(distance) / distance * [cosine, sine]), chord, 1 / distance)
    for side, (tau, real, imaginary) in ((1, rule.from_gap.T), (-1, rule.from_across.T)):
        end = np.sqrt(gap**2 + 2 * (1 - side) * radii)
        value, chord = green.down_path(np, end, radii, tau, side)
        harmonics = value * wave(end) * (real + 1j * imaginary), 0 * value
        for _ in range(order):
            harmonics = green.next_harmonics(*harmonics, chord)
        total = total + moments(*harmonics, chord, 1 / (end - 1j * tau))
    return total


@settings(max_examples=200)
@given(
    st.floats(-3, 2.2), st.floats(-9, 1), st.sampled_from(INDICES), st.sampled_from([0, 1, 2, 7])
)
def test_modal_green_and_its_slopes_match_brute_force(log_radius, log_gap, index, order):
    radius, gap, k = 10.0**log_radius, 10.0**log_gap, K * complex(index)
    edges = np.concatenate([[0], np.geomspace(1e-14, 1e-3, 60), np.linspace(2e-3, np.pi, 2000)])
    x, w = special.roots_legendre(16)
    half = np.diff(edges)[:, None] / 2
    phi, weights = (edges[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()
    chord = 4 * np.sin(phi / 2) ** 2
    r = np.sqrt(gap**2 + radius**2 * chord)
    radial = [
        1 + 0 * r,
        -(1 + 1j * k * r) / (2 * r**2),
        (3 + 3j * k * r - (k * r) ** 2) / (4 * r**4),
    ]
    radial = np.array(radial) * (weights * np.exp(-1j * k * r) / (2 * np.pi * r))[None]
    cosine, sine = np.cos(order * phi), np.sin(order * phi) * np.sin(phi)
    expected = radial @ np.array([cosine, cosine * chord, sine, cosine * chord**2, sine * chord]).T

    gaps, radii = np.array([gap]), np.array([radius**2])
    rule = green.Rule.fit(k, order, gaps, radii, *[green.span(gaps, radii)] * 2)
    errors = abs(by_rule(rule, k, order, gap, radius**2) - expected).max(1)
    # A high order all but vanishes on small rings, so errors count against order 0's size.
    sizes = np.maximum(abs(expected).max(1), abs(radial.sum(1)))
    assert (errors / sizes < [1e-5, 1e-3, 1e-2]).all()


@pytest.mark.slow
def test_an_accelerators_loops_lower_for_cuda_and_give_the_same_numbers(monkeypatch):
    cone = np.array([(0, 1), (2.2, 1.3)])
    cap = Dielectric([(0, 1), (0.44, 1.06), (0.44, 0.8), (0, 0.8)], "PTFE")
    brass, lowered = Conductor.named("brass", 30e9), {}

    def field(x):
        part = cap.through(cap.outline * (1 + x), Material(2 + x, 0.01))
        solution = solve_moments(
            [cone * (1 + x)], Dipole(along="x"), dielectrics=[part], conductor=brass
        )
        return solution.far_field(np.arange(0.0, 181, 30))

    def lowering(name):
        function = getattr(accelerator, name)

        def call(*arguments, **static):
            if name not in lowered:
                lowered[name] = jax.export.export(function, platforms=["cuda"])(
                    *arguments, **static
                )
            return function(*arguments, **static)

        return call

    expected = jax.jvp(field, (0.0,), (1.0,))
    for module in (matrix, system):
        monkeypatch.setattr(module, "kernels", lambda: accelerator)
    for name, size in {"BATCH": 2 * LANES, "NEAR_BATCH": LANES}.items():
        monkeypatch.setattr(accelerator, name, size)
    for name in ("blocks", "scatter", "add_transpose"):
        monkeypatch.setattr(accelerator, name, lowering(name))
    np.testing.assert_allclose(jax.jvp(field, (0.0,), (1.0,)), expected, atol=1e-5)
    assert len(lowered) == 3
