"""Dielectrics and loss, against Mie's series, finite integration and closed forms."""

import numpy as np
import pytest
from scipy import special

from jaxaperture.fullwave import (
    Conductor,
    Dielectric,
    Dipole,
    Horn,
    Material,
    PlaneWave,
    solve_moments,
)
from jaxaperture.reflectors import CosineFeed
from tests.fullwave.references import K, db, layered_mie, sphere

pytestmark = pytest.mark.usefixtures("unoptimised")
GUIDE = Horn([(0.36, -1.5), (0.36, 0), (0.41, 0), (0.41, -1.55), (0, -1.55)])
PLATE = np.array([(0, 0.55), (0.9, 0.55), (0.9, 0.6), (0, 0.6)])
SPLASH = [(0, -0.4), (0.36, -0.4), (0.36, 0), (0.7, 0), (0.7, 0.55), (0, 0.55)]
BRASS = Conductor.named("brass", 30e9, roughness=1e-6)
THETA = np.linspace(0, 180, 181)


def block(radius, bottom, top, inner=0):
    return [(inner, bottom), (radius, bottom), (radius, top), (inner, top)]


@pytest.mark.parametrize(
    "layers",
    [
        [(3, 2.1, 0)],
        [(8, 4, 0.1)],
        [(5, 10, 0), (5.3, 2.5, 0.02)],
        [(6, 1, 0), (6.12, 3.8, 0)],  # a wall 0.02 wavelength thick
        [(6, 1, 0), (6.002, 3.8, 0)],  # and a film
        [(12, 1.4, 0.4)],
        [(30, 10, 0)],
        pytest.param([(30, 10, 0.01)], marks=pytest.mark.slow),
        pytest.param([(27, 10, 0), (30, 3, 0.001)], marks=pytest.mark.slow),
    ],
)
def test_spheres_match_mies_series(layers):
    parts, inside = [], np.zeros((0, 2))
    for ka, *material in layers:
        outside = sphere(ka / K, 801)
        if material[0] > 1:
            parts.append(Dielectric(np.vstack([outside, inside[::-1]]), Material(*material)))
        inside = outside
    solution = solve_moments([], PlaneWave(), dielectrics=parts)
    *fields, absorption = layered_mie(layers, THETA)
    expected, found = db(np.array(fields)), db(np.array(solution.far_field(THETA)))
    assert abs(found - expected)[expected > expected.max() - 30].max() < 0.02
    assert solution.absorbed_power.sum() == pytest.approx(absorption, rel=1e-3, abs=1e-9)


