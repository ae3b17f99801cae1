import json

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture import fullwave, io, spec
from jaxaperture.cli import app, main
from jaxaperture.reflectors import CosineFeed
from jaxaperture.validation import InputError
from tests.fullwave.references import paraboloid, paraboloid_gain_dbi

CIRCULAR = """
[aperture]
kind = "circular"
diameter = 40
blockage = 0.2
[target]
kind = "flat_top"
half_angle = 15
[taper]
kind = "GA6"
[reflector]
kind = "ADC"
sub_diameter = 8
feed_height = 6
"""


def write_spec(folder, text):
    (folder / "spec.toml").write_text(text)
    return str(folder / "spec.toml")


def run(source, out):
    with pytest.raises(SystemExit) as stopped:
        main(["run", source, "--out", str(out)])
    return stopped.value.code, json.loads((out / "summary.json").read_text())


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("methods = []", "analysis.methods"),
        ('methods = ["moment"]', 'did you mean "moments"'),
        ("refinement = 0.1", "analysis.refinement"),
        ("bounces = 1", "analysis.bounces"),
        ("frequencies = 4", "odd"),
        ('methods = ["physical_optics"]\nextra_metal = ["disc.csv"]', "only by moments"),
        ('extra_metal = ["missing.csv"]', "missing.csv"),
        ('extra_metal = ["left.csv"]', "left.csv reaches rho = -1"),
        ('profiles = ["mm.csv"]', "is in real units, so it needs a wavelength"),
        ('profiles = ["ab.csv"]', "one column rho and one z"),
    ],
)
def test_bad_keys_are_refused_before_any_work(tmp_path, monkeypatch, keys, message):
    monkeypatch.delattr(ja, "synthesize")
    (tmp_path / "left.csv").write_text("z,rho\n0,-1\n0,2\n")
    (tmp_path / "mm.csv").write_text("rho [mm],z [mm]\n0,1\n1,1\n")
    (tmp_path / "ab.csv").write_text("a,b\n0,1\n1,1\n")
    (tmp_path / "disc.csv").write_text("rho,z\n0,-9\n1,-9\n")
    with pytest.raises(InputError, match=message):
        ja.run(write_spec(tmp_path, f"{CIRCULAR}[analysis]\n{keys}"))


@pytest.mark.slow
def test_the_bundled_spec_writes_patterns_that_match_its_scores(tmp_path):
    status, summary = run("adc-analysis", tmp_path)
    assert status == 0
    for method, record in summary["analysis"].items():
        table = read_csv(tmp_path / f"pattern_{method}.csv")
        assert table.dtype.names == ("theta_deg", "phi_deg", "co_dbi", "cross_dbi")
        assert set(table["phi_deg"]) == {0, 45, 90}
        ripple = np.ptp(table["co_dbi"][table["theta_deg"] <= 17])
        assert record["ripple_db"] == pytest.approx(ripple, abs=0.03)
        assert record["radiated_power"] == pytest.approx(record["delivered_power"], rel=0.01)
        cut = io.read_pattern(tmp_path / f"pattern_{method}.cut").cuts[0]
        co = table["co_dbi"][table["phi_deg"] == 0]
        np.testing.assert_allclose(cut.directivity_dbi, co, atol=1e-3)
    peaks = [record["peak_directivity_dbi"] for record in summary["analysis"].values()]
    assert len(peaks) == 2 and np.ptp(peaks) < 0.3
    assert (tmp_path / "analysis.png").exists()


