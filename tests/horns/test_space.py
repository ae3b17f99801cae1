"""What an optimiser may change in a horn, and what it may not."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture.fullwave import Horn, design_horn, horn_goal
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.points import distance_to_nearest
from jaxaperture.optimize.metal.model import design_at
from jaxaperture.optimize.metal.space import MetalSpace
from tests.horns.references import COAXIAL, CONICAL

pytestmark = pytest.mark.usefixtures("unoptimised")
STRAIGHT_PIN = Horn(COAXIAL.wall, [(0.1, -1), (0.1, 1.5), (0, 1.5)])
HORNS = {
    **{shape: design_horn(shape) for shape in ("conical", "potter", "spline", "corrugated")},
    "coaxial": COAXIAL,
    "straight pin": STRAIGHT_PIN,
    "thin": Horn(CONICAL.wall[:3]),
    "pipe": Horn([(0.4, -2), (0.4, 0)]),
}


def space_of(horn, radius=0.5, others=()):
    return MetalSpace.of_walls(Structure(list(others), horn), [len(others)], radius)


def horn_at(space, point):
    return jax.device_get(design_at(space, point)[0].source)


def somewhere(space, size=0.02):
    return size * np.random.default_rng(0).uniform(-1, 1, space.size)


@pytest.mark.parametrize("name", HORNS)
def test_zero_is_the_start_and_every_move_keeps_the_guide(name):
    horn = HORNS[name]
    space = space_of(horn, 0.5)
    start, outline = horn_at(space, np.zeros(space.size)), horn.profiles()["horn"].polyline(1e-5)
    assert distance_to_nearest(start.wall, outline[:-1], outline[1:]).max() < 1e-4
    assert design_at(space, np.zeros(space.size))[1].max() < 0

    point = somewhere(space)
    moved = horn_at(space, point)
    read_again = Horn(moved.wall, moved.inner)
    assert_allclose(read_again.guide[1:], start.guide._replace(z=start.guide.z + point[-1])[1:])
    assert len(read_again.metal()) == len(moved.metal())


def test_slots_stay_square_and_change_their_depth():
    horn = HORNS["corrugated"]
    space = space_of(horn, 0.5)
    inside = slice(np.argmax(horn.wall[:, 1]))
    before, after = (
        np.diff(one.wall[inside], axis=0) for one in (horn, horn_at(space, somewhere(space)))
    )
    assert_allclose(after[abs(before) < 1e-12], 0, atol=1e-12)
    depths = (after - before)[before[:, 0] > 0, 0]
    assert 0.002 < abs(depths).max() < 0.02


def test_joints_with_other_metal_stay():
    rod = Horn(COAXIAL.wall[:-1], [*COAXIAL.inner[:-1], (0.45, 5), (0, 5)])
    others = [np.array([rod.wall[-1], (4, -1)]), np.array([(0.45, 5), (3, 6)])]
    space = space_of(rod, 0.5, others=others)
    moved = horn_at(space, somewhere(space, 0.1))
    assert_allclose([moved.wall[-1], moved.inner[-2]], [one[0] for one in others])
    assert moved.inner[0, 1] == moved.wall[0, 1] != rod.wall[0, 1]


@pytest.mark.parametrize(
    ("parameters", "move"),
    [(np.s_[3], 0.3), (np.s_[7:14], 0.9), (np.s_[-2], 0.7), (np.s_[-1], 1.1)],
    ids=["a tight bend", "a closed gap", "a long stretch", "a long shift"],
)
def test_what_cannot_be_built_breaks_a_constraint(parameters, move):
    space = space_of(COAXIAL, 0.5 if move < 0.5 else 0.1)
    point = np.zeros(space.size)
    point[parameters] = move
    assert design_at(space, point)[1].max() > 0


def test_the_port_must_work_across_the_band():
    with pytest.raises(ja.InputError, match="below cutoff at the bottom of the band"):
        ja.optimize.vary_horn(CONICAL, *horn_goal(CONICAL, ja.Goal(bandwidth=0.6)))
