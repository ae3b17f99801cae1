"""Antennas as functions of their named sizes."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture import antennas, fullwave
from jaxaperture.geometry.points import first_contact
from jaxaperture.geometry.profile import Profile
from jaxaperture.reflectors import CosineFeed

SHAPES = ["conical", "potter", "spline", "corrugated", "coaxial", "choke"]


def random_sizes(plan, rng, reach=1.0):
    bounds = plan.bounds
    return {name: x + reach * (rng.uniform(*bounds[name]) - x) for name, x in plan.sizes.items()}


def crosses_itself(points):
    return any(
        first_contact(points[row : row + 2], points[row + 2 :]) is not None
        for row in range(len(points) - 3)
    )


def check_derivative(points, plan):
    """Along a random direction, under `jit`, against NumPy's central difference."""
    rng = np.random.default_rng(0)
    at, along = random_sizes(plan, rng), {name: rng.normal() for name in plan.sizes}
    ahead, behind = ({k: at[k] + step * along[k] for k in at} for step in (1e-6, -1e-6))
    _, slope = jax.jit(lambda x, t: jax.jvp(lambda x: points(plan.build(x)), (x,), (t,)))(at, along)
    rise = points(plan.build(ahead)) - points(plan.build(behind))
    assert abs(rise).max() > 1e-7
    assert_allclose(slope, rise / 2e-6, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_horn_is_sound_anywhere_in_its_bounds(shape, unoptimised):
    plan, rng = antennas.horn_blueprint(shape), np.random.default_rng(1)
    for _ in range(20):
        horn = plan.build(random_sizes(plan, rng))
        assert not crosses_itself(horn.wall)
        fullwave.Horn(horn.wall, horn.inner).check(0.85, 1.15)
    check_derivative(lambda horn: horn.wall, plan)


def test_a_choke_has_the_rings_asked_for():
    sizes = {"ring_width": [0.2, 0.3], "ring_depth": 0.25, "ring_setback": [0.1, 0]}
    wall = fullwave.design_horn("choke", mouth_radius=0.4, length=0.5, **sizes).wall
    rho = [0.4, 0.45, 0.45, 0.65, 0.65, 0.7, 0.7, 1.0, 1.0, 1.05, 1.05, 0]
    z = [0.5, 0.5, 0.15, 0.15, 0.4, 0.4, 0.15, 0.15, 0.4, 0.4, -0.6, -0.6]
    assert_allclose(wall[2:], np.column_stack([rho, z]))


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        ("corrugated", {"edge_angle": 5}, "edge_angle: .*slots.*raise it"),
        ("corrugated", {"length": 0.5}, "length: .*slots.*raise it"),
        ("corrugated", {"pitch": 1}, "pitch: .*slots.*lower it"),
        ("conical", {"rings": 2}, "rings: belongs to a choke"),
        ("choke", {"rings": 0}, "rings"),
        ("choke", {"rings": 3, "ring_depth": [0.2, 0.3]}, "ring_depth: .*each of the 3"),
        ("choke", {"ring_width": -1}, "ring_width"),
        ("choke", {"ring_setback": -0.3}, "ring_setback: .*floor"),
    ],
)
def test_a_bad_horn_is_refused_by_the_key_that_was_given(shape, keys, message):
    with pytest.raises(ja.InputError, match=message):
        fullwave.design_horn(shape, **keys)


def test_a_paraboloid_has_the_textbook_gain():
    feed, f_over_d = CosineFeed(60, -10), 1 / (4 * np.tan(np.radians(30)))
    parts = antennas.paraboloid(20, f_over_d, feed).build()
    theta = np.radians(np.linspace(0, 60, 601))
    power = 2 * float(feed.exponent)
    lit = np.sqrt(2 * (power + 1) * np.cos(theta) ** power) * np.tan(theta / 2)
    expected = 10 * np.log10(3 * (20 * np.pi * np.trapezoid(lit, theta)) ** 2)
    field = fullwave.solve_moments(parts.profiles(), parts.source).far_field(np.zeros(1))[0]
    assert 20 * np.log10(abs(field[0])) == pytest.approx(expected, abs=0.15)


