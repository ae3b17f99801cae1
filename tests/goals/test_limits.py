"""Pencil beams, the limits that engineers state, and the figures that they quote."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy import optimize, special

import jaxaperture as ja
from jaxaperture.goals import stray_lobe
from jaxaperture.goals.scores import SENSES
from jaxaperture.optimize.aperture.sampler import Sampler
from jaxaperture.patterns import even_angles
from jaxaperture.report import scores as words
from jaxaperture.spec.antenna.design import TargetSection, default_taper
from jaxaperture.spec.tasks.goal import GoalSection

pytestmark = pytest.mark.usefixtures("unoptimised")
DISC, PENCIL = ja.CircularAperture(60), ja.Pencil()
THETA = even_angles(1.0)
COSINE = np.cos(np.radians(THETA))


def tapered(power):
    """The amplitude (1 − ξ²)^power, whose pattern is J_(power+1)(x)/x^(power+1)."""
    return ja.ApertureField.from_functions(DISC, lambda xi: (1 - xi**2) ** power, lambda xi: 0.0)


def s580(theta, diameter):
    pieces = [np.inf, 29 - 25 * np.log10(theta), -3.5, 32 - 25 * np.log10(theta)]
    return np.select([theta < 100 / diameter, theta <= 20, theta <= 26.3, theta <= 48], pieces, -10)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_efficiency_beamwidth_and_sidelobe_match_closed_forms(power):
    n = power + 1

    def field(x):
        return special.factorial(n) * special.jv(n, x) * (2 / x) ** n

    def degrees(x):
        return np.degrees(np.arcsin(x / (60 * np.pi)))

    half, crest = (
        optimize.brentq(lambda x: field(x) ** 2 - 0.5, 1, 3),
        special.jn_zeros(n + 1, 1)[0],
    )
    got = ja.beam_figures(tapered(power), PENCIL)
    # The closed form is for an infinite disc; this one radiates 0.3 % less from an abrupt rim.
    assert got.aperture_efficiency == pytest.approx((2 * power + 1) / n**2, rel=5e-3)
    assert got.beamwidth_deg == pytest.approx(2 * degrees(half), rel=2e-4)
    assert got.highest_sidelobe_db == pytest.approx(20 * np.log10(-field(crest)), abs=0.01)
    assert got.highest_sidelobe_theta_deg == pytest.approx(degrees(crest), abs=0.01)


def test_an_omnidirectional_beam_has_the_figures_of_a_line_source():
    z, weights = np.polynomial.legendre.leggauss(128)
    theta = np.radians(even_angles(20))
    line = np.sin(theta) * (np.exp(40j * np.pi * np.outer(np.cos(theta), z)) @ weights)
    far = ja.FarField.from_principal_planes(line, 0 * line, azimuthal_order=0, normalize=True)
    got = ja.beam_figures(far, ja.TableTarget([89, 91], [0, 0]), ja.CylindricalAperture(40, 1))
    assert got.aperture_efficiency == pytest.approx(1, abs=0.01)
    assert got.beamwidth_deg == pytest.approx(np.degrees(0.8859 / 40), rel=1e-3)
    assert got.highest_sidelobe_db == pytest.approx(-13.26, abs=0.01)


def test_a_pencil_has_uniform_phase_and_its_gain_on_the_axis_at_the_lowest_frequency():
    field = ja.synthesize(DISC, PENCIL, ja.tapers.GA1())
    assert not np.any(field.phase_deg(np.linspace(0, 1, 5)))
    goal = ja.Goal(bandwidth=0.1, band_center=1.05)
    scores = ja.score(field, PENCIL, goal)
    assert scores.gain_dbi == pytest.approx(20 * np.log10(60 * np.pi), abs=0.02)
    assert scores.peak_directivity_dbi == pytest.approx(20 * np.log10(63 * np.pi), abs=0.02)
    assert goal.band_edges() == pytest.approx((1, 1.1))


def test_the_default_taper_of_a_pencil_falls_ten_decibels_and_keeps_its_efficiency():
    disc = ja.CircularAperture(60, 0.1)
    field = ja.synthesize(disc, PENCIL, default_taper(disc, PENCIL))
    assert 20 * np.log10(field.amplitude(1.0)) == pytest.approx(-10, abs=0.2)
    assert ja.beam_figures(field, PENCIL).aperture_efficiency > 0.85


@pytest.mark.parametrize(
    ("name", "diameter", "limits"),
    [
        ("ITU-R S.580", 50, {1.9: np.inf, 2: 21.474, 10: 4, 20: -3.526, 23: -3.5, 30: -4.928}),
        ("ITU-R S.580", 200, {0.9: np.inf, 1: 29, 48: -10.031, 49: -10, 180: -10}),
        ("ITU-R S.465", 80, {1.2: np.inf, 1.25: 29.577, 10: 7, 100: -10}),
        ("ITU-R S.465", 20, {4.3: np.inf, 4.4: 15.914}),
        ("ITU-R S.465", 45, {1.9: np.inf, 2: 24.474}),
        ("FCC 25.209", 30, {1.4: np.inf, 1.5: 24.598, 7: 7.873, 8: 8, 9.2: 7.905, 10: 7, 60: -10}),
    ],
)
def test_envelopes(name, diameter, limits):
    goal = ja.Goal(envelope=name).resolved(ja.CircularAperture(diameter), PENCIL)
    got = goal.bounds_dbi(np.array(list(limits), float))["envelope"]
    np.testing.assert_allclose(got, list(limits.values()), atol=1e-3)


@pytest.mark.parametrize("power", [0, 2])  # a sidelobe is worst, and then the main lobe's skirt
def test_every_scorer_finds_the_envelope_margin_across_a_band(power):
    field, goal = tapered(power), ja.Goal(envelope="ITU-R S.580", bandwidth=0.04)
    margins = []
    for size in 60 * np.linspace(0.98, 1.02, 5):
        theta = np.linspace(100 / size, 90, 40001)
        dbi = ja.radiate(field.at_frequency(size / 60), theta).directivity_dbi
        margins.append(np.min(s580(theta, size) - np.asarray(dbi)))
    assert ja.score(field, PENCIL, goal).envelope_margin_db == pytest.approx(min(margins), abs=0.01)
    sampler = Sampler.build(DISC, PENCIL, goal.resolved(DISC, PENCIL))
    soft = jax.jit(Sampler.soft_scores)(sampler, field, 1e4)
    for smooth in (soft, ja.smooth_score(field, PENCIL, goal, sharpness=1e4)):
        assert smooth.envelope_margin_db == pytest.approx(min(margins), abs=0.1)
        assert smooth.gain_dbi == pytest.approx(
            10 * np.log10((58.8 * np.pi) ** 2 * (2 * power + 1) / (power + 1) ** 2), abs=0.03
        )


def crossed_dipoles(scale=1.0, polarization="circular", s11=None):
    return ja.FarField.from_principal_planes(
        scale * COSINE, 1 + 0 * COSINE, polarization=polarization, s11=s11, normalize=True
    )


def test_crossed_dipoles_have_the_closed_form_gain_axial_ratio_and_cross_polar_level():
    goal, cosine = ja.Goal((0, 40), [], gain_dbi=0), np.cos(np.radians(40))
    wanted = {
        "gain_dbi": 10 * np.log10(1.5 * (1 + cosine) ** 2 / 4),
        "axial_ratio_db": -20 * np.log10(cosine),
        "cross_polar_db": 20 * np.log10((1 - cosine) / 2),
        "return_loss_db": 20,
    }
    far, target = crossed_dipoles(s11=0.06 + 0.08j), ja.FlatTop(45)
    true, smooth = ja.score(far, target, goal), ja.smooth_score(far, target, goal, sharpness=1e4)
    for name, value in wanted.items():
        assert getattr(true, name) == pytest.approx(value, abs=1e-5), name
        assert getattr(smooth, name) == pytest.approx(value, abs=0.01), name
    linear = ja.score(crossed_dipoles(polarization="linear"), target, goal)
    assert linear.cross_polar_db == pytest.approx(wanted["cross_polar_db"], abs=1e-5)
    assert linear.axial_ratio_db is None


def test_the_wrong_hand_never_has_a_good_axial_ratio():
    far = ja.FarField.from_levels([0, 90], [-30, -30], [10, 10], polarization="circular")
    assert ja.score(far, ja.FlatTop(45), ja.Goal((0, 40), [])).axial_ratio_db > 45


def test_the_new_smooth_scores_have_the_right_derivatives():
    goal = ja.Goal((0, 40), [], envelope="FCC 25.209", diameter=9, objective="gain_dbi")

    @jax.jit
    def values(x):
        scores = ja.smooth_score(
            crossed_dipoles(x, s11=0.2j * x), ja.FlatTop(45), goal, sharpness=8
        )
        return jax.numpy.array([getattr(scores, name) for name in list(SENSES)[4:9]])

    differences = (values(0.9 + 1e-6) - values(0.9 - 1e-6)) / 2e-6
    assert np.abs(differences).min() > 0.1
    np.testing.assert_allclose(jax.jit(jax.jacrev(values))(0.9), differences, rtol=1e-5)


def test_a_limit_that_the_model_cannot_judge_is_neither_met_nor_missed():
    goal = ja.Goal(gain_dbi=40, cross_polar_db=-27, axial_ratio_db=3, return_loss_db=18)
    scores = ja.score(tapered(1), PENCIL, goal)
    assert goal.not_judged(scores) == ["cross_polar_db", "axial_ratio_db", "return_loss_db"]
    assert not goal.is_met(scores) and not goal.missed(scores)
    assert ["Return loss (dB)", "not judged", "≥ 18"] in words.score_table({"": scores}, goal).rows
    assert words.describe_not_judged(scores, goal)[0].startswith(
        "goal.cross_polar_db is not judged"
    )
    assert ja.Goal(gain_dbi=40).is_met(scores)


def test_part_of_a_pattern_can_break_an_envelope_but_not_meet_it():
    goal, target = ja.Goal(sidelobe_regions=[], envelope="ITU-R S.580"), ja.Pencil(60)
    low, high = (ja.score_samples([0, 1, 10], [44, 0, dbi], target, goal) for dbi in (0, 7))
    assert goal.not_judged(low) == ["envelope_margin_db"]
    assert words.describe_missed(high, goal) == ["goal.envelope is missed by 3 dB, at θ = 10.00°."]
    assert goal.is_met(ja.score_samples([0, 1, 180], [44, -20, -20], target, goal))


def test_a_strong_lobe_is_stray_unless_the_goal_looks_at_it():
    theta, target = [0, 80, 100, 130, 160, 180], ja.CosecantSquared(94, 130)
    goal = ja.Goal((97, 125), [(0, 82)])
    far = ja.FarField.from_levels(theta, [5, -20, 10.4, 0, -20, 9.9])
    lobe = stray_lobe(far, target, goal)
    assert lobe == pytest.approx((180, 9.9, -0.5))
    assert "9.9 dBi at θ = 180.0°" in words.describe_stray_lobe(lobe)
    for change in (
        {"sidelobe_regions": [(0, 82), (160, 180)]},
        {"mask": ja.Mask([160, 180], upper_dbi=[0, 0])},
    ):
        assert stray_lobe(far, target, dataclasses.replace(goal, **change)) is None
    assert (
        stray_lobe(ja.FarField.from_levels(theta, [5, -20, 10.4, 0, -20, 0]), target, goal) is None
    )


def test_a_shoulder_of_the_beam_does_not_hide_a_stray_lobe():
    theta, target, goal = (
        [0, 25, 26, 27, 40, 160, 180],
        ja.FlatTop(25),
        ja.Goal((0, 20), [(40, 90)]),
    )
    shoulder, parted = ([13, 10, dip, 10, -10, -20, 8] for dip in (9, 6))
    assert stray_lobe(ja.FarField.from_levels(theta, shoulder), target, goal).theta_deg == 180
    assert stray_lobe(ja.FarField.from_levels(theta, parted), target, goal).theta_deg == 27


def test_a_band_in_hertz_becomes_ratios_to_the_design_frequency():
    section = GoalSection(band=["14 GHz", "14.5 GHz"])
    assert section.build(14.25e9).band_center is None
    for hertz in (14.25e9, 14e9, 14.4e9):
        ratios = section.build(hertz).frequency_ratios(50, 1)
        np.testing.assert_allclose(hertz * ratios[[0, -1]], [14e9, 14.5e9])
    assert GoalSection(**section.model_dump(mode="json", exclude_none=True)).band == section.band


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ja.Goal(return_loss_db=-18), "return_loss_db: must be positive"),
        (lambda: ja.Goal(cross_polar_db=27), "cross_polar_db: must be negative"),
        (lambda: ja.Goal(axial_ratio_db=0), "axial_ratio_db: must be positive"),
        (lambda: ja.Goal(envelope="S.580"), "envelope: must be one of 'ITU-R S.580'"),
        (
            lambda: ja.Goal(envelope="FCC 25.209").resolved(
                ja.CylindricalAperture(9, 4), ja.CosecantSquared(95, 130)
            ),
            "circular aperture",
        ),
        (lambda: ja.synthesize(ja.CylindricalAperture(9, 4), PENCIL, ja.tapers.GA1()), "circular"),
        (lambda: PENCIL.ideal_dbi(0.0), "diameter: is needed"),
        (lambda: TargetSection(kind="pencil", half_angle=3).build(), "half_angle"),
        (lambda: GoalSection(band=["2 GHz", "1 GHz"]).build(), "band: must be two rising"),
        (lambda: GoalSection(band=["1 GHz", "2 GHz"]).build(3e9), "band: must hold"),
        (lambda: GoalSection(band=["1 GHz", "2 GHz"], bandwidth=0.1).build(), "one of the two"),
    ],
)
def test_bad_limits_are_refused(make, message):
    with pytest.raises(ja.InputError, match=message):
        make()
