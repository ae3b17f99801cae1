import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture import optimize
from jaxaperture.optimize.studies.tolerance import error_spectrum
from tests.cases import SMALL

pytestmark = pytest.mark.usefixtures("unoptimised")
TARGET, XI = SMALL.target, np.linspace(0.1, 1, 2001)
GOAL = SMALL.limited(sidelobe_db=-35, gain_margin_db=-1)
BRIEF = {"starts": 1, "steps": 600}


def roughness(field):
    amplitude = np.asarray(field.amplitude(XI))
    return np.sum(np.diff(amplitude / amplitude.max(), 2) ** 2)


def test_a_free_field_removes_the_ripple_and_stays_buildable():
    result = optimize.vary_field(SMALL.stock_field(), TARGET, GOAL, **BRIEF)
    assert result.goal_met and result.scores.ripple_db < 0.05 < 3 < result.start_scores.ripple_db
    assert (
        np.min(result.field.amplitude(XI)) >= 0 and np.max(np.abs(result.field.direction(XI))) < 1
    )

    smooth = optimize.vary_field(SMALL.stock_field(), TARGET, GOAL, smoothness=3, **BRIEF)
    assert smooth.goal_met and roughness(smooth.field) < roughness(result.field) / 2


def test_a_free_phase_keeps_the_amplitude_and_can_keep_the_rays_in_order():
    start = SMALL.stock_field()
    result = optimize.vary_phase(start, TARGET, SMALL.goal, monotone=True, **BRIEF)
    np.testing.assert_allclose(result.field.amplitude(XI), start.amplitude(XI), atol=1e-5)
    assert np.diff(result.field.direction(XI)).min() > -1e-9
    assert result.scores.ripple_db < result.start_scores.ripple_db / 2


@pytest.mark.slow
def test_a_mask_is_met_by_maximising_its_margin():
    nan = np.nan
    lower, upper = [12, 12, nan, nan, nan], [14, 14, 14, -15, -25]
    mask = ja.Mask([0, 20, 27, 37, 90], lower_dbi=lower, upper_dbi=upper)
    start, goal = SMALL.stock_field(), SMALL.limited(mask=mask)
    result = optimize.vary_field(start, TARGET, goal, minimize="mask", **BRIEF)
    assert result.start_scores.mask_margin_db < -1 and 0.5 < result.scores.mask_margin_db <= 1


@pytest.mark.slow
def test_the_trade_off_meets_each_limit_and_pays_for_it_in_ripple():
    limits, design = [-25, -35, -45], (SMALL.aperture, TARGET, ja.tapers.GA3())
    results = optimize.trade_off_taper(*design, SMALL.goal, sidelobe_db=limits)
    assert all(
        each.scores.sidelobe_db <= limit for each, limit in zip(results, limits, strict=True)
    )
    ripples = [each.scores.ripple_db for each in results]
    assert ripples == sorted(ripples) and ripples[0] < ripples[-1]


@pytest.mark.slow
def test_smoothness_does_not_trade_the_beam_away_for_straight_lines():
    aperture, target = ja.CircularAperture(52, 0.12), ja.Isoflux(800, 25)
    start = ja.synthesize(aperture, target, ja.tapers.GA3())
    result = optimize.vary_field(
        start, target, ja.Goal(sidelobe_db=-25), monotone=True, smoothness=1
    )
    assert result.goal_met and result.scores.ripple_db < result.start_scores.ripple_db / 3


@pytest.mark.slow
def test_a_trade_off_of_the_phase_keeps_the_amplitude():
    start, xi = ja.synthesize(SMALL.aperture, TARGET, ja.tapers.GA3()), np.linspace(0.2, 1, 9)
    results = optimize.trade_off_field(
        start, TARGET, SMALL.goal, sidelobe_db=[-15, -22], vary="phase", **BRIEF
    )
    assert [each.goal.sidelobe_db for each in results] == [-15, -22]
    for each in results:
        assert each.goal_met and each.scores.ripple_db < each.start_scores.ripple_db
        np.testing.assert_allclose(each.field.amplitude(xi), start.amplitude(xi), atol=1e-6)


def test_errors_have_the_stated_correlation():
    frequencies, sizes = error_spectrum(span=1.0, length=0.1)
    distances = np.linspace(0, 1, 50)
    correlation = np.cos(2 * np.pi * np.outer(distances, frequencies)) @ sizes**2
    np.testing.assert_allclose(correlation, np.exp(-((distances / 0.1) ** 2)), atol=1e-4)


def test_phase_errors_lose_the_gain_that_ruze_predicts():
    field = ja.ApertureField.from_functions(ja.CircularAperture(40), lambda _: 1, lambda _: 0)
    target, nominal = ja.FlatTop(1), float(ja.radiate(field, 0.0).directivity_dbi)
    margin = float(ja.score(field, target).gain_margin_db)
    goal = ja.Goal(gain_margin_db=margin - 0.5)
    errors = {"phase_deg": 20, "correlation_length": 1.0, "trials": 195}
    study = optimize.tolerance_study(field, target, goal, **errors)

    # The errors' mean over the aperture is a plain phase shift, which costs nothing.
    share_of_mean = 4 / 3 * np.sqrt(np.pi) * 1.0 / 20
    ruze = 10 * np.log10(np.e) * np.radians(20) ** 2 * (1 - share_of_mean)
    assert nominal - study.scores.peak_directivity_dbi.mean() == pytest.approx(ruze, rel=0.1)
    assert study.scores.ripple_db.shape == (195,)
    assert 0 < study.yield_fraction == np.mean(study.scores.gain_margin_db >= margin - 0.5) < 1
    assert study.percentiles([50])["ripple_db"] == np.median(study.scores.ripple_db)
    repeat = optimize.tolerance_study(field, target, goal, **{**errors, "trials": 10})
    np.testing.assert_array_equal(repeat.scores.ripple_db, study.scores.ripple_db[:10])

    flawless = optimize.tolerance_study(field, target, goal, correlation_length=1.0, trials=3)
    np.testing.assert_allclose(flawless.scores.gain_margin_db, margin, atol=1e-6)
