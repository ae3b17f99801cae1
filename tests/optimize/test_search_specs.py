"""Short searches from specs: dielectrics, square walls, G/T, a yield, and trials that fail."""

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.fullwave import solve_moments
from tests.optimize.test_joints import CHOKE, CONE, HORN, PLATE, PLUG

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unoptimised")]
PLAIN = {"frequency": "10 GHz", "analysis": {"fragility": False}}
DISH = {
    **PLAIN,
    "aperture": {"kind": "circular", "diameter": 6},
    "reflector": {"kind": "paraboloid"},
    "feed": {"shape": "choke", "rings": 2},
    "noise": {"sky_k": 5, "receiver_k": 20},
}


def test_dielectrics_move_with_their_metal_and_keep_the_gain_that_was_reported():
    target, goal = ja.FlatTop(40), ja.Goal(coverage=(0, 30), sidelobe_regions=[])
    metal = {"conductor": ja.fullwave.Conductor.named("brass", 30e9)}
    options = {"dielectrics": [CONE, PLUG], "maximize": "return_loss", "steps": 2, **metal}
    options["parts"] = ["profiles[0]", "plug"]
    found = ja.optimize.vary_antenna([PLATE], HORN, target, goal, **options)
    assert found.scores.return_loss_db > found.start_scores.return_loss_db + 3
    np.testing.assert_array_equal(found.source.wall, HORN.wall)
    assert abs(found.dielectrics[1].outline[0, 1] + 0.4) > 1e-3
    parts = found.profiles, found.source, found.dielectrics
    assert not ja.fullwave.structure.unheld_parts(ja.fullwave.structure.Structure(*parts))
    again = solve_moments(*parts[:2], dielectrics=parts[2], refinement=1.5, **metal)
    assert abs(again.s11) == pytest.approx(10 ** (-found.scores.return_loss_db / 20), abs=0.005)


def test_a_square_wall_takes_steps_within_its_size():
    target, goal = ja.FlatTop(80), ja.Goal(coverage=(55, 65), sidelobe_regions=[])
    found = ja.optimize.vary_horn(CHOKE, target, goal, maximize="gain", steps=3, max_diameter=1.34)
    assert found.scores.gain_dbi > found.start_scores.gain_dbi + 0.3
    assert found.source.wall.shape == CHOKE.wall.shape and found.source.wall[:, 0].max() < 0.67001


def test_only_the_named_sizes_vary_and_raise_g_over_t():
    bounds = {"feed.ring_depth": ["5 mm", "12 mm"], "reflector.f_over_d": [0.3, 0.5]}
    search = {"vary": "dimensions", "maximize": "g_over_t", "bounds": bounds, "steps": 3}
    run = ja.run(DISH | {"optimize": search})
    found, start = run.optimization, run.blueprint.sizes
    assert found.scores.g_over_t_db > found.start_scores.g_over_t_db + 0.1
    changed = {name for name, size in found.dimensions.items() if size != start[name]}
    assert changed == {"feed.ring_depth_1", "feed.ring_depth_2", "reflector.f_over_d"}
    assert run.verdict.scores.g_over_t_db == pytest.approx(found.scores.g_over_t_db)


@pytest.mark.parametrize(
    ("search", "words"),
    [
        ({"vary": "dimensions", "bounds": {"feed.ring_dept": [0.1, 1]}}, 'mean "feed.ring_depth"'),
        ({"vary": "dimensions", "parts": ["lens"]}, "no part of this antenna"),
        ({"vary": "surfaces", "parts": ["horn"]}, "cannot move"),
        ({"vary": "antenna", "bounds": {"feed.length": [0.1, 1]}}, "does not belong"),
    ],
)
def test_unknown_sizes_and_parts_are_refused(search, words):
    with pytest.raises(ja.InputError, match=words):
        ja.run(DISH | {"optimize": search})


def test_a_trial_across_the_axis_is_rejected():
    goal = {"band": ["11.875 GHz", "13.125 GHz"], "return_loss_db": 18}
    spec = {
        "goal": goal,
        "feed": {"kind": "horn", "shape": "coaxial"},
        "analysis": PLAIN["analysis"],
    }
    assert ja.run(spec | {"optimize": {"vary": "horn", "steps": 2}}).optimization.goal_met


def test_a_yield_backs_a_limit_off():
    dish, dipole = (
        np.column_stack([2 * PLATE[:, 0], PLATE[:, 0] ** 2 / 2 - 2]),
        ja.fullwave.Dipole(along="x"),
    )
    antenna = [dish], dipole, ja.FlatTop(25), ja.Goal((0, 20), [], ripple_db=3)
    errors, yields = {"surface_error": 0.01, "correlation_length": 1.0}, []
    for tolerance in (None, ja.optimize.Tolerance(**errors, required_yield=0.9)):
        found = ja.optimize.vary_surfaces(*antenna, maximize="gain", steps=8, tolerance=tolerance)
        study = ja.optimize.metal_tolerance_study(found.profiles, *antenna[1:], **errors, trials=30)
        yields.append(study.yield_fraction)
    assert yields[0] < 0.7 and yields[1] >= 0.85