@pytest.mark.slow
def test_a_band_and_extra_metal_are_scored_as_the_library_does_by_hand(tmp_path):
    ring = np.array([[21.0, -7], [21, -3]])
    io.write_csv(tmp_path / "shroud.csv", {"rho": ring[:, 0], "z": ring[:, 1]})
    text = f"""{CIRCULAR}
[goal]
coverage = [0, 10]
sidelobe_regions = [[35, 90]]
bandwidth = 0.04
sidelobe_db = -30
[analysis]
methods = ["moments"]
polarization = "circular"
extra_metal = ["shroud.csv"]
frequencies = 3
enforce_goal = true
export = ["ffd"]
"""
    status, summary = run(write_spec(tmp_path, text), tmp_path / "out")
    rays = read_csv(tmp_path / "out/reflector.csv")
    metal = [np.column_stack([rays[f"{n}_rho"], rays[f"{n}_z"]]) for n in ("sub", "main")] + [ring]
    ripples = []
    for ratio in (0.98, 1, 1.02):
        solution = fullwave.solve_moments([ratio * one for one in metal], CosineFeed(30.0))
        gain = solution.gain_dbi(np.linspace(0, 10, 2001), polarization="circular")[0]
        ripples.append(np.ptp(np.asarray(gain)))
    record = summary["analysis"]["moments"]
    assert record["ripple_db"] == pytest.approx(max(ripples), abs=0.02)
    assert summary["sidelobe_db"] < -30 < record["sidelobe_db"]
    assert status == 1 and not record["goal_met"]
    assert (tmp_path / "out/pattern_moments.ffd").exists()


@pytest.mark.slow
def test_profiles_from_a_file_replace_the_shaped_reflectors(tmp_path):
    rho, z = paraboloid(40, 40).T
    io.write_csv(tmp_path / "dish.csv", {"z": z + 2, "rho": rho})
    keys = (
        'methods = ["physical_optics"]\nprofiles = ["dish.csv"]\nfeed_z = 2\nfeed_facing = "down"'
    )
    status, summary = run(write_spec(tmp_path, f"{CIRCULAR}[analysis]\n{keys}"), tmp_path / "out")
    textbook = paraboloid_gain_dbi(40, 40, float(CosineFeed(30.0).exponent))
    peak = summary["analysis"]["physical_optics"]["peak_directivity_dbi"]
    assert status == 0 and peak == pytest.approx(textbook, abs=0.1)


@pytest.mark.slow
def test_profiles_need_no_reflector_and_set_the_feeds_edge_angle(tmp_path):
    rho, z = paraboloid(40, 20).T
    io.write_csv(tmp_path / "dish.csv", {"rho": rho, "z": z})
    text = CIRCULAR.partition("[reflector]")[0] + "[feed]\nedge_taper_db = -10\n[analysis]\n"
    text += 'methods = ["physical_optics"]\nprofiles = ["dish.csv"]\n'
    with pytest.raises(InputError, match="180° from the feed's axis"):
        app(["run", write_spec(tmp_path, text), "--out", str(tmp_path / "out")])

    status, summary = run(write_spec(tmp_path, text + 'feed_facing = "down"'), tmp_path / "out")
    rim_angle = np.degrees(2 * np.arctan(40 / (4 * 20)))
    textbook = paraboloid_gain_dbi(40, 20, float(CosineFeed(rim_angle, -10).exponent))
    peak = summary["analysis"]["physical_optics"]["peak_directivity_dbi"]
    assert status == 0 and peak == pytest.approx(textbook, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mean_db"), [("adc-flat-top", 1.0), ("oadc-cosecant", 2.0)])
def test_the_thesis_antennas_converge_conserve_power_and_follow_the_aperture_method(name, mean_db):
    from benchmarks.antennas.shaping import bundled

    antenna, design = bundled(name), spec.load(name).design()
    metal, theta = [antenna.sub, antenna.main], np.linspace(*design.goal.coverage, 2001)
    solution = fullwave.solve_moments(metal, antenna.feed)
    gain = np.asarray(solution.gain_dbi(theta, [0, 45, 90])[0])
    finer = fullwave.solve_moments(metal, antenna.feed, refinement=1.4)
    assert np.abs(finer.gain_dbi(theta, [0, 45, 90])[0] - gain).max() < 0.1
    assert solution.radiated_power() == pytest.approx(float(solution.delivered_power), rel=1e-4)
    aperture_method = np.asarray(ja.radiate(antenna.field, theta).directivity_dbi)
    assert np.abs(gain - aperture_method).mean() < mean_db
    optics = fullwave.solve_physical_optics(metal, antenna.feed)
    assert np.abs(optics.gain_dbi(theta, [0, 45, 90])[0] - gain).mean() < mean_db / 4

    error = gain - np.asarray(design.target.ideal_dbi(theta))
    scores = fullwave.score(solution, design.target, design.goal)
    assert scores.ripple_db == pytest.approx(np.ptp(error), abs=0.02)
    assert scores.gain_margin_db == pytest.approx(error.min(), abs=0.02)
