"""Noise and a link's envelope, from a spec to its folder."""

import json

import pytest

import jaxaperture as ja
from jaxaperture.spec import load

HORN = {
    "feed": {"kind": "horn", "shape": "conical", "mouth_radius": 0.9, "length": 1.5},
    "goal": {"band": ["18 GHz", "18.5 GHz"], "envelope": "ETSI class 2", "g_over_t_db": -20},
    "noise": {"elevation": 40, "receiver_k": 50},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaperture.io.InputWarning")
def test_a_run_reports_its_noise_and_writes_its_envelope(tmp_path):
    results, folder = ja.run(HORN), tmp_path / "out"
    results.save(folder)
    verdict = json.loads((folder / "summary.json").read_text("utf-8"))["verdict"]
    kelvin = ja.Noise(40).temperature_k(results.verdict.far_field, 18.25e9)
    assert verdict["noise_temperature_k"] == pytest.approx(kelvin.max())
    assert 10 ** ((verdict["gain_dbi"] - verdict["g_over_t_db"]) / 10) == pytest.approx(
        50 + kelvin[0], rel=0.02
    )
    assert list(verdict["missed"]) == ["envelope_margin_db"] and "past 5°" in verdict["notes"][0]
    assert "Noise and G/T" in (folder / "report.html").read_text("utf-8")
    assert b"LOWFRQ:,18000\r\n" in (folder / "pattern_moments.adf").read_bytes()
    assert load(folder / "antenna.toml").noise == results.spec.noise


def test_noise_without_an_analysis_is_not_passed_over():
    dish = {"aperture": {"kind": "circular", "diameter": 20}, "target": {"kind": "pencil"}}
    with pytest.warns(ja.io.InputWarning, match="no effect without"):
        load({**dish, "noise": {"sky_k": 5}}).design()
    with pytest.raises(ja.InputError, match=r"noise\.sky_k: must be given"):
        load({**dish, "goal": {"g_over_t_db": 5}}).design()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaperture.io.InputWarning")
def test_a_search_raises_g_over_t_while_it_holds_a_limit_on_both_polarisations():
    mask = {"theta_deg": [30, 90], "upper_dbi": [7, 0], "cross_upper_dbi": [-4, -4]}
    search = {"vary": "horn", "maximize": "g_over_t", "steps": 2}
    spec = {"frequency": "18 GHz", "feed": HORN["feed"], "goal": {"mask": mask}, "optimize": search}
    found = ja.run(spec).optimization
    assert found.goal_met and found.scores.g_over_t_db > found.start_scores.g_over_t_db + 0.3
    assert found.scores.noise_temperature_k < found.start_scores.noise_temperature_k
