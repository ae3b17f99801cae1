"""Dielectrics and square faces under a search's moves, measured on the parts' own curves."""

import jax
import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.fullwave import Dielectric, Horn
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.points import distance_to_nearest
from jaxaperture.optimize.metal.model import design_at
from jaxaperture.optimize.metal.space import MetalSpace
from jaxaperture.optimize.metal.variables import all_points

pytestmark = pytest.mark.usefixtures("unoptimised")
RHO = np.linspace(0, 1.5, 31)
PLATE = np.column_stack([RHO, 2.5 + 0.1 * RHO**2])
HORN = Horn([(0.4, -1), (0.4, 0), (0.7, 1), (0.8, 1), (0.8, -1.1), (0, -1.1)])
CONE = Dielectric([(0.7, 1), (0.8, 1), (1.5, 2.725), (1.4, 2.696)], "PTFE", "cone")
PLUG = Dielectric([(0, -0.4), (0.4, -0.4), (0.4, 0), (0.55, 0.5), (0, 0.5)], "PTFE", "plug")
CAP = Dielectric([(0, 0.5), (0.3, 0.5), (0, 1.2)], "Rexolite", "cap")
CHOKE = Horn(
    [(0.35, -1), (0.35, 0), (0.42, 0), (0.42, -0.4), (0.6, -0.4), (0.6, -0.1), (0.67, -0.1),
     (0.67, -1.1), (0, -1.1)]
)  # fmt: skip


def moved(space, size=0.03, seed=0):
    point = size * np.random.default_rng(seed).uniform(-1, 1, space.size)
    return jax.device_get(design_at(space, point))


def gaps(points, curve):
    line = curve.polyline(1e-5)
    return distance_to_nearest(points, line[:-1], line[1:])


@pytest.mark.parametrize("facing", ["up", "down"])
def test_joints_with_metal_and_between_dielectrics_stay_closed(facing):
    horn = HORN if facing == "up" else HORN.turned()
    parts = tuple(one.through(one.outline * horn.mirror) for one in (CONE, PLUG, CAP))
    space = MetalSpace.of_walls(Structure([PLATE * horn.mirror], horn, parts), range(5))
    start, constraints = moved(space, 0)
    assert constraints.max() <= 0
    before = start.curves()
    for seed in range(3):
        after = moved(space, 0.008, seed)[0].curves()
        for part, owner in [(2, 0), (2, 1), (3, 1), (4, 3)]:
            along = np.linspace(0, 1, 2000)
            old, new = (
                np.interp(along, np.linspace(0, 1, len(one.knots)), one.knots)
                for one in (before[part], after[part])
            )
            points = before[part](old)
            joined = (gaps(points, before[owner]) < 1e-4) & (points[:, 0] > 0)
            assert joined.sum() > 20
            assert gaps(after[part](new)[joined], after[owner]).max() < 3e-4
            assert abs(after[part](new) - points)[joined].max() > 1e-3
    own = [wall.size for wall in space.variables]
    assert len(own) == 5 and min(own) >= 3


def test_a_support_that_may_not_move_stays_straight():
    space = MetalSpace.of_walls(Structure([PLATE], HORN, (CONE,)), [0])
    lifted = 0.05 * np.linspace(0, 1, space.size)
    cone = jax.device_get(design_at(space, lifted)[0]).dielectrics[0].profile()
    corners = cone.points[[first for first, _ in cone.arcs()]]
    assert len(corners) == 4 and abs(corners - CONE.outline).max() > 0.02
    closed = np.vstack([corners, corners[:1]])
    assert distance_to_nearest(cone.points, closed[:-1], closed[1:]).max() < 5e-4


@pytest.mark.parametrize(("least", "holds"), [(0.02, True), (0.07, False)])
def test_a_wall_keeps_its_least_thickness(least, holds):
    tube = Dielectric([(1, 0), (1.1, 0), (1.1, 2), (1, 2)], "PTFE")
    space = MetalSpace.of_walls(Structure([], HORN, (tube,)), [1], min_thickness=least)
    (wall,), points = space.variables, all_points(space.start)
    wanted = np.where(points[:, 0] > 1.075, -0.04, 0)[:, None] * [[1, 0]]
    point = np.linalg.lstsq(wall.moves.reshape(wall.size, -1).T, wanted.ravel())[0]
    structure, constraints = design_at(space, point)
    assert np.ptp(structure.dielectrics[0].outline[:, 0]) == pytest.approx(0.06, abs=0.01)
    assert (constraints.max() <= 0) == holds


@pytest.mark.parametrize("horn", [CHOKE, ja.fullwave.design_horn("choke", mouth_radius=0.7)])
def test_square_faces_move_one_by_one_and_stay_square(horn):
    space = MetalSpace.of_walls(Structure([], horn), [0])
    start, constraints = moved(space, 0)
    assert constraints.max() <= 0
    rim = start.horn.wall[:, 1].argmax()
    before, after = (np.diff(x.horn.wall[rim:], axis=0) for x in (start, moved(space)[0]))
    np.testing.assert_allclose(after[abs(before) < 1e-9], 0, atol=1e-9)
    assert (abs(after - before).max(axis=1) > 1e-5).all()
    assert moved(space)[0].horn.guide.radius == pytest.approx(horn.guide.radius)
    assert moved(space, 0.6)[1].max() > 0
