"""Named sizes, limits of size, bad trials and checkpoints, on a horn small enough to be quick."""

import json

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.fullwave import horn_goal, solve_moments
from jaxaperture.fullwave.band import BandSolver
from jaxaperture.optimize import vary_dimensions
from jaxaperture.optimize.methods import quadratic

pytestmark = pytest.mark.usefixtures("unoptimised")
PLAN = ja.antennas.horn_blueprint("conical", mouth_radius=0.6, length=1.0, guide_length=0.7)
BOUNDS = {"feed.mouth_radius": (0.5, 0.9), "feed.length": (0.6, 1.4)}
TARGET, GOAL = horn_goal(PLAN.build(), ja.Goal(return_loss_db=20))


def search(**options):
    options = {"bounds": BOUNDS, "maximize": "gain", "steps": 4, **options}
    return vary_dimensions(PLAN, TARGET, GOAL, **options)


@pytest.fixture(scope="module")
def unbroken():
    steps = []
    return search(on_step=steps.append), steps


def test_sizes_stay_within_their_bounds_and_give_the_reported_gain(unbroken):
    result, steps = unbroken
    assert result.goal_met and result.scores.gain_dbi > result.start_scores.gain_dbi + 1
    assert all(low <= result.dimensions[name] <= high for name, (low, high) in BOUNDS.items())
    gain = float(solve_moments([], PLAN.build(result.dimensions)).gain_dbi(0.0)[0])
    assert gain == pytest.approx(result.scores.gain_dbi, abs=1e-3)
    assert [step.number for step in steps] == [1, 2, 3, 4]
    assert steps[-1].value == pytest.approx(gain, abs=0.02)
    assert steps[-1].worst_limit == "return_loss_db" and steps[-1].excess_db < 0


@pytest.mark.parametrize("done", [2, 4])
def test_a_resumed_search_repeats_no_step_and_ends_alike(unbroken, done):
    result, steps = unbroken
    later, saved = [], json.loads(json.dumps(steps[done - 1].checkpoint))
    resumed = search(resume=saved, on_step=later.append)
    assert [step.number for step in later] == list(range(done + 1, 5))
    assert resumed.dimensions == pytest.approx(result.dimensions, abs=1e-6)
    np.testing.assert_allclose(resumed.history, result.history, atol=1e-6)


def test_the_checkpoint_of_another_search_is_refused(unbroken):
    with pytest.raises(ja.InputError, match="another search"):
        search(resume=unbroken[1][0].checkpoint, maximize="return_loss")
    with pytest.raises(ja.InputError, match="checkpoint of a Step"):
        search(resume={"point": []})


def test_a_start_that_is_too_large_is_shrunk_or_refused():
    height = np.ptp(PLAN.build().wall[:, 1]) - 0.1
    wall = search(max_diameter=1.25, max_height=height).source.wall
    assert 1.24 < 2 * wall[:, 0].max() <= 1.25 and np.ptp(wall[:, 1]) <= height
    with pytest.raises(ja.InputError, match=r"max_diameter.*could not shrink"):
        search(max_diameter=0.9, steps=2)


def test_a_search_whose_trials_all_fail_keeps_its_start_and_says_why(monkeypatch):
    solve = BandSolver.solve

    def failing(solver, structure, ratios=None):
        wall = structure.horn.wall
        if isinstance(wall, np.ndarray) and not np.allclose(wall, PLAN.build().wall, 0, 1e-12):
            raise ValueError("metal across the axis")
        return solve(solver, structure, ratios)

    monkeypatch.setattr(BandSolver, "solve", failing)
    result = search()
    assert result.dimensions == PLAN.sizes and not len(result.history)
    assert "took no step" in result.notes[0] and "across the axis" in result.notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": {"feed.pitch": (0.1, 0.2)}}, "has no size"),
        ({"bounds": {"feed.length": (2, 1)}}, "greater value"),
        ({"max_height": -1}, "max_height"),
    ],
)
def test_bad_bounds_are_refused(options, words):
    with pytest.raises(ja.InputError, match=words):
        search(**options)


def test_a_program_with_no_solution_gives_no_step():
    none, x = (np.zeros((0, 1)), np.zeros(0)), np.array([[1.0], [-1.0]])
    found = quadratic.solve_program(np.eye(1), np.array([-3.0]), none, (x, np.array([2.0, 0.0])))
    assert found[0] == pytest.approx([2], abs=1e-4) and found[2] == pytest.approx([1, 0], abs=1e-4)
    assert quadratic.solve_program(np.eye(1), np.ones(1), none, (x, np.array([-1.0, -1.0]))) is None
