"""Envelopes that depend on the frequency, limits on the cross-polar gain, and their scope."""

import dataclasses

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.goals.envelopes import ENVELOPES
from jaxaperture.io.notes import collected
from jaxaperture.patterns import even_angles
from jaxaperture.report.scores import describe_not_judged
from jaxaperture.spec import load

pytestmark = pytest.mark.usefixtures("unoptimised")
PENCIL = ja.Pencil(16)


@pytest.mark.parametrize(
    ("name", "ghz", "size", "co", "cross"),
    [
        ("ETSI class 3", 18, 38, {4.9: np.inf, 5: 18, 17.5: 5.5, 180: -27}, {20: -6, 120: -31}),
        ("ETSI class 3", 14, 38, {5: 18}, {10: 1}),
        ("ETSI class 3", 38, 38, {5: 16, 40: -7, 80: -12.333}, {8: -5}),
        ("ETSI class 2", 80, 80, {99: -7, 100: -10, 180: -10}, {40: -4}),
        ("ETSI class 4", 23, 38, {30: -8.5}, {5: -5, 9: -6}),
        ("FCC 101.115 A", 11, 38, {4: np.inf, 7: 15, 10: 11, 99: -2, 100: -15}, {25: 4}),
        ("FCC 101.115 B", 6, 38, {150: -5}, {150: -5}),
        ("ITU-R F.699", 10, 200, {0.4: np.inf, 0.5: 36.515, 10: 7, 90: -10}, {}),
        ("ITU-R F.699", 10, 40, {1.8: np.inf, 2: 26.031, 10: 10.979, 90: -6.021}, {}),
        ("ITU-R F.699", 80, 200, {100: -18, 150: -20}, {}),
        ("FCC 25.209(a)(2)", 14, 57, {1.5: 24.598, 8: 8, 19: 0.031, 20: 0, 180: 0}, {}),
        (["FCC 25.209(a)(3)", "FCC 25.209(b)(3)"], 29, 57, {1.9: np.inf}, {7: -2.127, 8: np.inf}),
    ],
)
def test_curves(name, ghz, size, co, cross):
    goal = ja.Goal(envelope=name, frequency=1e9 * ghz, diameter=size)
    for key, wanted in {"envelope": co, "envelope_cross": cross}.items():
        found = goal.bounds_dbi(np.array(list(wanted), float), peak_dbi=40.0).get(key, [])
        np.testing.assert_allclose(found, list(wanted.values()), atol=1e-3)


def test_no_curve_rises_or_has_a_gap_and_each_class_is_stricter_behind_than_the_last():
    theta = np.linspace(5, 180, 701)
    for band in ENVELOPES["ETSI class 2"]:
        goals = [
            ja.Goal(envelope=f"ETSI class {n}", frequency=5e8 * sum(band), diameter=50)
            for n in "234"
        ]
        levels = np.array([list(goal.bounds_dbi(theta).values()) for goal in goals])
        assert np.isfinite(levels).all() and (np.diff(levels) < 1e-9).all()
        assert (np.diff(levels[:, 0, -1], axis=0) <= 0).all() and (
            levels[:, 1] <= levels[:, 0]
        ).all()


def dish(unlike):
    """Its planes differ, by `unlike`, near 60°."""
    theta = np.radians(even_angles(8))
    beam = 40 * ((1 + np.cos(theta)) / 2) ** 900
    ring = np.sin(theta) ** 2 * np.exp(-(((np.cos(theta) - 0.5) * 6) ** 2))
    return ja.FarField.from_principal_planes(
        beam + (0.1 + unlike) * ring, beam + (0.1 - unlike) * ring
    )


@pytest.mark.parametrize(
    "limits",
    [
        {"envelope": "ETSI class 4", "frequency": 18e9},
        {"envelope": "FCC 101.115 A", "frequency": 18e9},
        {"mask": ja.Mask([30, 100], cross_upper_dbi=[-10, -30])},
    ],
)
def test_a_margin_is_the_worse_of_both_polarisations(limits):
    goal, far = ja.Goal(**limits, diameter=16), dish(0.7)
    (name,), theta = goal.limits(), np.linspace(0, 180, 18001)
    co, cross = (np.max(each, axis=(0, 1)) for each in far.gain_dbi(theta))
    bounds = goal.bounds_dbi(theta, peak_dbi=co.max())
    bounds.pop("mask_lower", None)
    wanted = min(float(np.min(x - (cross if "cross" in key else co))) for key, x in bounds.items())
    assert getattr(ja.score(far, PENCIL, goal), name) == pytest.approx(wanted, abs=1e-3)
    smooth = ja.smooth_score(far, PENCIL, goal, sharpness=1e4)
    assert getattr(smooth, name) == pytest.approx(wanted, abs=0.03)


def test_a_band_that_did_not_converge_can_miss_a_limit_but_not_meet_it():
    far = ja.FarField.from_levels([0, 4, 180], [30, -20, -20])
    goal = ja.Goal(gain_dbi=29, sidelobe_db=-90)
    scores = ja.score(dataclasses.replace(far, converged=False), PENCIL, goal)
    assert (list(goal.missed(scores)), goal.not_judged(scores)) == (["sidelobe_db"], ["gain_dbi"])
    assert not ja.Goal(gain_dbi=29).is_met(scores) and "converged" not in scores.as_dict()
    assert "did not converge" in describe_not_judged(scores, goal)[0]


