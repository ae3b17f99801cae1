"""Horns that face a dish, and beams that point away from their target."""

from pathlib import Path

import numpy as np
import pytest

import jaxaperture as ja
from tests.cli.test_horn import assert_its_own_spec_agrees

pytestmark = pytest.mark.usefixtures("unoptimised")
RHO = np.linspace(0, 5, 21)
DISH = np.column_stack([RHO, RHO**2 / 16 - 4])
PRIME_FOCUS = """
frequency = "30 GHz"
aperture = { kind = "circular", diameter = 10 }
target = { kind = "pencil" }
goal = { gain_dbi = 22 }
feed = { kind = "horn", shape = "conical", mouth_radius = 0.45, length = 0.5 }
[analysis]
profiles = ["dish.csv"]
methods = ["moments"]
fragility = false
"""


def test_a_horn_that_faces_down_lights_its_dish(run_spec):
    ja.io.write_profile("dish.csv", DISH)
    outcome = run_spec(PRIME_FOCUS + 'feed_facing = "down"\n')
    verdict = outcome.summary["verdict"]
    assert outcome.status == 0 and verdict["goal_met"] and "points away" not in outcome.out
    assert verdict["gain_dbi"] == pytest.approx(28.46, abs=0.1)
    assert verdict["radiation_efficiency"] == 1
    assert "Aperture efficiency" in outcome.out and "Ripple" not in outcome.out
    port, throat = ja.io.read_profile("out/horn.csv")[:2, 1]
    assert port > throat > 0  # in the dish's coordinates
    assert_its_own_spec_agrees(verdict)
    again = Path("out/antenna.toml").read_text("utf-8").replace('feed_facing = "down"', "")
    assert "leaves its port along −z" in run_spec(again, "up", "out/up.toml").err


def test_the_same_antenna_turned_over_fails_and_says_why(run_spec):
    ja.io.write_profile("dish.csv", DISH * [[1, -1]])
    outcome = run_spec(PRIME_FOCUS)
    assert outcome.summary["verdict"]["peak_directivity_dbi"] == pytest.approx(28.46, abs=0.1)
    assert outcome.status == 1 and not outcome.summary["goal_met"]
    assert "points away from the target: its peak is at θ = 180°" in outcome.out.splitlines()[0]
