"""A small dual reflector, judged by analyses that know nothing of the search."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.spatial.distance import cdist

import jaxaperture as ja
from jaxaperture import optimize
from jaxaperture.fullwave import PlacedFeed, solve_band, solve_moments
from jaxaperture.fullwave.frequencies import Frequencies
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.profile import Profile
from jaxaperture.optimize.metal.model import MetalModel
from jaxaperture.optimize.metal.space import MetalSpace
from jaxaperture.reflectors import CosineFeed

pytestmark = pytest.mark.usefixtures("unoptimised")
T = np.linspace(0, 1, 41)
SUB = np.column_stack([1.2 * T, 1.6 + 0.45 * T**2])
MAIN = np.column_stack([1 + 4 * T, 0.05 * (1 + 4 * T) ** 2 - 1.2])
FEED, TARGET = CosineFeed(35.0, -10.0), ja.FlatTop(25)
REGIONS = {"coverage": (0, 18), "sidelobe_regions": [(45, 90)]}
GOAL = ja.Goal(**REGIONS, sidelobe_db=-12, gain_margin_db=-2)
ANTENNA = [SUB, MAIN], FEED, TARGET


@pytest.fixture(scope="module")
def result():
    return optimize.vary_surfaces(*ANTENNA, GOAL, steps=20, min_curvature_radius=0.8)


def test_the_surfaces_meet_the_goal_in_a_finer_analysis(result):
    assert result.goal_met and result.scores.ripple_db < 0.5 < 3 < result.start_scores.ripple_db
    fine = solve_moments(result.profiles, FEED, refinement=1.5)
    theta = np.linspace(0, 18, 181)
    gain = np.asarray(fine.gain_dbi(theta, np.array([0, 45, 90]))[0])
    assert np.ptp(gain) == pytest.approx(result.scores.ripple_db, abs=0.05)
    assert len(result.history) == len(result.stages) <= 20 and not result.interrupted


def test_the_result_can_be_built(result):
    for before, after in zip([SUB, MAIN], result.profiles, strict=True):
        np.testing.assert_allclose(after[[0, -1], 0], before[[0, -1], 0], atol=1e-9)
        assert after[:, 0].max() == pytest.approx(before[:, 0].max())
        chords = np.diff(after, axis=0) @ [1, 1j]
        curvature = np.angle(chords[1:] / chords[:-1]) * 2 / (abs(chords[1:]) + abs(chords[:-1]))
        assert abs(curvature).max() < 1.01 / 0.8
    assert result.min_curvature_radius > 0.79 and cdist(*result.profiles).min() > 0.5


def test_an_interruption_keeps_the_best_metal_so_far():
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    stopped = optimize.vary_surfaces(*ANTENNA, GOAL, min_curvature_radius=0.8, progress=interrupt)
    assert stopped.interrupted and len(stopped.stages) == 2
    assert sum(stopped.missed.values()) < sum(GOAL.missed(stopped.start_scores).values())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"maximize": "return_loss"}, "needs a horn"),
        ({"minimize": "mask"}, "needs a mask"),
        ({"minimize": "ripple", "maximize": "gain"}, "cannot be given with"),
        ({"min_curvature_radius": -1}, "min_curvature_radius"),
        ({"polarization": "left"}, "polarization"),
        ({"loss": lambda far: jnp.nan}, "NaN"),
    ],
)
def test_what_cannot_be_optimised_is_refused(arguments, words):
    with pytest.raises(ja.InputError, match=words):
        optimize.vary_surfaces(*ANTENNA, GOAL, **arguments)


def test_errors_of_the_metal_match_direct_solves_and_lower_the_yield(result):
    design = result.profiles, FEED, TARGET
    goal = ja.Goal(**REGIONS, ripple_db=result.scores.ripple_db + 0.2)
    flawless = optimize.metal_tolerance_study(*design, goal, trials=1)
    assert flawless.scores.ripple_db[0] == pytest.approx(result.scores.ripple_db, abs=0.01)
    rough = optimize.metal_tolerance_study(*design, goal, surface_error=0.05, trials=3)
    assert rough.yield_fraction < flawless.yield_fraction == 1

    # The gain falls away from the axis of this beam, so a scan of shifts brackets each trial.
    shifted = optimize.metal_tolerance_study(*design, goal, sub_shift=0.03, trials=2)
    sub, main = result.profiles
    scan = [solve_band([sub + np.array([0, z]), main], FEED) for z in (-0.09, 0.09)]
    worst = max(ja.score(each, TARGET, goal).ripple_db for each in scan)
    assert (abs(shifted.scores.ripple_db - result.scores.ripple_db) > 0.005).all()
    assert (shifted.scores.ripple_db < worst).all()


@pytest.mark.slow
def test_the_jacobian_of_walls_and_feed_matches_finite_differences_over_a_band():
    space = MetalSpace.of_walls(Structure([SUB, MAIN], PlacedFeed(FEED)), [0, 1], frees_feed=True)
    model = MetalModel(space, Frequencies((0.97, 1.03), 20.0, 3))
    point, direction = np.random.default_rng(1).standard_normal((2, space.size))
    point *= 0.01
    slopes = jax.tree.map(
        lambda each: each @ direction, model.differentiate(point, model.solve(point))[0]
    )
    ahead, behind = (model.solve(point + step * direction) for step in (1e-6, -1e-6))
    for slope, one, other in zip(*map(jax.tree.leaves, (slopes, ahead, behind)), strict=True):
        np.testing.assert_allclose(slope, (one - other) / 2e-6, atol=1e-3 * abs(slope).max())


@pytest.mark.slow
def test_a_free_feed_gains_over_a_band_in_circular_polarisation():
    goal = ja.Goal(**REGIONS, bandwidth=0.04, axial_ratio_db=3, sidelobe_db=-10)
    found = optimize.vary_antenna(*ANTENNA, goal, polarization="circular", maximize="gain", steps=8)
    assert found.goal_met and found.scores.gain_dbi > found.start_scores.gain_dbi + 2
    assert abs(found.source.z) > 1e-3 and abs(found.source.feed.edge_taper_db + 10) > 0.05
    direct = solve_band(
        found.profiles, found.source, (0.98, 1.02), polarization="circular", frequencies=9
    )
    least = np.min(direct.far_field.gain_dbi(np.linspace(0, 18, 91))[0])
    assert least == pytest.approx(found.scores.gain_dbi, abs=0.05)


@pytest.mark.slow
def test_a_users_loss_and_optimiser_move_the_metal():
    def loss(far):
        return -far.gain_dbi(10.0)[0].mean()

    found = optimize.vary_surfaces(*ANTENNA, GOAL, loss=loss, steps=3)
    assert loss(found.field) < loss(found.start_band.far_field) - 1
    found = optimize.vary_surfaces(
        *ANTENNA, ja.Goal(**REGIONS), optimizer=optax.adam(1e-3), steps=8
    )
    assert found.scores.ripple_db < found.start_scores.ripple_db / 2
    assert min(Profile(each).smallest_radius(0.25) for each in found.profiles) > 0.49