def test_a_model_without_a_cross_polar_field_can_break_such_a_limit_but_not_meet_it():
    goal = ja.Goal(envelope="ETSI class 2", frequency=18e9)
    low, high = (ja.score_samples([0, 4, 180], [30, x, x], PENCIL, goal) for x in (-40, -15))
    assert goal.not_judged(low) == ["envelope_margin_db"] and not goal.is_met(low)
    assert goal.missed(high) == pytest.approx({"envelope_margin_db": 5})


def test_an_adf_file_holds_the_envelope_of_each_cut_over_the_band(tmp_path):
    band, path = (
        ja.FarField.stack([dish(0.7), dish(0.3), dish(-0.4)], [0.9, 1, 1.1]),
        tmp_path / "a",
    )
    ja.io.write_adf(path, band, 20e9, "a,\nb")
    head, *cuts = (
        path.read_bytes().decode("ascii").removesuffix("ENDFIL:,EOF\r\n").split("PATCUT:,")
    )
    header = dict(line.split(":,") for line in head.split("\r\n")[:-1])
    stated = [header[key] for key in ("MODNUM", "LOWFRQ", "HGHFRQ", "MDGAIN", "NUMCUT")]
    assert stated == ["a__b", "18000", "22000", "32.04", str(len(cuts))]
    theta = np.linspace(0, 180, 3601)
    co, cross = (np.max(each, axis=0) - 32.04 for each in band.gain_dbi(theta))
    for cut in cuts:
        plane, pair, count, _, *rows = cut.split("\r\n")[:-1]
        angles, levels = np.array([row.split(",")[:2] for row in rows], float).T
        assert count == f"NUPOIN:,{len(rows)}" and (np.diff(angles) > 0).all()
        is_e_plane = (plane == "AZ") == (pair[-1] == "H")
        wanted = co[0 if is_e_plane else 2] if pair[-1] == pair[-3] else cross[1]
        above = (np.interp(-theta, angles, levels) - wanted)[wanted > -60]
        assert above.min() > -0.2 and np.median(above) < 1  # a step of 1° on its slopes
    with pytest.raises(ja.InputError, match="linearly polarised"):
        ja.io.write_adf(path, ja.FarField.from_levels([0, 180], [0, 0]), 20e9)


def test_a_mask_file_may_limit_the_cross_polar_gain(tmp_path):
    path = tmp_path / "mask.csv"
    path.write_text("theta_deg,upper_dbi,cross_upper_dbi\n5,18,5\n10,9,1\n")
    mask = ja.io.read_mask(path)
    assert (mask.limits_dbi(7.5)[1], mask.cross_limit_dbi(7.5)) == (13.5, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"envelope": "ETSI class 3"}, "depends on the frequency"),
        ({"envelope": "ETSI class 3", "frequency": 60e9}, "71 to 86 GHz at a time, but not for 60"),
        ({"envelope": "ETSI class 3", "frequency": 20e9, "bandwidth": 0.1}, "not for 19 to 21 GHz"),
        ({"envelope": "FCC 101.115 A", "frequency": 15e9}, "write its curve as a mask"),
        ({"envelope": ["ITU-R S.580", "ETSI"]}, "must be one of"),
    ],
)
def test_a_band_outside_an_envelope_is_refused(options, message):
    with pytest.raises(ja.InputError, match=message):
        ja.Goal(**options)


@pytest.mark.parametrize(
    ("envelope", "band", "size", "words"),
    [
        ('"FCC 25.209"', (14, 14.5), 57, ["(a)(1)", '"FCC 25.209(a)(2)"', '"FCC 25.209(b)(1)"']),
        ('"FCC 25.209"', (29.5, 30), 57, ['"FCC 25.209(a)(3)"']),
        ('"FCC 25.209"', (13.75, 14), 57, []),
        ('"FCC 25.209(a)(2)"', (5.9, 6.4), 57, ['"FCC 25.209(a)(1)"']),
        ('["FCC 25.209(a)(2)", "FCC 25.209(b)(1)"]', (14, 14.5), 57, []),
        ('"ITU-R S.580"', (14, 14.5), 30, ["50 wavelengths or more, not 29.5"]),
        ('"ITU-R S.580"', (14, 14.5), 57, []),
        ('"ITU-R S.465"', (40, 41), 57, ["2 to 31 GHz"]),
        ('"ETSI class 2"', (17.7, 19.7), 10, ["past 5°"]),
    ],
)
def test_a_spec_warns_of_an_envelope_outside_its_scope(tmp_path, envelope, band, size, words):
    path = tmp_path / "spec.toml"
    path.write_text(
        f'aperture = {{ kind = "circular", diameter = {size} }}\ntarget.kind = "pencil"\n'
        f'[goal]\nenvelope = {envelope}\nband = ["{band[0]} GHz", "{band[1]} GHz"]\n'
    )
    with collected() as notes:
        load(path).design()
    assert len(notes) == bool(words) and all(word in notes[0] for word in words)
