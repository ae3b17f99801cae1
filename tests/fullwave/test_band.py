import dataclasses
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.fullwave import (
    Dielectric,
    Dipole,
    Horn,
    Material,
    PlacedFeed,
    Plan,
    Sampling,
    scan,
    solve_band,
    solve_moments,
    solve_physical_optics,
)
from tests.fullwave.references import db, paraboloid

DISCS = [np.array([[0, -0.3], [2.0, -0.3]]), np.array([[0, 4.0], [0.6, 4.0]])]
DIPOLE = Dipole(0.1, along="x")
THETA = np.array([0.0, 25, 70, 180])


@pytest.fixture(scope="module")
def band():
    return solve_band(DISCS, DIPOLE, (0.85, 1.1))


def test_the_field_between_the_samples_is_that_of_a_direct_solve(band):
    ratios = np.asarray(band.far_field.frequency_ratios)
    assert ratios[[0, -1]] == pytest.approx([0.85, 1.1])
    assert len(ratios) > 3 * band.needed and band.error_db < 0.05
    assert band.converged and not band.resonances and band.solved <= band.needed + 3
    found = np.asarray(band.far_field.at(THETA)[0])[:, 0]
    for index in (1, len(ratios) // 3):
        ratio = ratios[index]
        direct = solve_moments([ratio * disc for disc in DISCS], Dipole(0.1 * ratio, along="x"))
        np.testing.assert_allclose(found[index], direct.far_field(THETA)[0], atol=2e-3)


def test_the_solution_is_at_the_design_frequency_though_the_band_is_lopsided(band):
    direct = solve_moments(DISCS, DIPOLE)
    np.testing.assert_allclose(band.solution.far_field(THETA), direct.far_field(THETA), atol=2e-3)


def test_a_stated_number_of_frequencies_is_kept_and_the_need_reported(band):
    few = solve_band(DISCS, DIPOLE, (0.85, 1.1), frequencies=3)
    assert few.far_field.frequency_ratios == pytest.approx([0.85, 0.975, 1.1])
    assert (few.solved, few.needed, few.error_db) == (3, band.needed, None)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [({"band": (1.1, 0.9)}, "band"), ({"method": "rays"}, "method"), ({"frequencies": 1}, "freq")],
)
def test_bad_arguments_are_named(arguments, key):
    with pytest.raises(ja.InputError, match=key):
        solve_band(DISCS, DIPOLE, **arguments)


@pytest.fixture(scope="module")
def horn():
    """A stock corrugated horn, which traps a mode near 0.96 of its frequency."""
    points = np.loadtxt(Path(__file__).with_name("resonant_horn.csv"), delimiter=",", skiprows=1)
    return Horn(points)


def test_a_resonance_between_the_frequencies_is_found_and_solved(horn):
    band = solve_band([], horn, (0.9, 1.1))
    (resonance,) = band.resonances
    assert 30 * resonance.ratio == pytest.approx(28.794, abs=0.003)
    assert 30e3 * resonance.width == pytest.approx(16, abs=1)
    worst = np.argmax(abs(band.far_field.s11))
    ratio = float(band.far_field.frequency_ratios[worst])
    direct = solve_moments([], horn.scaled(ratio)).s11
    assert db(band.far_field.s11[worst]) == pytest.approx(float(db(direct)), abs=0.02)
    assert -db(direct) == pytest.approx(1.3, abs=0.05)
    assert band.converged and band.solved < 20 and "28.79" in band.notes(30e9)[0]
    middle = band.far_field.frequency_ratios[len(band.far_field.s11) // 2]
    assert middle == pytest.approx(1) and abs(band.resonant_solution.s11) > 0.5


def test_stated_frequencies_that_hide_a_resonance_are_not_judged(horn):
    band = solve_band([], horn, (0.9, 1.1), frequencies=9)
    goal = ja.Goal((0, 10), [], return_loss_db=10)
    scores = ja.score(band, ja.FlatTop(20), goal)
    assert scores.return_loss_db > 10 and not band.converged
    assert goal.not_judged(scores) == ["return_loss_db"] and not goal.is_met(scores)


def test_a_band_that_does_not_converge_is_not_judged(monkeypatch):
    monkeypatch.setattr(scan, "_MOST_SOLVES", (0, 8))
    band, goal = solve_band(DISCS, DIPOLE, (0.85, 1.1)), ja.Goal((0, 10), [], ripple_db=99)
    assert band.error_db > 0.05 and "cannot be judged" in band.notes()[0]
    assert not goal.is_met(ja.score(band, ja.FlatTop(20), goal))


def test_a_band_carries_its_loss():
    ring = Dielectric([(0.5, 1), (0.9, 1), (0.9, 1.4), (0.5, 1.4)], Material(2.5, 0.1))
    far = solve_band(DISCS[:1], DIPOLE, (0.9, 1.1), dielectrics=[ring]).far_field
    ratio = float(far.frequency_ratios[5])
    parts = [ratio * DISCS[0]], DIPOLE.scaled(ratio)
    direct = solve_moments(*parts, dielectrics=[ring.through(ratio * ring.outline)])
    assert far.radiation_efficiency[5] == pytest.approx(
        float(direct.radiation_efficiency), abs=5e-4
    )
    assert direct.radiation_efficiency < 0.97
    np.testing.assert_allclose(far.at(THETA)[0][5, 0], direct.far_field(THETA)[0], atol=3e-3)


DISH, EDGES = paraboloid(4, 1.8, 21), (0.98, 1.02)
FEED = PlacedFeed(ja.reflectors.CosineFeed(60.0, -10.0), facing="down")
GOAL = ja.Goal((0, 8), [(30, 180)], gain_dbi=10, mask=ja.Mask([40, 90], upper_dbi=[5, -5]))
FROZEN = {"moments": ("plan", Plan), "physical_optics": ("sampling", Sampling)}


def every_score(changes, method, band, scorer, **options):
    dish = DISH * (1 + jnp.array([[0.0, 1.0]]) * changes[0])
    feed = dataclasses.replace(FEED, z=changes[1])
    if band is None:
        solved = (solve_moments if method == "moments" else solve_physical_optics)([dish], feed)
    else:
        solved = solve_band([dish], feed, band, method=method, polarization="circular", **options)
    scores = scorer(solved, ja.FlatTop(10), GOAL)._known()
    return jnp.stack([x for name, x in scores.items() if not name.endswith("_deg")])


@pytest.mark.slow
@pytest.mark.parametrize("method", FROZEN)
@pytest.mark.parametrize(("band", "scorer"), [(None, ja.smooth_score), (EDGES, ja.score)])
def test_the_gradient_of_every_score_matches_finite_differences(method, band, scorer):
    def total(changes):
        scores = every_score(changes, method, band, scorer)
        return scores @ np.arange(1.0, len(scores) + 1)

    differences = [(total(step) - total(-step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(jax.grad(total)(np.zeros(2)), differences, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", FROZEN)
def test_jit_and_vmap_on_a_frozen_plan_agree_with_a_loop(method):
    key, kind = FROZEN[method]
    frozen = {key: kind.fit([DISH], FEED, band=EDGES)}

    def scores(changes):
        return every_score(changes, method, EDGES, ja.smooth_score, **frozen)

    designs = np.array([[0.0, 0.0], [0.02, -0.03]])
    np.testing.assert_allclose(
        jax.jit(jax.vmap(scores))(designs), [*map(scores, designs)], atol=1e-6
    )
