"""The new kinds of antenna from a spec."""

from unittest import mock

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture import fullwave

DISC = {"kind": "circular", "diameter": 8}
FLAT = {"aperture": DISC, "target": {"kind": "flat_top", "half_angle": 25}}
DUAL = {**FLAT, "aperture": {**DISC, "diameter": 12, "blockage": 0.2}}
LENS = {**FLAT, "lens": {"material": "PTFE"}}


def dish(kind="paraboloid", **keys):
    return {"aperture": DISC, "reflector": {"kind": kind, **keys}}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"reflector": {"kind": "paraboloid"}}, "aperture: is missing"),
        (dish(f_over_d=0.01), "reflector.f_over_d"),
        (dish(feed_height=-3), "reflector.feed_height: puts the feed into the dish"),
        (dish(support="tube"), "reflector.support: does not belong"),
        (dish(struts={"width": 0}), "reflector.struts.width"),
        (dish(shroud={"lining": "felt"}), "reflector.shroud.lining: 'felt' is not known"),
        (dish(radome={}), "reflector.radome.material: is missing"),
        ({**dish(), "analysis": {"feed_z": 1}}, "analysis.feed_z: is not for a paraboloid"),
        ({**dish(), "feed": {"shape": "coaxial"}}, "feed: must be .* TE11"),
        (dish("splash_plate", sub_diameter=7), "reflector.sub_diameter"),
        ({**dish("splash_plate"), "feed": {"shape": "choke"}}, "feed.shape: does not belong"),
        ({**dish("splash_plate"), "feed": {"port_radius": 0.2}}, "feed.port: is below cutoff"),
        ({**DUAL, "reflector": {"kind": "ADE", "f_over_d": 0.3}}, "reflector.f_over_d: is for"),
        (
            {**DUAL, "reflector": {"kind": "ADE", "support_thickness": 1}},
            "thickness: needs support",
        ),
        ({**LENS, "reflector": {"kind": "ADE"}}, "lens: takes the place"),
        ({**LENS, **DUAL}, "aperture.blockage: must be left out"),
        ({**LENS, "lens": {}}, "lens.material: is missing"),
    ],
)
def test_a_fault_is_refused_by_its_key(spec, message):
    with pytest.raises(ja.InputError, match=message):
        ja.run(spec)


@pytest.mark.slow
def test_a_dual_reflector_solves_its_horn_once_and_carries_its_fittings():
    fittings = {"support": "cone", "shroud": {"lining": "absorber"}, "radome": {"material": "HDPE"}}
    spec = {**DUAL, "reflector": {"kind": "ADE", "edge_angle": 45, **fittings}}
    with mock.patch.object(fullwave, "horn_feed", wraps=fullwave.horn_feed) as solve:
        metal = ja.run({**spec, "feed": {"shape": "conical"}}).metal
    assert solve.call_count == 1
    parts = ["subreflector", "main_reflector", "shroud", "horn", "support", "lining", "radome"]
    assert metal.part_names() == parts


@pytest.mark.slow
def test_the_saved_parts_of_a_paraboloid_give_the_same_antenna(tmp_path):
    results = ja.run(dish(struts={"width": 0.2}, shroud={"length": 1}))
    results.save(tmp_path)
    first, second = results.verdict.scores, ja.run(tmp_path / "antenna.toml").verdict.scores
    assert first.gain_dbi > 20 * np.log10(8 * np.pi) - 3.5  # the horn shades so small a dish
    assert first.gain_dbi == pytest.approx(second.gain_dbi, abs=0.02)
    assert first.return_loss_db == pytest.approx(second.return_loss_db, abs=0.02)
    assert not results.verdict.unheld_parts
    assert results.summary()["estimated_strut_loss_db"] == pytest.approx(0.45, abs=0.1)
    assert "Struts (an estimate)" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        dish("splash_plate"),
        {**LENS, "aperture": {**DISC, "diameter": 6}, "feed": {"shape": "conical"}},
    ],
    ids=["splash_plate", "lens"],
)
def test_a_dielectric_antenna_is_solved_in_one_piece(spec):
    verdict = ja.run(spec).verdict
    assert verdict.method == "moments"
    assert verdict.scores.return_loss_db > 8
    assert verdict.scores.peak_theta_deg < 25
    assert not verdict.unheld_parts
