"""Specs as people type them: from any source, with units, with slips and with broken TOML."""

import numpy as np
import pytest

from jaxaperture import io
from jaxaperture.io.notes import collected
from jaxaperture.spec import bundled_names, load
from jaxaperture.validation import InputError
from tests.inputs import INPUTS

DISH = {"kind": "circular", "diameter": "1.2 m"}
BEAM = {"kind": "flat_top", "half_angle": 20}
MAST = {"kind": "cylindrical", "height": "13 cm", "radius": "10 cm"}


def tables(**changes):
    return {"frequency": "8.2 GHz", "aperture": DISH, "target": BEAM} | changes


def slips(source):
    with collected() as notes:
        load(source)
    return " ".join(notes)


def test_a_path_a_name_and_a_dict_load_alike(saved, monkeypatch):
    path = INPUTS / "toml_degrees.toml"
    given = tables(target=BEAM | {"half_angle": np.float32(20)}, goal=None)
    assert load(path).model_dump() == load(str(path)).model_dump() == load(given).model_dump()
    assert [load(each).name for each in (path, "flat-top", given)] == [
        path.stem,
        "flat-top",
        "design",
    ]

    mask = saved("theta_deg,upper_dbi\n0,30\n90,0\n")
    monkeypatch.chdir(mask.parent)
    for name in (mask, mask.name):
        assert load(tables(goal={"mask": name, "coverage": (0, 9)})).files == [mask]
    with pytest.raises(InputError, match="a path, a bundled name or a dict"):
        load(3)


def test_the_frequency_defaults_to_the_centre_of_the_band():
    goal = {"band": ["14.0 GHz", "14500 MHz"]}
    spec = load(tables(frequency=None, goal=goal))
    assert spec.frequency == 14.25e9
    assert spec.aperture.diameter == pytest.approx(1.2 * 14.25e9 / 299_792_458)
    assert load(tables(frequency="14.1 GHz", goal=goal)).frequency == 14.1e9
    with pytest.raises(InputError, match=r"goal\.band: must be a number with its unit"):
        load(tables(frequency=None, goal={"band": [14, 14.5]}))


@pytest.mark.parametrize("angle", ["20 deg", "20°", "20 Degrees", "20deg.", "0.3490658504 rad"])
def test_an_angle_may_have_its_unit(angle):
    assert load(tables(target=BEAM | {"half_angle": angle})).target.half_angle == pytest.approx(20)


def test_a_level_or_a_length_may_have_its_unit_but_no_other():
    goal = load(tables(goal={"sidelobe_db": "−20 dB", "gain_dbi": "30 dBi"})).goal
    assert (goal.sidelobe_db, goal.gain_dbi) == (-20, 30)
    assert load(tables(aperture=DISH | {"diameter": "30 wavelengths"})).aperture.diameter == 30
    for wrong in ({"sidelobe_db": "-20 dBi"}, {"gain_dbi": "30 dBd"}, {"coverage": [0, "9 mm"]}):
        with pytest.raises(InputError, match="must be a number with its unit"):
            load(tables(goal=wrong))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (INPUTS / "sidelobe_positive.toml", "Did you mean -40?"),
        (INPUTS / "bare_diameter.toml", 'Did you mean "1.2 m"?'),
        (tables(aperture=DISH | {"diameter": 1200}), 'Did you mean "1200 mm"?'),
        (tables(aperture=MAST | {"radius": 0.1}), 'Did you mean "0.1 m"?'),
        (tables(reflector={"kind": "ADC", "sub_diameter": 0.15}), 'Did you mean "0.15 m"?'),
        (tables(frequency="8.2 MHz"), 'Did you mean "8.2 GHz"?'),
        (tables(frequency="8200 GHz", aperture=DISH | {"diameter": 30}), 'Did you mean "8.2 GHz"?'),
        (tables(frequency=None, goal={"band": ["14 MHz", "14.5 MHz"]}), '"14.25 GHz"'),
        (tables(target=BEAM | {"half_angle": 0.349}), "in radians, write 20"),
        (tables(target=BEAM | {"half_angle": 0.349}, aperture=DISH | {"diameter": 200}), "radians"),
        (tables(goal={"coverage": [0, 0.3]}), "goal.coverage"),
        (tables(goal={"sidelobe_regions": [[0.5, 1.57]]}), "goal.sidelobe_regions"),
        (tables(reflector={"kind": "ADC", "edge_angle": 0.6}), "reflector.edge_angle"),
        (
            tables(aperture=MAST, target={"kind": "cosecant_squared", "start": 1.6, "stop": 2.3}),
            "radians",
        ),
        (tables(target={"kind": "isoflux", "altitude_km": 700, "min_elevation": 0.087}), "radians"),
        (tables(target={"kind": "isoflux", "altitude_km": 7e5, "min_elevation": 5}), "700"),
        (tables(goal={"cross_polar_db": 27}), "Did you mean -27?"),
        (tables(goal={"gain_margin_db": 20}), "gain_dbi = 20"),
    ],
)
def test_a_likely_slip_is_warned_of(source, words):
    assert words in slips(source)


def test_ordinary_specs_give_no_warning_and_python_users_get_one():
    sources = [*bundled_names(), *INPUTS.glob("[adfm]*.toml")]
    sources.append(tables(target=BEAM | {"half_angle": "0.5 deg"}))
    sources.append(tables(target={"kind": "pencil"}, goal={"sidelobe_regions": [[2.5, 90]]}))
    assert not "".join(map(slips, sources))
    with pytest.warns(io.InputWarning, match="sidelobe_db"):
        load(INPUTS / "sidelobe_positive.toml")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("smart_quotes", "line 3.*smart quotes.*kind = “circular”"),
        ("minus", "line 9.*typographic minus.*sidelobe_db = −20"),
        ("decimal_comma", "line 7.*decimal comma.*half_angle = 20,5"),
        ("windows_path", "line 9.*backslash.*forward slashes"),
    ],
)
def test_each_broken_input_gives_its_line_and_cause(name, message):
    with pytest.raises(InputError, match=message):
        load(INPUTS / f"toml_{name}.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("kind = ‘circular’", "smart quotes"),
        ('kind = "circular”', "smart quotes"),
        ("coverage = [–5, 20]", "typographic minus"),
        ("blockage = 0,15  # the hub", "decimal comma"),
        ('file = "data\\mask.csv"', "backslash"),
        ("diameter = 1.2 m", "unit needs quotes"),
        ("half_angle = 20°", "unit needs quotes"),
        ("kind = circular", "needs quotes"),
        ("compensate = True", "lower case"),
        ("blockage = .15", "digit on each side"),
        ("bandwidth = 5%", "fraction"),
        ("kind: 3", "not by a colon"),
        ("coverage = (0, 20)", "square brackets"),
        ("coverage = [0 20]", "commas"),
        ("coverage = [0, 20", "closing bracket"),
        ("[goal", "closing bracket"),
        ('kind = "circular', "never closed"),
        ("diameter =\u00a020", "no-break space"),
        ("```toml", "Markdown"),
        ("// a remark", "begin with #"),
        ("first = 2", "given twice"),
    ],
)
def test_other_mistakes_in_toml_give_their_cause(saved, line, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        load(saved(f"first = 1\n{line}\nlast = 3\n", "a.toml"))


def test_a_backslash_that_is_a_valid_escape_is_caught_too(saved):
    text = (INPUTS / "beam.toml").read_text() + 'mask = "data\\new\\table.csv"\n'
    with pytest.raises(InputError, match=r"goal\.mask.*backslash"):
        load(saved(text, "a.toml"))
