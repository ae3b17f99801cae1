"""A feed beside the axis, and parts that are tilted or decentred."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.fullwave import (
    Conductor,
    Dielectric,
    Dipole,
    Material,
    PlacedFeed,
    Plan,
    near_field,
    solve_band,
    solve_moments,
    solve_physical_optics,
)
from jaxaperture.fullwave.off_axis.misalignment import Motion, misalignment_slopes
from jaxaperture.fullwave.structure import Structure
from jaxaperture.patterns import Modes
from jaxaperture.reflectors import CoaxialFeed, CosineFeed
from tests.fullwave.references import cassegrain, paraboloid, sphere

pytestmark = pytest.mark.usefixtures("unoptimised")
THETA, PHI = np.array([0.0, 7, 31, 80, 125, 180]), np.array([0.0, 50, 180, 290])
DISH = paraboloid(5, 2.2)
FEED = PlacedFeed(CosineFeed(60.0, -10.0), facing="down")
RING = Dielectric([(1.5, 0.4), (1.8, 0.4), (1.8, 0.8), (1.5, 0.8)], Material(2.5, 0.05))


@pytest.mark.parametrize(
    "solve", [solve_physical_optics, pytest.param(solve_moments, marks=pytest.mark.slow)]
)
def test_a_paraboloid_scans_as_physical_optics_in_three_dimensions_says(solve):
    feed = CosineFeed(float(np.degrees(2 * np.arctan(0.5))), -10.0)
    solution = solve([paraboloid(30, 15)], PlacedFeed(feed, facing="down", x=-1))
    theta = np.linspace(0, 6, 1201)
    toward, away = np.asarray(solution.gain_dbi(theta, np.array([0.0, 180.0]))[0])
    assert toward.max() == pytest.approx(38.50, abs=0.1)
    assert theta[toward.argmax()] == pytest.approx(3.34, abs=0.03)
    assert away[:200].max() == pytest.approx(19.3, abs=0.5)
    far = solution.to_far_field()
    scores = ja.score(far, ja.Pencil(), ja.Goal().resolved(ja.CircularAperture(30), ja.Pencil()))
    assert scores.peak_directivity_dbi == pytest.approx(toward.max(), abs=0.01)
    # Between the samples near a pole, the field comes from the opposite half plane.
    near_poles = np.array([0.1, 0.9, 179.7])
    direct = solution.co_and_cross(near_poles, np.array(far.phi_deg))[0]
    np.testing.assert_allclose(far.at(near_poles)[0][0], direct, atol=1e-3)


@pytest.mark.parametrize("polarization", ["linear", "circular"])
def test_the_power_of_an_offset_feed_is_all_radiated_or_absorbed(polarization):
    feed = dataclasses.replace(FEED, x=0.35)
    solution = solve_moments([DISH], feed, dielectrics=[RING])
    nodes, weights = np.polynomial.legendre.leggauss(60)
    places = np.degrees(np.arccos(nodes)), np.arange(0, 360, 10.0)
    power = sum(abs(x) ** 2 for x in solution.co_and_cross(*places, polarization=polarization))
    assert 0.9 < solution.radiation_efficiency < 0.999
    efficiency = solution.to_far_field(polarization=polarization).radiation_efficiency.item()
    assert power.mean(0) @ weights / 2 == pytest.approx(efficiency, abs=2e-4)


def test_the_field_of_an_offset_feed_vanishes_along_the_metal():
    disc = np.array([[0, -2.0], [2.5, -2.0]])
    solution = solve_moments([disc], PlacedFeed(CosineFeed(60.0, -10.0), 2.0, facing="down", x=0.5))
    rho, phi = np.array([[0.1, 0.4, 1.5]]), PHI[:, None]
    for polarization in ("linear", "circular"):
        on, above = (
            abs(near_field(solution, rho, z, phi, polarization=polarization).electric[:2]).max()
            for z in (-1.9999, -1.75)
        )
        assert on < 0.01 * above


def test_physical_optics_passes_the_modes_between_two_reflectors():
    dual, feed = list(cassegrain(24, 9, 6, 2.0)), PlacedFeed(CosineFeed(25.0, -12.0), x=0.4)
    theta, phi = np.linspace(0, 3, 7), np.array([0.0, 180.0])
    optics, exact = (
        f(dual, feed).gain_dbi(theta, phi)[0] for f in (solve_physical_optics, solve_moments)
    )
    assert exact[1, 2] > exact[0, 2] + 1.5
    np.testing.assert_allclose(optics[:, :4], exact[:, :4], atol=0.4)


def test_a_band_of_an_offset_feed_is_that_of_direct_solves():
    disc, feed = np.array([[0, -2.0], [1.5, -2.0]]), dataclasses.replace(FEED, x=0.2)
    far = solve_band([disc], feed, (0.97, 1.03), polarization="circular").far_field
    ratio = float(far.frequency_ratios[3])
    direct = solve_moments([ratio * disc], feed.scaled(ratio))
    exact = direct.co_and_cross(THETA, np.array(far.phi_deg), polarization="circular")[0]
    np.testing.assert_allclose(abs(far.at(THETA)[0][3]), abs(exact), atol=5e-3)


def test_what_an_offset_feed_cannot_do_is_named():
    with pytest.raises(ja.InputError, match="feed_x"):
        jax.grad(lambda z: solve_moments([DISH], PlacedFeed(FEED.feed, z, x=0.2)).delivered_power)(
            0.0
        )
    with pytest.raises(ja.InputError, match="azimuthal modes"):
        solve_moments([DISH], dataclasses.replace(FEED, x=9.0))


def slopes(motions, profiles, source, polarization="linear", **materials):
    """The change of the co- and cross-polar field under each motion."""
    structure = Structure.checked(profiles, source, **materials)
    plan = Plan.fit(profiles, source, dielectrics=structure.dielectrics)
    rows = misalignment_slopes(plan, structure, motions, [1.0], THETA)[0]
    own = source.azimuthal_order
    matrices = Modes((own, own - 1, own + 1)).to_planes(PHI, polarization)[..., 2:]
    return np.einsum("cpr,ram->mcpa", matrices, rows)


@pytest.mark.parametrize(
    ("feed", "polarization", "materials"),
    [
        (FEED, "linear", {}),
        (FEED, "circular", {"dielectrics": [RING], "conductor": Conductor(1e5, 1e10)}),
        (PlacedFeed(CoaxialFeed(0.3, 0.7), facing="down"), "linear", {}),
    ],
)
def test_moving_the_metal_one_way_is_moving_the_feed_the_other(feed, polarization, materials):
    def field(x):
        solution = solve_moments([DISH], dataclasses.replace(feed, x=x), **materials)
        return np.array(solution.co_and_cross(THETA, PHI, polarization=polarization))

    motions = Motion((0, 1)), Motion((), with_feed=True)
    metal, own = slopes(motions, [DISH], feed, polarization, **materials)
    ahead, behind = field(0.004), field(-0.004)
    exact, size = (ahead - behind) / 0.008, abs(own).max()
    np.testing.assert_allclose(own, exact, atol=3e-3 * size)
    # The pattern is then about another origin.
    phase = 2j * np.pi * np.outer(np.cos(np.radians(PHI)), np.sin(np.radians(THETA)))
    np.testing.assert_allclose(metal, phase * (ahead + behind) / 2 - exact, atol=3e-3 * size)


def test_tilting_everything_turns_the_pattern():
    (change,) = slopes([Motion((0,), True, 0.0)], [DISH], FEED)
    solution, step = solve_moments([DISH], FEED), 0.001
    ahead, behind = (solution.co_and_cross(THETA[1:-1] + x, PHI[[0, 2]])[0] for x in (step, -step))
    turn = (ahead - behind) / np.radians(2 * step) * np.array([[-1], [1]])
    np.testing.assert_allclose(change[0, [0, 2], 1:-1], turn, atol=1e-4 * abs(turn).max())


@pytest.mark.parametrize("source", [Dipole(along="x"), Dipole()])
def test_tilting_a_sphere_about_its_centre_changes_nothing(source):
    parts = [sphere(0.5) + np.array([[0, 1.4]]), DISH]
    about_centre, about_pole, moved = slopes(
        [Motion((0,), False, z) for z in (1.4, 0.9, None)], parts, source
    )
    assert abs(about_centre).max() < 2e-3 * abs(moved).max()
    np.testing.assert_allclose(about_pole, 0.5 * moved, atol=2e-3 * abs(moved).max())


@pytest.mark.parametrize("source", [Dipole(along="x"), Dipole()])
def test_nor_does_tilting_a_part_of_it_that_is_joined_to_the_rest(source):
    ball = sphere(0.5) + np.array([[0, 1.0]])
    motions = Motion((0,), False, 1.0), Motion((0, 1))
    turned, moved = slopes(motions, [ball[:281], ball[280:]], source)
    assert abs(turned).max() < 0.01 * abs(moved).max()
