"""The steps of a search of the metal, against the full-wave solves that follow them."""

import dataclasses

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.fullwave import PlacedFeed
from jaxaperture.fullwave.frequencies import Frequencies
from jaxaperture.fullwave.structure import Structure
from jaxaperture.goals.goal import resolve
from jaxaperture.optimize.metal.model import MetalModel, Trial
from jaxaperture.optimize.metal.search import Analysed, MetalSearch
from jaxaperture.optimize.metal.space import MetalSpace
from jaxaperture.optimize.methods.minimax import Minimax
from jaxaperture.optimize.methods.null_fill import NullFill
from tests.optimize.test_metal import FEED, MAIN, REGIONS, SUB, TARGET

pytestmark = [pytest.mark.usefixtures("unoptimised"), pytest.mark.slow]


@pytest.fixture(scope="module")
def model():
    space = MetalSpace.of_walls(Structure([SUB, MAIN], PlacedFeed(FEED)), [0, 1], frees_feed=True)
    return MetalModel(space, Frequencies((1.0, 1.0), 20.0, 1), "circular", 1.0, None)


def solved(model, goal, step):
    state = model.solve(step)
    return Trial(step, state, ja.score(model.resampling(state.outputs), TARGET, goal))


def stepper_at_the_start(model, objective, limits):
    target, goal = resolve(TARGET, ja.Goal(**REGIONS, **limits), None)
    start = solved(model, goal, np.zeros(model.space.size))
    return Minimax(model, target, goal, objective, limits), goal, start


@pytest.mark.parametrize("limit", ["axial_ratio_db", "cross_polar_db", None])
def test_a_short_step_gains_what_it_promised(model, limit):
    limits = {limit: 0.01 if limit == "axial_ratio_db" else -70.0} if limit else {}
    stepper, goal, start = stepper_at_the_start(model, "ripple_db", limits)
    stepper = stepper if limit else NullFill(stepper)
    stepper.linearise(start.state, model.differentiate(start.step, start.state)[0])
    step, promised = stepper.step(start, damping=1e6 if limit else 1e4)
    before, after = stepper.merit(start), stepper.merit(solved(model, goal, step))
    assert before - after > 1e-3
    assert before - after == pytest.approx(before - promised, rel=0.05)


@pytest.mark.parametrize(
    ("limit", "gained", "is_raised"),
    [(-60.0, 0.01, True), (-60.0, 100.0, False), (0.0, 0.01, False)],
)
def test_a_limit_weighs_more_once_the_search_stalls_short_of_it(model, limit, gained, is_raised):
    stepper, _, start = stepper_at_the_start(model, "ripple_db", {"sidelobe_db": limit})
    before = stepper.merit(start)
    assert stepper.raise_penalty(start, gained) == is_raised == (stepper.merit(start) > before)


def test_a_null_over_a_band_is_filled(monkeypatch):
    steps, step = [], NullFill.step
    monkeypatch.setattr(NullFill, "step", lambda *given: steps.append(1) or step(*given))
    spec = {
        "aperture": {"kind": "circular", "diameter": 10, "blockage": 0.15},
        "target": {"kind": "isoflux", "altitude_km": 836, "min_elevation": 5},
        "goal": {"bandwidth": 0.05, "sidelobe_regions": []},
        "reflector": {"kind": "ADE", "sub_diameter": 3.2, "edge_angle": 45},
        "feed": {"edge_taper_db": -12},
        "optimize": {"vary": "surfaces", "steps": 3},
        "analysis": {"polarization": "circular"},
    }
    found = ja.run(spec).optimization
    assert steps and found.start_scores.ripple_db > 15 and found.scores.ripple_db < 4


def test_a_limit_that_only_the_fresh_analysis_misses_is_mended(monkeypatch):
    analysed, fresh = MetalSearch._analysed, []

    def with_less_gain(search, antenna):
        found, *others = analysed(search, antenna)
        lower = found.scores.gain_margin_db - 0.1
        fresh.append(dataclasses.replace(found.scores, gain_margin_db=lower))
        return Analysed(dataclasses.replace(found, scores=fresh[-1]), *others)

    monkeypatch.setattr(MetalSearch, "_analysed", with_less_gain)
    goal = ja.Goal(**REGIONS, gain_margin_db=-0.5)
    found = ja.optimize.vary_surfaces([SUB, MAIN], FEED, TARGET, goal, steps=12)
    assert [bool(goal.missed(each)) for each in fresh] == [True, True, False]
    assert found.goal_met and len(found.stages) < 12 + 3
