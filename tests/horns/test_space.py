"""What an optimiser may change in a horn, and what it may not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture.fullwave import Horn, design_horn
from jaxaperture.geometry.points import distance_to_nearest
from jaxaperture.optimize.metal.horn_space import HornSpace
from tests.horns.references import COAXIAL, CONICAL

STRAIGHT_PIN = Horn(COAXIAL.wall, [(0.1, -1), (0.1, 1.5), (0, 1.5)])
HORNS = {
    **{shape: design_horn(shape) for shape in ("conical", "potter", "spline", "corrugated")},
    "coaxial": COAXIAL,
    "straight pin": STRAIGHT_PIN,
    "thin": Horn(CONICAL.wall[:3]),
    "pipe": Horn([(0.4, -2), (0.4, 0)]),
}


def somewhere(space, size=0.02):
    return size * np.random.default_rng(0).uniform(-1, 1, space.size)


@pytest.mark.parametrize("name", HORNS)
def test_zero_is_the_start_and_every_move_keeps_the_guide(name):
    horn = HORNS[name]
    space = HornSpace.around(horn, 0.5)
    start, outline = space.source(np.zeros(space.size)), horn.profiles()["horn"].polyline(1e-5)
    assert distance_to_nearest(start.wall, outline[:-1], outline[1:]).max() < 1e-4
    assert space.constraints(np.zeros(space.size)).max() < 0

    point = somewhere(space)
    moved = space.source(point)
    read_again = Horn(moved.wall, moved.inner)
    assert_allclose(read_again.guide[1:], start.guide._replace(z=start.guide.z + point[-1])[1:])
    assert len(read_again.metal()) == len(moved.metal())


def test_slots_stay_square_and_change_their_depth():
    horn = HORNS["corrugated"]
    space = HornSpace.around(horn, 0.5)
    inside = slice(np.argmax(horn.wall[:, 1]))
    before, after = (
        np.diff(one.wall[inside], axis=0) for one in (horn, space.source(somewhere(space)))
    )
    assert_allclose(after[abs(before) < 1e-12], 0, atol=1e-12)
    depths = (after - before)[before[:, 0] > 0, 0]
    assert 0.002 < abs(depths).max() < 0.02


def test_joints_with_other_metal_stay():
    rod = Horn(COAXIAL.wall[:-1], [*COAXIAL.inner[:-1], (0.45, 5), (0, 5)])
    others = [np.array([rod.wall[-1], (4, -1)]), np.array([(0.45, 5), (3, 6)])]
    space = HornSpace.around(rod, 0.5, others=others)
    moved = space.source(somewhere(space, 0.1))
    assert_allclose([moved.wall[-1], moved.inner[-2]], [one[0] for one in others])
    assert moved.inner[0, 1] == moved.wall[0, 1] != rod.wall[0, 1]


@pytest.mark.parametrize(
    ("parameters", "move"),
    [(np.s_[3], 0.3), (np.s_[7:14], 0.9), (np.s_[-2], 0.7), (np.s_[-1], 1.1)],
    ids=["a tight bend", "a closed gap", "a long stretch", "a long shift"],
)
def test_what_cannot_be_built_breaks_a_constraint(parameters, move):
    space = HornSpace.around(COAXIAL, 0.5 if move < 0.5 else 0.1)
    point = np.zeros(space.size)
    point[parameters] = move
    assert space.constraints(point).max() > 0


def test_the_port_must_work_across_the_band():
    with pytest.raises(ja.InputError, match="below cutoff at the bottom of the band"):
        HornSpace.around(CONICAL, 0.5, (0.7, 1.3))