def test_a_horn_at_the_focus_gives_the_most_gain(unoptimised):
    plan = antennas.paraboloid(12, 0.4)

    def gain(defocus):
        parts = plan.build({"reflector.defocus": defocus})
        return abs(fullwave.solve_moments(parts.profiles(), parts.source).far_field(np.zeros(1))[0])

    # Half a wavelength either way leaves the bounce between horn and dish in the same phase.
    assert gain(0.0) > 1.05 * max(gain(-0.5), gain(0.5))
    assert (gain(0.0) / (12 * np.pi)) ** 2 > 0.6
    check_derivative(lambda parts: parts.source.wall, plan)
    with pytest.raises(ja.InputError, match="has no 'focus'"):
        plan.build({"focus": 1})


def test_a_splash_plate_stays_joined_anywhere_in_its_bounds(unoptimised):
    plan, rng = antennas.splash_plate(16), np.random.default_rng(2)
    for _ in range(20):
        parts = plan.build(random_sizes(plan, rng))
        (plate, dish), plug = parts.reflectors.values(), parts.dielectrics["plug"].outline
        wall = parts.source.wall
        assert_allclose(wall[-1], dish[0])
        assert_allclose(plug[: -len(plate) - 1 : -1], plate)
        assert all(
            np.linalg.norm(plug - corner[None], axis=1).min() < 1e-12 for corner in wall[1:3]
        )
        assert not crosses_itself(plan.build(random_sizes(plan, rng, 0.4)).bodies()[0].outline)
        assert plug[:, 1].min() > wall[0, 1] + 0.3
    check_derivative(lambda parts: parts.dielectrics["plug"].outline, plan)


def refracted(face, start, direction, ratio):
    """Where a ray meets a face, and its direction by Snell's law for this ratio of indices."""
    point = first_contact(np.array([start, start + 100 * direction]), face.polyline(1e-7))
    tangent = face.tangent(np.interp(point[0], face.points[:, 0], face.knots))
    sine = ratio * direction @ tangent
    return point, sine * tangent + np.sqrt(1 - sine**2) * np.array([-tangent[1], tangent[0]])


@pytest.mark.parametrize("target", [ja.FlatTop(20), ja.Pencil()])
def test_rays_through_a_lens_give_the_field(target, unoptimised):
    feed = CosineFeed(30, -20)
    # A strong lens can also move power outward, to a taper that is not the feed's own.
    taper = antennas.lens_taper(CosineFeed(30, -17) if isinstance(target, ja.Pencil) else feed)
    field = ja.synthesize(ja.CircularAperture(16), target, taper)
    plan, index = antennas.lens(field, feed, "Rexolite"), 2.54**0.5
    outline = plan.build().dielectrics["lens"].outline
    rim = np.flatnonzero(np.diff(outline[:, 0]) > 0.01)[-1]
    back, front = Profile(outline[: rim + 1]), Profile(outline[:rim:-1])
    angles, xi, paths = np.radians(np.linspace(1, 29, 15)), [], []
    for angle in angles:
        enters, inside = refracted(
            back, np.zeros(2), np.array([np.sin(angle), np.cos(angle)]), 1 / index
        )
        leaves, onward = refracted(front, enters, inside, index)
        last = (front.points[-1, 1] - leaves[1]) / onward[1]
        xi.append((leaves[0] + last * onward[0]) / 8)
        paths.append(np.linalg.norm(enters) + index * np.linalg.norm(leaves - enters) + last)
    assert np.ptp(np.array(paths) - field.delay(np.array(xi))) < 1e-3
    power = 1 - np.cos([*angles, np.radians(30)]) ** (2 * float(feed.exponent) + 1)
    assert_allclose(field.enclosed_power(np.array(xi)), power[:-1] / power[-1], atol=2e-3)
    check_derivative(lambda parts: parts.dielectrics["lens"].outline, plan)
