import csv
import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.numerics.jit import compiled
from tests import independent
from tests.cases import CASES, RAY_MAPS, SMALL, independent_scores

pytestmark = pytest.mark.usefixtures("unoptimised")
with (Path(__file__).parent / "reference_scores.csv").open() as stream:
    REFERENCE = list(csv.DictReader(stream))


def stock_taper(name, aperture):
    return ja.tapers.GA3.stock(aperture) if name == "GA3" else getattr(ja.tapers, name)()


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row['case']}-{row['taper']}")
def test_reference_scores(row):
    aperture, target, goal = CASES[row["case"]]
    field = ja.synthesize(aperture, target, stock_taper(row["taper"], aperture))
    got = {**ja.score(field, target, goal).as_dict(), "edge_phase_deg": float(field.phase_deg(1))}
    for name in list(row)[2:]:
        assert got[name] == pytest.approx(float(row[name]), abs=0.02), name


def test_a_sharp_dip_is_found_between_grid_points():
    aperture, target, goal = CASES["isoflux"]
    power = independent.cosine(1, 0, 1)
    phase = independent.solve_phase(100, 0.05, power, RAY_MAPS["isoflux"])
    wanted = independent_scores("isoflux", lambda xi: np.exp(1j * phase(xi)), step=0.004)
    got = ja.score(ja.synthesize(aperture, target, ja.tapers.GA1()), target, goal)
    np.testing.assert_allclose(
        [got.ripple_db, got.sidelobe_db, got.gain_margin_db], wanted, atol=1e-3
    )


def test_band_scores_are_the_worst_of_many_frequencies():
    aperture, target, goal = SMALL
    taper = ja.tapers.GA3()
    each = [
        ja.score(
            ja.synthesize(ja.CircularAperture(size, 0.1, max_size=27), target, taper), target, goal
        )
        for size in np.linspace(0.9, 1.1, 101) * aperture.size
    ]
    each = jax.device_get(each)
    band = ja.score(SMALL.stock_field(), target, SMALL.limited(bandwidth=0.2))
    assert band.ripple_db == pytest.approx(max(s.ripple_db for s in each), abs=0.02)
    assert band.sidelobe_db == pytest.approx(max(s.sidelobe_db for s in each), abs=0.02)
    assert band.gain_margin_db == pytest.approx(min(s.gain_margin_db for s in each), abs=0.02)
    assert band.peak_directivity_dbi == pytest.approx(each[50].peak_directivity_dbi, abs=1e-4)


def test_mask_limits_hold_between_rows_and_take_the_stricter_side_of_a_step():
    nan, inf = np.nan, np.inf
    mask = ja.Mask([10, 20, 20, 40], lower_dbi=[1, 3, nan, nan], upper_dbi=[9, 9, 5, 1])
    lower, upper = mask.limits_dbi(np.array([5, 10, 15, 20, 30, 40, 41.0]))
    np.testing.assert_array_equal(lower, [-inf, 1, 2, 3, -inf, -inf, -inf])
    np.testing.assert_array_equal(upper, [inf, 9, 9, 5, 3, 1, inf])


@pytest.mark.parametrize("shift", [0, 9])
def test_mask_margin_and_angle_match_a_fine_grid(shift):
    mask = ja.Mask(
        [0, 20, 33, 33, 90],
        lower_dbi=[5 + shift, 5 + shift, np.nan, np.nan, np.nan],
        upper_dbi=[25, 25, 25, -10, -20],
    )
    field, theta, goal = SMALL.stock_field(), np.arange(90001) / 1000, SMALL.limited(mask=mask)
    dbi = np.asarray(ja.radiate(field, theta).directivity_dbi)
    ceiling = np.where(theta < 33, 25, np.interp(theta, [33, 90], [-10, -20]))
    clearance = np.minimum(ceiling - dbi, np.where(theta <= 20, dbi - 5 - shift, np.inf))
    for scores in (
        ja.score(field, SMALL.target, goal),
        ja.score_samples(theta, dbi, SMALL.target, goal),
    ):
        assert scores.mask_margin_db == pytest.approx(clearance.min(), abs=1e-3)
        assert scores.mask_theta_deg == pytest.approx(theta[clearance.argmin()], abs=0.01)


def test_smooth_scores_approach_the_true_ones_from_the_good_side():
    field, target, goal = SMALL.stock_field(), SMALL.target, SMALL.goal
    true = jax.device_get(ja.score(field, target, goal))
    ripples = [ja.smooth_score(field, target, goal, sharpness=p).ripple_db for p in (2, 16, 128)]
    assert ripples[0] < ripples[1] < ripples[2] < true.ripple_db
    sharp = ja.smooth_score(field, target, goal, sharpness=1e5)
    for name in ("ripple_db", "sidelobe_db", "gain_margin_db"):
        assert getattr(sharp, name) == pytest.approx(getattr(true, name), abs=0.1)


def test_default_regions_stand_two_and_four_beamwidths_from_the_edges():
    goal = ja.Goal().resolved(*CASES["cosecant"][:2])
    (_, above), (below, _) = goal.sidelobe_regions
    offsets = np.cos(np.radians([*goal.coverage, above, below])) - np.cos(np.radians([92, 130] * 2))
    np.testing.assert_allclose(offsets * 50, [-2, 2, 4, -4])
    goal = ja.Goal().resolved(*CASES["flat_top"][:2])
    assert goal.coverage[0] == 0 and [region[1] for region in goal.sidelobe_regions] == [90]


def test_default_regions_are_the_same_when_the_beam_is_traced():
    field, table = SMALL.stock_field(), ja.TableTarget([0, 25], [0, 0])
    traced = compiled(ja.score)(field, table)
    assert traced.as_dict() == pytest.approx(ja.score(field, table).as_dict(), abs=1e-4)


def test_missed_limits_are_named_with_their_amounts():
    goal, scores = (
        ja.Goal(ripple_db=1, sidelobe_db=-40, gain_margin_db=-1),
        ja.Scores(0.5, -38, -4, 9, 0),
    )
    assert goal.missed(scores) == {"sidelobe_db": 2, "gain_margin_db": 3}
    assert "ripple_db" in goal.missed(dataclasses.replace(scores, ripple_db=np.nan))


def test_samples_that_stop_short_of_a_region_are_refused():
    with pytest.raises(ja.InputError, match=r"sidelobe_regions.*only from 0° to 60°"):
        ja.score_samples(np.arange(61.0), np.zeros(61), SMALL.target, SMALL.goal)
