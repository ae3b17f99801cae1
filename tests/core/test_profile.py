import jax
import numpy as np
from scipy.interpolate import CubicSpline

from jaxaperture.geometry.profile import Profile

T = np.sort(np.random.default_rng(0).uniform(0, 1, 30))
CURVE = np.column_stack([1 + 3 * T, 0.4 * np.sin(3 * T)])


def scipy_spline(points):
    knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    return CubicSpline(knots, points), knots[-1]


def test_each_arc_between_corners_is_scipys_spline():
    skirt = CURVE[-1] + np.column_stack([0.1 * T**2, -T])
    profile, start = Profile(np.vstack([CURVE, skirt])), 0.0
    assert len(profile.arcs()) == 2
    for points in (CURVE, np.vstack([CURVE[-1], skirt])):
        spline, length = scipy_spline(points)
        along = np.linspace(0, length, 101)[:-1] + 1e-9
        np.testing.assert_allclose(profile(start + along), spline(along), atol=1e-12)
        np.testing.assert_allclose(profile.velocity(start + along), spline(along, 1), atol=1e-10)
        start += length


def test_the_curve_is_differentiable_in_its_points():
    change = np.random.default_rng(1).standard_normal(CURVE.shape)
    slope = jax.jvp(lambda points: Profile(points)(1.3), (CURVE,), (change,))[1]
    ahead, behind = (scipy_spline(CURVE + step * change)[0](1.3) for step in (1e-8, -1e-8))
    np.testing.assert_allclose(slope, (ahead - behind) / 2e-8, rtol=1e-4)
