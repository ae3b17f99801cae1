"""A spec that states ordinary things, and leaves the rest to defaults, is never refused."""

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.io.notes import collected
from jaxaperture.optimize.aperture.taper_space import TaperSpace
from jaxaperture.spec import load
from jaxaperture.validation import enforce
from tests.inputs import INPUTS


def ordinary_spec(seed, largest):
    """Each kind of target in turn, on an aperture of 6 wavelengths or more."""
    rng = np.random.default_rng(seed)
    gigahertz, size = rng.uniform(2, 60), 6 * (largest / 6) ** (rng.random() ** 2)
    millimetres, start = size * 299.792458 / gigahertz, rng.uniform(91, 100)
    target = [
        {"kind": "flat_top", "half_angle": rng.uniform(5, 50)},
        {"kind": "cosecant_squared", "start": start, "stop": start + rng.uniform(15, 45)},
        {"kind": "isoflux", "altitude_km": rng.uniform(400, 1500), "min_elevation": 10},
        {"kind": "pencil"},
    ][seed % 4]
    aperture = {"kind": "circular", "diameter": f"{millimetres} mm"}
    aperture["blockage"], kinds = 0.05 * rng.integers(6), ["ADC", "ADE"]
    if target["kind"] == "cosecant_squared":
        aperture = {"kind": "cylindrical", "height": f"{millimetres} mm"}
        aperture["radius"], kinds = size * rng.uniform(0.8, 1.6), ["OADC", "OADE"]
    return {
        "frequency": f"{gigahertz} GHz",
        "aperture": aperture,
        "target": target,
        "goal": {"bandwidth": rng.choice([0, 0.02])},
        "reflector": {"kind": rng.choice(kinds)},
    }


def test_the_default_taper_and_regions_suit_any_ordinary_design():
    for seed in range(60):
        aperture, target, taper, goal = load(ordinary_spec(seed, 400)).design()[:4]
        enforce(taper.rules_on(aperture))
        (start, stop), (first, last) = target.beam(), goal.coverage
        assert start <= first < last <= stop
        assert goal.sidelobe_regions
        assert all(high <= first or low >= last for low, high in goal.sidelobe_regions)


@pytest.mark.parametrize("seed", [0, 1])
def test_every_candidate_of_a_taper_search_obeys_the_tapers_rules(seed, unoptimised):
    aperture, target, taper = load(ordinary_spec(seed, 40)).design()[:3]
    space, rng = TaperSpace.around(aperture, target, taper, (), {}), np.random.default_rng(seed)
    for _ in range(100):
        # Half of the coordinates lie on a bound, where rounding could carry them over it.
        point = np.where(rng.random(8) < 0.5, np.pi / 2 * rng.integers(2, size=8), rng.random(8))
        candidate = space.taper(point)
        enforce([*candidate.rules(), *candidate.rules_on(aperture)])
        assert candidate.xi1 <= candidate.xi2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_random_spec_is_shaped_and_solved(seed):
    with collected():
        results = ja.run(ordinary_spec(seed, 16) | {"analysis": {"methods": ["moments"]}})
    solution = results.analysis["moments"].solution
    assert np.isfinite([results.verdict.scores.ripple_db, results.verdict.scores.sidelobe_db]).all()
    assert solution.radiated_power() == pytest.approx(float(solution.delivered_power), rel=0.01)


@pytest.mark.slow
def test_a_search_that_ends_with_equal_breakpoints_gives_its_result():
    results = ja.run(INPUTS / "equal_breakpoints.toml")
    assert results.final.scores.ripple_db < results.start.scores.ripple_db
    assert results.optimization.taper.xi1 <= results.optimization.taper.xi2
