"""Errors of building: their statistics, and the linearised study against full solves."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy.stats import binom, binomtest

import jaxaperture as ja
from jaxaperture import optimize
from jaxaperture.fullwave import Dielectric, Horn, Material, PlacedFeed, solve_band, solve_moments
from jaxaperture.fullwave.band import BandSolver
from jaxaperture.fullwave.structure import Structure
from jaxaperture.goals.scoring import score_by_frequency
from jaxaperture.optimize.studies.fragility import measure_fragility
from jaxaperture.optimize.studies.misalignment import _motion, misalignment
from jaxaperture.reflectors import CosineFeed

pytestmark = pytest.mark.usefixtures("unoptimised")
T = np.linspace(0, 1, 41)
SUB = np.column_stack([1.2 * T, 1.6 + 0.45 * T**2])
MAIN = np.column_stack([1 + 4 * T, 0.05 * (1 + 4 * T) ** 2 - 1.2])
FEED, TARGET = PlacedFeed(CosineFeed(35.0, -10.0)), ja.FlatTop(25)
HORN = Horn([(0.4, -2), (0.4, -0.5), (0.7, 0.2)])
CONE = Dielectric([(0.7, 0.2), (0.85, 0.2), (1.35, 2.05), SUB[-1]], "PTFE")
GOAL = ja.Goal((0, 4), [(45, 90)])


def test_a_surface_error_has_its_size_and_correlation_along_the_normal():
    slope = np.column_stack([2 + 8 * T, 6 * T])
    errors = optimize.Tolerance(surface_error=0.01, correlation_length=1.5)
    (moves,) = errors.directions(Structure.checked([slope], FEED)).profiles
    np.testing.assert_allclose(moves @ [0.8, 0.6], 0, atol=1e-12)
    normal = moves @ [-0.6, 0.8] / 0.01
    expected = np.exp(-((10 * np.subtract.outer(T, T) / 1.5) ** 2))
    np.testing.assert_allclose(normal.T @ normal, expected, atol=0.01)


def test_a_support_follows_what_it_joins_and_a_guide_stays_straight():
    structure = Structure.checked([SUB, MAIN], HORN, [CONE])
    lifted = optimize.Tolerance(sub_shift=0.01).directions(structure)
    np.testing.assert_allclose(lifted.dielectrics[0].outline[0, [0, -1], 1], [0, 0.01], atol=1e-8)
    assert not lifted.source.wall.any() and not lifted.profiles[1].any()
    rough = optimize.Tolerance(wall_error=0.01).directions(structure)
    assert not rough.source.wall[:, :2].any()
    np.testing.assert_allclose(
        rough.dielectrics[0].outline[:, 0], rough.source.wall[:, -1], atol=1e-8
    )
    assert _motion("feed_decenter", structure, 2).parts == (0, 2, 3)
    assert _motion("sub_decenter", structure, 2).parts == (0,)


@pytest.mark.parametrize("passed", [0, 37, 50])
def test_the_interval_and_the_aim_of_a_yield_are_binomial(passed):
    study = optimize.ToleranceStudy(ja.Scores(*np.zeros((5, 50))), passed / 50)
    assert study.yield_interval == pytest.approx(tuple(binomtest(passed, 50).proportion_ci()))
    assert binom.sf(44, 50, optimize.Tolerance().aimed_yield) == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FEED, {"surface_error": 0.004, "feed_shift": 0.005, "sub_tilt": 0.3}),
        pytest.param(
            HORN,
            {
                "dielectrics": [CONE],
                "wall_error": 0.003,
                "sub_shift": 0.004,
                "permittivity_error": 0.01,
                "feed_decenter": 0.02,
                "polarization": "circular",
            },
            marks=pytest.mark.slow,
        ),
    ],
)
def test_each_linearised_trial_is_that_of_a_full_solve(source, options):
    design = [SUB, MAIN], source, TARGET, dataclasses.replace(GOAL, bandwidth=0.01)
    full, linear = (
        optimize.metal_tolerance_study(*design, **options, trials=3, linearized=x).scores._known()
        for x in (False, True)
    )
    assert np.ptp(full["sidelobe_db"]) + np.ptp(full["gain_margin_db"]) > 0.15
    for name in (name for name in full if not name.endswith("_deg")):
        np.testing.assert_allclose(linear[name], full[name], atol=0.06, err_msg=name)


def test_a_stopped_study_keeps_its_finished_trials():
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    design = [SUB, MAIN], FEED, TARGET, GOAL
    study = optimize.metal_tolerance_study(*design, sub_shift=0.01, progress=stop)
    assert study.interrupted and study.trials == 2 and np.ptp(study.scores.ripple_db) > 0


def test_fragility_gives_the_shift_and_the_frequencies_at_which_the_goal_fails():
    def margin(ratio=1.0, lift=0.0):
        solution = solve_moments([ratio * SUB, ratio * MAIN], PlacedFeed(FEED.feed, lift))
        return float(ja.score(solution, TARGET, GOAL).gain_margin_db)

    goal = dataclasses.replace(GOAL, gain_margin_db=margin() - 0.02)
    far = solve_band([SUB, MAIN], FEED).far_field
    scores = jax.device_get(score_by_frequency(far, TARGET, goal))
    structure, errors = Structure.checked([SUB, MAIN], FEED), optimize.Tolerance(reflectors=2)
    found = measure_fragility(structure, far, scores, TARGET, goal, errors)
    # One Gaussian error in ten is over 1.28 deviations, on the side that does harm.
    lifts = 1.28 * found.margin_sizes["feed_shift"] * np.array([-1, 1])
    assert min(margin(lift=x) for x in lifts) == pytest.approx(
        float(goal.gain_margin_db), abs=0.004
    )
    assert min(map(margin, found.band)) == pytest.approx(float(goal.gain_margin_db), abs=0.004)
    assert found.half_db_sizes["surface_error"] > 3 * found.margin_sizes["surface_error"]


@pytest.mark.parametrize("key", ["wall_error", "sub_tilt", "permittivity_error"])
def test_an_error_of_a_part_that_is_not_there_is_refused(key):
    with pytest.raises(ja.InputError, match=f"{key}: needs"):
        optimize.metal_tolerance_study([MAIN], FEED, TARGET, GOAL, **{key: 0.01})


@pytest.mark.parametrize(("limit", "is_met"), [({}, True), ({"yield": 0.99}, False)])
def test_only_a_stated_yield_is_a_limit(limit, is_met):
    spec = {"aperture": {"kind": "circular", "diameter": 24}, "target": {"kind": "pencil"}}
    gain = float(ja.run(spec).verdict.scores.gain_dbi)
    errors = {"phase_deg": 8, "trials": 20, **limit}
    run = ja.run(spec | {"goal": {"gain_dbi": gain - 0.06}, "tolerance": errors})
    verdict = run.summary()["verdict"]
    assert 0 < verdict["yield_fraction"] < 0.99
    assert (
        run.goal_met == verdict["goal_met"] == is_met == ("yield_fraction" not in verdict["missed"])
    )


def test_a_support_of_air_changes_no_tilt_or_decentre():
    def slopes(*dielectrics):
        structure = Structure.checked([SUB, MAIN], HORN, dielectrics)
        errors = optimize.Tolerance(sub_tilt=1, sub_decenter=0.02)
        return misalignment(errors, BandSolver.fit(structure, (1.0, 1.0)), structure, [1.0])

    bare, held = slopes(), slopes(CONE.through(CONE.outline, Material(1.0)))
    np.testing.assert_allclose(held, bare, atol=0.01 * abs(bare).max())
