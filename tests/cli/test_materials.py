"""Dielectrics and lossy metal, from a spec to the output folder."""

from pathlib import Path

import numpy as np
import pytest

import jaxaperture as ja

pytestmark = pytest.mark.usefixtures("unoptimised")
OUTLINES = {
    "bow": [(0.2, 1), (0.8, 2), (0.8, 1), (0.2, 2.2)],
    "deep": [(0, -1.5), (0.36, -1.5), (0.36, -1), (0, -1)],
    "loose": [(0, -0.4), (0.358, -0.4), (0.358, 0), (0, 0)],
    "guide": [(0.36, -1.5), (0.36, 0.0), (0.41, 0.0), (0.41, -1.55), (0.0, -1.55)],
    "plate": [(0.0, 0.55), (0.9, 0.55), (0.9, 0.6), (0.0, 0.6)],
    "plug": [(0.0, -1.15), (0.36, -1.15), (0.36, -0.9), (0.0, -0.9)],
    "rod": [(0.0, -0.5), (0.36, -0.5), (0.36, 1.0), (0.0, 1.0)],
    "splash": [(0.0, -0.4), (0.36, -0.4), (0.36, 0.0), (0.7, 0.0), (0.7, 0.55), (0.0, 0.55)],
    "window": [(0.0, 0.4), (1.0, 0.4), (1.0, 0.6), (0.0, 0.6)],
}
GUIDE = 'frequency = "10 GHz"\nfeed = { kind = "horn", file = "guide.csv" }\n'
QUICK = "\nfragility = false"
# By finite integration on graded grids, extrapolated to zero step: the spec's keys, S11, the
# radiation efficiency, and the gains in the E- and H-planes at every 30°.
CASES = {
    "plug": (
        "permittivity = 2.1\nloss_tangent = 0.02",
        0.4844 + 0.2166j,
        0.942,
        [[8.07, 5.92, 0.88, -4.71, -9.33, -8.65, -5.63]],
    ),
    "rod": (
        "permittivity = 2.1\nloss_tangent = 0",
        -0.1796 + 0.4265j,
        1,
        [
            [12.23, 7.29, -12.01, -7.75, np.nan, -15.54, -11.53],
            [12.23, 7.32, -9.65, -6.75, -12.83, -17.11, -11.53],
        ],
    ),
    "splash": (
        'permittivity = 2.54\n[analysis]\nextra_metal = ["plate.csv"]',
        -0.3081 + 0.4369j,
        1,
        [
            [-5.33, -8.94, -7.85, -4.97, -5.78, 6.96, 13.59],
            [-5.33, -18.90, -10.43, -7.43, -2.36, 1.49, 13.59],
        ],
    ),
    "window": (
        "permittivity = 4\nloss_tangent = 0.02",
        0.2182 - 0.0879j,
        0.954,
        [
            [8.41, 7.57, -0.55, -14.92, -6.01, -14.30, -0.46],
            [8.41, 5.32, -9.09, -5.72, -2.45, -8.61, -0.46],
        ],
    ),
}


@pytest.fixture
def guide(run_spec):
    """Runs more lines after the spec of an open guide, beside all the outlines."""
    for name, points in OUTLINES.items():
        Path(f"{name}.csv").write_text("rho,z\n" + "".join(f"{a},{b}\n" for a, b in points))
    return lambda more, first=GUIDE: run_spec(first + more)


def part(name, keys='material = "PTFE"'):
    return f'[[dielectric]]\nfile = "{name}.csv"\n{keys}\n'


@pytest.mark.parametrize(
    ("words", "more"),
    [
        ("dielectric.material: for \"rod\", 'wood' is not known", part("rod", 'material = "wood"')),
        ('dielectric.material: for "rod", is missing', part("rod", "loss_tangent = 0.1")),
        ("a material with gain", part("rod", "permittivity = 2\nloss_tangent = -0.01")),
        ('permittivity: for "rod", is already set', part("rod") + "permittivity = 2"),
        ('dielectric.name: is "rod" for two parts', part("rod") + part("rod")),
        ("dielectric.name: cannot be 'Horn'", part("rod") + 'name = "Horn"'),
        ("dielectric.name: cannot be '../rod'", part("rod") + 'name = "../rod"'),
        ('dielectric.file: for "absent"', part("absent")),
        ("dielectric: rod and splash: ", part("rod") + part("splash")),
        ("dielectric: bow: ", part("bow")),
        ("dielectric: deep lies in the port's plane", part("deep")),
        ("metal: needs either", '[metal]\nroughness = "1 um"'),
        ("metal.material: 'gold' is not known", '[metal]\nmaterial = "gold"'),
        ("metal.conductivity", "[metal]\nconductivity = 58"),
    ],
)
def test_bad_materials_are_refused_by_name(guide, words, more):
    outcome = guide(more)
    assert outcome.status == 2 and words in outcome.err


@pytest.mark.parametrize(
    "name", [x if x == "window" else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_the_reference_cases_match_finite_integration(guide, name):
    keys, s11, efficiency, gains = CASES[name]
    outcome = guide(part(name, keys if "[analysis]" in keys else keys + "\n[analysis]") + QUICK)
    verdict, wanted = outcome.summary["verdict"], np.array(gains)
    assert outcome.status == 0 and verdict["unheld_parts"] == ["window"] * (name == "window")
    assert abs(ja.io.read_touchstone("out/s11.s1p")[1][0] - s11) < 0.005
    assert verdict["radiation_efficiency"] == pytest.approx(efficiency, abs=0.003)
    table = np.genfromtxt("out/pattern_moments.csv", delimiter=",", names=True)
    for phi, row in zip((0, 90), wanted, strict=False):
        cut, depth = table[table["phi_deg"] == phi], np.nanmax(wanted) - row
        error = abs(np.interp(range(0, 181, 30), cut["theta_deg"], cut["co_dbi"]) - row)
        assert error[depth == 0].max() < 0.05 and error[depth < 20].max() < 0.3
    assert ja.io.read_outline(f"out/{name}.csv").tolist() == np.array(OUTLINES[name]).tolist()


def test_loss_joints_and_loose_parts_are_reported_and_analysed_again(guide):
    lossy = part("loose", 'permittivity = 2\nloss_tangent = 0.02\nname = "bung"')
    metal = '[metal]\nmaterial = "aluminum"\nroughness = "1 um"\n'
    outcome = guide(lossy + metal + '[analysis]\nextra_metal = ["plate.csv"]' + QUICK)
    verdict, power = outcome.summary["verdict"], outcome.summary["power"]
    assert verdict["unheld_parts"] == ["extra_metal_1"] and "Nothing holds" in outcome.err
    assert "miss each other by 0.002 wavelengths (0.05996 mm)" in outcome.err
    absorbed = power["absorbed"]
    assert absorbed["bung"] > absorbed["horn"] > absorbed["extra_metal_1"] > 0
    assert power["radiated"] + sum(absorbed.values()) == pytest.approx(1, abs=1e-3)
    assert "Absorbed by bung" in outcome.out and "aluminium: 37.7 MS/m, 1 µm rough" in outcome.out
    with pytest.warns(ja.io.InputWarning, match="taken as joined"):
        again = ja.run("out/antenna.toml").summary()
    assert again["power"]["absorbed"] == pytest.approx(absorbed)
    assert again["verdict"]["gain_dbi"] == pytest.approx(verdict["gain_dbi"])


def test_a_conductivity_needs_a_frequency(guide):
    outcome = guide("[metal]\nconductivity = 2.5e7", GUIDE.partition("\n")[2])
    assert outcome.status == 2 and "metal: has a loss that depends on frequency" in outcome.err