# By finite integration on graded grids, extrapolated to zero step. Gains are every 30°.
REFERENCES = {
    "plug": (
        *(block(0.36, -1.15, -0.9), Material(2.1, 0.02), 0.4844 + 0.2166j, 0.942),
        [[8.07, 5.92, 0.88, -4.71, -9.33, -8.65, -5.63]],
    ),
    "rod": (
        *(block(0.36, -0.5, 1), Material(2.1), -0.1796 + 0.4265j, 1),
        [
            [12.23, 7.29, -12.01, -7.75, -99, -15.54, -11.53],
            [12.23, 7.32, -9.65, -6.75, -12.83, -17.11, -11.53],
        ],
    ),
    "splash": (
        *(SPLASH, Material(2.54), -0.3081 + 0.4369j, 1),
        [
            [-5.33, -8.94, -7.85, -4.97, -5.78, 6.96, 13.59],
            [-5.33, -18.90, -10.43, -7.43, -2.36, 1.49, 13.59],
        ],
    ),
    "window": (
        *(block(1, 0.4, 0.6), Material(4, 0.02), 0.2182 - 0.0879j, 0.954),
        [
            [8.41, 7.57, -0.55, -14.92, -6.01, -14.30, -0.46],
            [8.41, 5.32, -9.09, -5.72, -2.45, -8.61, -0.46],
        ],
    ),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_a_guide_with_a_dielectric_matches_finite_integration(name):
    outline, material, s11, efficiency, gains = REFERENCES[name]
    parts = [Dielectric(outline, material)]
    solution = solve_moments([PLATE] if name == "splash" else [], GUIDE, dielectrics=parts)
    assert abs(solution.s11 - s11) < 0.005
    assert solution.radiation_efficiency == pytest.approx(efficiency, abs=0.003)
    gains = np.array(gains)
    errors = abs(db(np.array(solution.far_field(THETA[::30])))[: len(gains)] - gains)
    assert errors[gains == gains.max()].max() < 0.05
    assert errors[gains > gains.max() - 20].max() < 0.3


@pytest.mark.parametrize("inner", [None, 0.1])
def test_a_guides_wall_loss_matches_its_closed_form(inner):
    radius, copper = 0.4, Conductor.named("copper", 30e9)
    resistance = np.sqrt(np.pi * 30e9 * 4e-7 * np.pi / 5.8e7) / 376.73
    if inner is None:
        root = special.jnp_zeros(1, 1)[0]
        cutoff = (root / (K * radius)) ** 2
        nepers = resistance / (radius * np.sqrt(1 - cutoff)) * (cutoff + 1 / (root**2 - 1))
    else:
        nepers = resistance * (1 / radius + 1 / inner) / (2 * np.log(radius / inner))

    def solve(length):
        wall = [(radius, -length), (radius, 0), (1.2, 3), (1.3, 3), (1.3, -length - 0.1)]
        rod = inner and [(inner, -length), (inner, 0), (0.3, 3), (0, 3)]
        return solve_moments([], Horn([*wall, (0, -length - 0.1)], rod), conductor=copper)

    short, long = solve(2), solve(10)
    reflected = abs(long.s11) ** 2  # which crosses the guide again
    lost = np.log(short.radiation_efficiency / long.radiation_efficiency) / (2 * 8)
    assert lost * (1 - reflected) / (1 + reflected) == pytest.approx(nepers, rel=0.02)


def test_roughness_at_most_doubles_the_loss():
    smooth, rough = (Conductor.named("Aluminum", 30e9, x).surface_impedance() for x in (0, 1e-4))
    assert rough / smooth == pytest.approx(2, abs=1e-3)


def touching_parts(seed):
    """Two wedges that share a face, against a horn's rim and a floating plate, and their union."""
    random = np.random.default_rng(seed)
    rim, top = random.uniform(0.42, 0.6), random.uniform(0.4, 0.9)
    wall = [(0.36, -1.5), (0.36, 0), (rim, 0), (rim, -1.55), (0, -1.55)]
    pin = [(0.12, -1.5), (0.12, random.uniform(-0.1, 0.2)), (0, 0.25)] if seed % 3 == 0 else None
    a, b, c = np.sort(random.uniform(0.37, rim + 0.15, 3)) + np.array([0, 0.03, 0.06])
    d, e, f = np.sort(random.uniform(0.15, 1.0, 3)) + np.array([0, 0.05, 0.1])
    plate = np.array([(0, top), (random.uniform(0.3, 1.2), top)])
    halves = [(a, 0), (b, 0), (e, top), (d, top)], [(c, 0), (b, 0), (e, top), (f, top)]
    material = Material(random.uniform(1.5, 6), random.choice([0, 0.05]))
    return [plate], Horn(wall, pin), halves, [(a, 0), (c, 0), (f, top), (d, top)], material


def assert_alike(first, second):
    assert abs(first.s11 - second.s11) < 2e-3
    fields = np.array([first.far_field(THETA), second.far_field(THETA)])
    assert abs(fields[0] - fields[1]).max() < 3e-3 * abs(fields).max()


def assert_balanced(solution):
    """The three come from the port, the far field, and the fields on the surfaces."""
    reflected = 0 if solution.s11 is None else abs(solution.s11) ** 2
    incident = solution.delivered_power if solution.s11 is None else 1
    total = reflected + solution.radiated_power() + solution.absorbed_power.sum()
    assert total == pytest.approx(float(incident), rel=1e-3)


@pytest.mark.parametrize("seed", range(9))
def test_air_and_cuts_change_nothing_and_power_adds_up(seed):
    metal, horn, halves, whole, material = touching_parts(seed)

    def solve(outlines, material):
        parts = [Dielectric(outline, material) for outline in outlines]
        return solve_moments(metal, horn, dielectrics=parts, conductor=BRASS)

    assert_alike(solve([], None), solve(halves, Material(1)))
    assert_alike(uncut := solve([whole], material), cut := solve(halves, material))
    assert_balanced(uncut)
    assert_balanced(cut)


@pytest.mark.parametrize("source", [Dipole(0.1), Dipole(along="x"), CosineFeed(50.0)])
def test_power_adds_up_under_a_feed_in_a_lined_can(source):
    can = np.array([(0, 2), (1.5, 2), (1.5, 1), (1.5, 0.5)])
    lining = Dielectric(block(1.5, 0.5, 1.6, inner=1.3), "absorber")
    buried = np.array([(1.4, 0.8), (1.4, 1.2)])
    solution = solve_moments([can, buried], source, dielectrics=[lining], conductor=BRASS)
    assert_balanced(solution)
    assert 0 < solution.absorbed_power[0] < solution.absorbed_power[2] / 20


def test_a_tube_may_enclose_the_port():
    can = [
        (0, -1.8),
        (0.9, -1.8),
        (0.9, 1),
        (0, 1),
        (0, 0.97),
        (0.87, 0.97),
        (0.87, -1.77),
        (0, -1.77),
    ]
    air, wall = (
        solve_moments([], GUIDE, dielectrics=[Dielectric(can, x)]) for x in (Material(1), "PEEK")
    )
    assert_alike(air, solve_moments([], GUIDE))
    assert_balanced(wall)
