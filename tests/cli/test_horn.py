"""A horn in a spec: alone, optimised, and with reflectors."""

import numpy as np
import pytest
import trimesh

import jaxaperture as ja
from tests.cli.test_verdict import scores_of

pytestmark = pytest.mark.usefixtures("unoptimised")
CONE = [(0.4, -2), (0.4, 0), (1.5, 4), (1.55, 4), (0.45, 0), (0.45, -2.05), (0, -2.05)]
ALONE = 'frequency = "29.9792458 GHz"\n[feed]\nkind = "horn"\nport = "TE11"\nfile = "cone.csv"\n'


@pytest.fixture
def cone(run_spec):
    """Runs a spec beside the profile of a conical horn, whose wavelength is 10 mm."""
    ja.io.write_profile("cone.csv", np.array(CONE, float))
    return run_spec


def assert_its_own_spec_agrees(verdict):
    again = ja.run("out/antenna.toml").summary()["verdict"]
    for key, value in scores_of(verdict).items():
        # With no sidelobe regions the level is −inf, which JSON holds as null.
        assert again[key] == pytest.approx(-np.inf if value is None else value, abs=0.05), key


def test_a_horn_alone_has_the_match_and_gain_of_a_finite_element_solution(cone):
    outcome = cone(ALONE + "[goal]\nreturn_loss_db = 50\n[analysis]\n")
    summary, horn = outcome.summary, outcome.summary["horn"]
    hertz, (s11,) = ja.io.read_touchstone("out/s11.s1p")
    assert hertz == pytest.approx(29.9792458e9) and abs(s11 - (-0.0070 + 0.0061j)) < 0.003
    assert summary["return_loss_db"] == pytest.approx(-20 * np.log10(abs(s11)))
    assert summary["gain_dbi"] == pytest.approx(18.358, abs=0.03)
    assert horn["realized_gain_dbi"] < horn["gain_dbi"] and 0 < horn["phase_center"][0] < 4
    assert (outcome.status, list(summary["missed"])) == (1, ["return_loss_db"])
    assert "Phase centre" in outcome.out and "Ripple" not in outcome.out

    assert ja.io.read_profile("out/horn.csv").tolist() == np.array(CONE).tolist()
    # The flare leaves the guide at only 15°, and must not be rounded into a curve.
    rho, z = np.array(CONE).T * 10
    area = np.pi * ((rho[1:] + rho[:-1]) * np.hypot(np.diff(rho), np.diff(z))).sum()
    area += np.pi * 4 * (2 * (z[0] - z[-1]) - 4)  # The guide goes on through the cap.
    surface = trimesh.load("out/horn.stl")
    assert surface.is_watertight and surface.area == pytest.approx(area, rel=0.003)
    in_guide = surface.vertices[abs(surface.vertices[:, 2] + 10) < 9.9]
    assert set(np.hypot(*in_guide[:, :2].T).round(3)) == {4, 4.5}


@pytest.mark.slow
def test_a_coaxial_horn_is_matched_and_written_whole(run_spec):
    text = '[feed]\nshape = "coaxial"\n[optimize]\nvary = "horn"\nsteps = 2\n'
    summary = run_spec(text).summary
    assert summary["return_loss_db"] > summary["start_scores"]["return_loss_db"] + 3
    assert {"horn.csv", "horn_inner.csv", "s11.s1p"} <= set(summary["files"])
    assert_its_own_spec_agrees(summary["verdict"])


@pytest.mark.slow
def test_a_horn_whose_mouth_has_moved_keeps_its_scores_in_its_own_spec(run_spec):
    outcome = run_spec("""
    frequency = "20 GHz"
    goal = { bandwidth = 0.03, cross_polar_db = -25, return_loss_db = 18 }
    feed = { kind = "horn", shape = "spline" }
    optimize = { vary = "horn", steps = 2 }
    """)
    assert outcome.summary["optimization"]["displacement"]["horn"] > 0.01
    assert "Ripple" not in outcome.out and "Gain margin" not in outcome.out
    assert_its_own_spec_agrees(outcome.summary["verdict"])


def test_a_horn_too_long_to_corrugate_blames_the_key_that_was_given(run_spec):
    outcome = run_spec('feed = { shape = "corrugated", edge_angle = 5 }')
    assert outcome.status == 2 and outcome.err.startswith("error: feed.edge_angle:")


@pytest.mark.slow
def test_a_horn_with_its_reflectors_is_analysed_again_from_its_files(run_spec):
    text = """
    aperture = { kind = "circular", diameter = 20, blockage = 0.2 }
    target = { kind = "pencil" }
    goal = { return_loss_db = 3 }
    reflector = { kind = "ADE", hub = "closed" }
    feed = { shape = "conical" }
    analysis = { methods = ["physical_optics", "moments"] }
    """
    outcome = run_spec(text)
    moments, optics = (outcome.summary["analysis"][k] for k in ("moments", "physical_optics"))
    assert outcome.status == 0 and "return_loss_db" in moments.keys() - optics.keys()
    assert moments["gain_dbi"] == pytest.approx(optics["gain_dbi"], abs=1.5)
    assert_its_own_spec_agrees(outcome.summary["verdict"])


@pytest.mark.parametrize(
    ("words", "more"),
    [
        ("feed.port: has a second mode", "[goal]\nbandwidth = 0.2\n"),
        ('optimize.vary: "surfaces" needs reflectors', '[optimize]\nvary = "surfaces"\n'),
        ('optimize.vary: must be "horn"', "[optimize]\n"),
        ("analysis.methods", '[analysis]\nmethods = ["physical_optics"]\n'),
        ("analysis.feed_facing", '[analysis]\nfeed_facing = "down"\n'),
        ("tolerance.feed_shift", "[tolerance]\nfeed_shift = 0.1\n"),
        ("taper: is not for a horn alone", "[taper]\n"),
    ],
)
def test_bad_keys_are_refused(cone, words, more):
    ja.io.write_profile("cone.csv", 1.4 * np.array(CONE))
    outcome = cone(ALONE + more)
    assert outcome.status == 2 and words in outcome.err.splitlines()[-1]
