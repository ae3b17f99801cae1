"""Searches and studies of arrays, and the [array] section."""

import json

import ezdxf
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxaperture as ja
from jaxaperture.arrays import ElementArray
from jaxaperture.optimize import ElementErrors
from jaxaperture.spec import load
from tests.arrays import references

pytestmark = pytest.mark.usefixtures("unoptimised")
SPEC = {
    "aperture": {"kind": "circular", "diameter": 5},
    "target": {"kind": "flat_top", "half_angle": 30},
    "array": {"kind": "transmitarray", "focal_length": 4},
    "goal": {"coverage": [0, 22], "sidelobe_regions": [[45, 90]]},
}


def stack():
    aperture, target = ja.CylindricalAperture(8, 0.25), ja.CosecantSquared(95, 130)
    return ElementArray.phased(ja.synthesize(aperture, target, ja.tapers.GA1())), target


@pytest.mark.slow
def test_a_reflectarray_is_built_of_its_table_and_its_files_give_its_scores(tmp_path):
    sizes = np.arange(1, 9) / 2
    table = {"size_mm": sizes, "phase_deg": -86 * sizes, "loss_db": sizes / 5}
    ja.io.write_csv(tmp_path / "cell.csv", table)
    array = {"kind": "reflectarray", "focal_length": 4, "cell": tmp_path / "cell.csv"}
    limits = {**SPEC["goal"], "sidelobe_db": -11}
    optimize = {"vary": "elements", "steps": 300}
    run = ja.run(
        {**SPEC, "frequency": "30 GHz", "array": array, "goal": limits, "optimize": optimize}
    )
    run.save(tmp_path / "out")

    summary = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
    verdict = summary["verdict"]
    assert (verdict["method"], verdict["goal_met"]) == ("array", True)
    assert verdict["ripple_db"] < summary["start_scores"]["ripple_db"] - 2
    rows = np.genfromtxt(tmp_path / "out/elements.csv", delimiter=",", names=True)
    assert rows.dtype.names == ("x", "y", "z", "amplitude", "phase_deg", "setting_deg", "size_mm")
    assert set(rows["size_mm"]) <= set(sizes)
    np.testing.assert_allclose(rows["setting_deg"], -86 * rows["size_mm"] % 360)
    reaching = abs(run.array.elements.incident)
    np.testing.assert_allclose(rows["amplitude"], reaching * 10 ** (-rows["size_mm"] / 100))
    waves = rows["amplitude"] * np.exp(1j * np.radians(rows["phase_deg"]))
    expected = references.flat_top_scores(np.c_[rows["x"], rows["y"]], waves, 0.25, 30, 22, 45)
    found = [verdict[name] for name in ("ripple_db", "sidelobe_db", "gain_margin_db")]
    np.testing.assert_allclose(found, expected, atol=0.01)

    drawing = ezdxf.readfile(tmp_path / "out/elements.dxf").modelspace()
    squares = np.array([x.get_points("xy") for x in drawing.query('*[layer=="sizes"]')])
    np.testing.assert_allclose(np.ptp(squares[..., 0], axis=1), rows["size_mm"])
    np.testing.assert_allclose(squares[..., 1].mean(axis=1), rows["y"] * 9.99308, rtol=1e-6)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(words in page for words in ("coupling", "and blockage", "taken as absorbed"))
    assert {"elements.png", "uv.png", "pattern_array.csv"} <= set(summary["files"])


@pytest.mark.slow
def test_a_stated_yield_backs_the_limit_off():
    (array, target), errors = stack(), ElementErrors(0.2, 2)
    goal = ja.Goal((100, 125), [(0, 80), (145, 180)], sidelobe_db=-20)
    yields = []
    for options in ({}, {"errors": errors, "required_yield": 0.9}):
        result = ja.optimize.vary_elements(array, target, goal, steps=300, **options)
        assert result.goal_met
        study = ja.optimize.array_tolerance_study(result.field, target, goal, errors, trials=100)
        yields.append(study.yield_fraction)
    assert yields[0] < 0.75 < 0.9 <= yields[1]  # An optimum on its one limit fails half the time.


@pytest.mark.slow
def test_a_users_loss_and_optimiser_reach_the_known_optimum():
    array, target = stack()

    def loss(each):  # least where the waves add up toward θ = 110°, with equal amplitudes
        toward = jnp.exp(2j * np.pi * np.cos(np.radians(110)) * each.lattice.positions[:, 2])
        return -(abs(each.excitation() @ toward) ** 2)

    adam = optax.adam(0.05)
    result = ja.optimize.vary_elements(array, target, loss=loss, optimizer=adam, steps=300)
    assert float(loss(result.field)) == pytest.approx(-16, rel=1e-3)


def test_errors_cost_the_gain_that_theory_gives():
    field = ja.synthesize(ja.CircularAperture(5), ja.Pencil(), ja.tapers.GA1())
    array, errors = ElementArray.phased(field), ElementErrors(phase_deg=20, failed_elements=0.1)
    study = ja.optimize.array_tolerance_study(array, ja.Pencil(), None, errors, trials=100)
    coherent = 0.9**2 * np.exp(-(np.radians(20) ** 2))
    expected = np.pi * (80 * coherent + 0.9 - coherent)  # 80 cells of a quarter each
    assert np.mean(10 ** (study.scores.gain_dbi / 10)) == pytest.approx(expected, rel=0.03)


def test_a_wide_spacing_is_warned_of_with_its_angle():
    with pytest.warns(ja.io.InputWarning, match="grating lobe, from θ = 48.6°"):  # 1/0.8 − sin 30°
        run = ja.run({**SPEC, "array": {"kind": "phased", "spacing": 0.8}})
    assert run.verdict.method == "array"
    assert run.verdict.scores.sidelobe_db > run.final.scores.sidelobe_db + 5


def test_a_copy_of_the_bundled_reflectarray_finds_its_table(tmp_path):
    (tmp_path / "mine.toml").write_text(ja.spec.bundled_text("reflectarray"), encoding="utf-8")
    cell = load(tmp_path / "mine.toml").array.options(30e9)["cell"]
    assert cell.range_deg > 300


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"array": {"kind": "phased", "focal_length": 4}}, "array.focal_length"),
        ({"array": {"kind": "phased", "spacing": 9}}, "array.spacing"),
        ({"array": {"kind": "phased", "spacing": 0.001}}, "array.spacing"),
        ({"array": {"kind": "phased", "bits": 0}}, "array.bits"),
        ({"array": {"kind": "phased"}, "feed": {"kind": "cosine"}}, "feed"),
        ({"array": None, "optimize": {"vary": "elements"}}, "optimize.vary"),
        ({"array": None, "tolerance": {"failed_elements": 0.1}}, "tolerance.failed_elements"),
        ({"optimize": {"vary": "taper"}}, "optimize.vary"),
        ({"taper": {"kind": "GA1"}}, "taper"),
        ({"reflector": {"kind": "ADC"}}, "reflector"),
        ({"feed": {"kind": "coaxial"}}, "feed.kind"),
        ({"tolerance": {"surface_error": 0.01}}, "tolerance.surface_error"),
        ({"tolerance": {"failed_elements": 2}}, "tolerance.failed_elements"),
    ],
)
def test_what_does_not_fit_is_refused(changes, key):
    with pytest.raises(ja.InputError) as refusal:
        ja.run({**SPEC, **changes})
    assert refusal.value.key == key
