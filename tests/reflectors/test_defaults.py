"""What the product chooses by itself, every later stage accepts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture import fullwave, reflectors, spec
from jaxaperture.geometry.points import checked
from jaxaperture.spec.antenna.design import default_taper
from jaxaperture.spec.antenna.reflector import ReflectorSection
from tests.inputs import INPUTS

KINDS = ("ADC", "ADE", "OADC", "OADE")


def ordinary_field(kind, rng):
    """From 6 to 48 wavelengths, mostly small. One `max_size` lets them share compiled code."""
    size = 6 * 8 ** (rng.random() ** 2)
    if kind.startswith("O"):
        aperture = ja.CylindricalAperture(size, size * rng.uniform(1.3, 1.6), max_size=160)
        start = rng.uniform(91, 100)
        target = ja.CosecantSquared(start, start + rng.uniform(15, 45))
    else:
        aperture = ja.CircularAperture(size, 0.05 * rng.integers(6), max_size=160)
        isoflux = ja.Isoflux(rng.uniform(500, 1500), rng.uniform(5, 20))
        target = ja.FlatTop(rng.uniform(5, 50)) if rng.random() < 0.6 else isoflux
    return ja.synthesize(aperture, target, default_taper(aperture))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_both_solvers_accept_the_default_antenna_over_a_band(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    for hub in ("open", "closed"):
        section = ReflectorSection(kind=kind, hub=hub)
        antenna, _ = section.build(ordinary_field(kind, rng), None, None)
        for ratio in (0.9, 1.1):
            metal = [ratio * points for points in antenna.profiles().values()]
            assert fullwave.Sampling.fit(metal, antenna.feed).feed_degree >= 1
            assert fullwave.Plan.fit(metal, antenna.feed).unknowns >= 60


def test_a_small_dish_gets_a_broader_feed_and_is_solved():
    small = spec.load(INPUTS / "small_dish.toml")
    design = small.design()
    field = ja.synthesize(design.aperture, design.target, design.taper)
    antenna, _ = small.reflector.build(field, small.feed, small.frequency)
    assert antenna.feed.edge_taper_db > -25
    solution = fullwave.solve_moments(list(antenna.profiles().values()), antenna.feed)
    assert solution.feed_fit > 0.99
    assert solution.radiated_power() == pytest.approx(float(solution.delivered_power), rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_closed_hub_runs_smoothly_on_to_the_axis(circular, cylindrical, kind):
    field = cylindrical if kind.startswith("O") else circular
    antenna = reflectors.design(field, kind, hub="closed")
    step = -1 if kind.endswith("E") else 1
    main = antenna.profiles()["main_reflector"][::step]
    assert_allclose(main[-len(antenna.main) :], antenna.main[::step])
    assert main[0, 0] == 0
    assert main[0, 1] == main[1, 1] < 0
    heading = np.diff(checked([main])[0], axis=0) @ np.array([1, 1j])
    assert abs(np.angle(heading[1:] / heading[:-1])).max() < np.radians(5)


def test_an_unknown_hub_is_refused(circular):
    with pytest.raises(ja.InputError, match='hub: must be "open" or "closed"'):
        reflectors.design(circular, "ADC", hub="shut")
