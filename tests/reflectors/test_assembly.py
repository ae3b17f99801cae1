"""Supports, shrouds, radomes and struts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture.fullwave import PlacedFeed, design_horn
from jaxaperture.geometry.points import distance_to_nearest, first_contact
from jaxaperture.geometry.profile import Profile, cross
from jaxaperture.reflectors import Assembly, CoaxialFeed, CosineFeed, strut_loss_db


def arc(first, last, height):
    rho = np.linspace(first, last, 60)
    return np.column_stack([rho, height(rho)])


def dish(rng, source, hole=0.0):
    """A subreflector that bends either way, over a dish whose points run either way."""
    rim, tilt, bend = rng.uniform((2.5, -0.3, -0.05), (4, 0.3, 0.05))
    sub = arc(0, rim, lambda rho: 5 + tilt * rho + bend * rho**2)
    main = arc(hole, 12, lambda rho: -4 + rho**2 / 40)[:: rng.choice([1, -1])]
    return Assembly({"subreflector": sub, "main_reflector": main}, source)


def mast(rng):
    sub = arc(0, rng.uniform(3, 9), lambda rho: 3 + rho**2 / 30)
    main = arc(1, 8, lambda rho: -rho + rho**2 / 60)
    return Assembly({"subreflector": sub, "main_reflector": main}, PlacedFeed(CoaxialFeed()))


def gaps(points, curve):
    line = (curve if isinstance(curve, Profile) else Profile(curve)).polyline(1e-6)
    return distance_to_nearest(np.asarray(points), line[:-1], line[1:])


def wall_thickness(outline):
    """Between the two longest faces, which must be parallel."""
    edges = np.roll(outline, -1, axis=0) - outline
    first, second = np.argsort(-abs(edges[:, 1]))[:2]
    along = edges[first] / np.linalg.norm(edges[first])
    assert abs(cross(along, edges[second])) < 0.02
    return abs(cross(along, outline[second] + edges[second] / 2 - outline[first]))


@pytest.mark.parametrize("kind", ["tube", "cone"])
@pytest.mark.parametrize("antenna", ["horn", "pattern", "mast"])
def test_a_support_touches_what_it_joins_along_a_face(kind, antenna):
    rng = np.random.default_rng(0)
    source = design_horn("conical").moved(-2.5) if antenna == "horn" else PlacedFeed(CosineFeed(30))
    for thickness in (0.03, 0.1, 0.35):
        bare = mast(rng) if antenna == "mast" else dish(rng, source)
        outline = bare.with_support(kind, "Rexolite", thickness).dielectrics["support"].outline
        sub, main = bare.reflectors.values()
        base = source.profiles()["horn"] if (antenna, kind) == ("horn", "cone") else main
        on_base, on_sub = (gaps(outline, curve) < 5e-5 for curve in (base, sub))
        assert on_base.sum() >= (2 if base is main else 1)
        assert on_sub.sum() >= (1 if (antenna, kind) == ("mast", "tube") else 2)
        assert wall_thickness(outline) == pytest.approx(thickness, abs=0.008)


def test_the_radome_tube_of_a_mast_is_half_a_wave_thick_and_as_wide_as_its_rim():
    outline = mast(np.random.default_rng(0)).with_support("tube").dielectrics["support"].outline
    assert outline[:, 0].max() == pytest.approx(8)
    assert wall_thickness(outline) * 2.05**0.5 == pytest.approx(0.5)


@pytest.mark.parametrize("has_shroud", [False, True])
def test_a_radome_closes_the_dish_and_clears_what_is_in_it(has_shroud):
    parts = dish(np.random.default_rng(1), PlacedFeed(CosineFeed(30)))
    if has_shroud:
        parts = parts.with_shroud(lining="absorber")
        shroud, lining = parts.extra["shroud"], parts.dielectrics["lining"].outline
        assert_allclose(shroud[0], [12, -0.4])
        assert_allclose(lining[1:3], shroud)
    radome = parts.with_radome("HDPE").dielectrics["radome"]
    under, over = np.split(radome.outline, 2)
    assert_allclose(under[-1], shroud[-1] if has_shroud else [12, -0.4])
    assert (np.ptp(under[:, 1]) == 0) == has_shroud
    assert len(radome.profile().arcs()) == 4
    assert_allclose(gaps(over, under), 0.5 / 2.37**0.5, atol=1e-4)
    assert first_contact(under, parts.reflectors["subreflector"], 0.4) is None


def test_fittings_that_cannot_be_built_are_refused():
    rng, feed = np.random.default_rng(2), PlacedFeed(CosineFeed(30))
    plain, holed = dish(rng, feed), dish(rng, feed, hole=5)
    for fit, message in [
        (lambda: holed.with_support("tube"), "inside the main reflector's hole"),
        (lambda: plain.with_support("rod"), '"tube" or "cone"'),
        (lambda: plain.with_support("tube", thickness=0), "support_thickness"),
        (lambda: plain.with_support("tube", "cheese"), "not known"),
        (lambda: plain.with_shroud(-1), "length"),
        (lambda: plain.with_shroud(lining_thickness=1), "needs a lining"),
        (lambda: plain.with_radome().with_shroud(), "has its radome"),
        (lambda: mast(rng).with_radome(), "is for dishes"),
    ]:
        with pytest.raises(ja.InputError, match=message):
            fit()


def test_struts_cost_the_field_in_their_shadow():
    x, y = np.meshgrid(*[np.arange(-10, 10, 0.02) + 0.01] * 2)
    square = (x**2 + y**2) / 100
    field = (1 - (1 - 10**-0.5) * square) * (square < 1)
    open_to_sky = (abs(x) > 0.1) & (abs(y) > 0.1)
    lost = -20 * np.log10(field[open_to_sky].sum() / field.sum())
    assert strut_loss_db(ja.CircularAperture(20), 4, 0.2) == pytest.approx(lost, rel=0.02)
    with pytest.raises(ja.InputError, match="too much to estimate"):
        strut_loss_db(ja.CircularAperture(20), 4, 5)
