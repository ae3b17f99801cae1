import subprocess
import sys

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.aperture.tapers import GA1, GA3, Cosine, Table, Taper

DISC, BAND, FLAT = ja.CircularAperture(24, 0.1), ja.CylindricalAperture(12, 4), ja.FlatTop(20)


class Negative(Taper):
    def power(self, xi, aperture):
        return 0.9 - xi


@pytest.mark.usefixtures("unoptimised")
@pytest.mark.parametrize(
    ("key", "make"),
    [
        ("blockage", lambda: ja.CircularAperture(100, 1)),
        ("blockage", lambda: ja.CircularAperture(100, np.array([0.1, -0.1]))),
        ("diameter", lambda: ja.CircularAperture(-5)),
        ("diameter", lambda: ja.CircularAperture(float("nan"))),
        ("diameter", lambda: ja.CircularAperture(1e9)),
        ("diameter", lambda: ja.CircularAperture(100, max_size=50)),
        ("max_size", lambda: ja.CircularAperture(100, max_size=1e9)),
        ("radius", lambda: ja.CylindricalAperture(10, 0)),
        ("half_angle", lambda: ja.FlatTop(90)),
        ("altitude_km", lambda: ja.Isoflux(0, 5)),
        ("min_elevation", lambda: ja.Isoflux(500, 90)),
        ("start", lambda: ja.CosecantSquared(90, 130)),
        ("start", lambda: ja.CosecantSquared(80, 130)),
        ("stop", lambda: ja.CosecantSquared(50, 90)),
        ("stop", lambda: ja.CosecantSquared(130, 92)),
        ("theta_deg", lambda: ja.TableTarget([0, 5, 5], [0, 0, 0])),
        ("level_db", lambda: ja.TableTarget([0, 5], [0, np.nan])),
        ("xi1", lambda: GA3(xi1=0.5, xi2=0.4)),
        ("chi2", lambda: GA3(chi2=1.1)),
        ("beta1", lambda: GA3(beta1=0)),
        ("m", lambda: Cosine(0, 0)),
        ("amplitudes", lambda: Table([0, 1], [1, -1])),
        ("taper.xi", lambda: ja.synthesize(DISC, FLAT, Table([0.5, 1], [1, 1]))),
        ("taper.xi1", lambda: ja.synthesize(DISC, FLAT, GA3(xi1=0.1))),
        ("taper", lambda: ja.synthesize(DISC, FLAT, GA1)),
        ("taper", lambda: ja.synthesize(DISC, FLAT, Negative())),
        ("target.kind", lambda: ja.synthesize(BAND, FLAT, GA1())),
        ("target.beam", lambda: ja.synthesize(DISC, ja.TableTarget([0, 95], [0, 0]), GA1())),
        ("taper", lambda: ja.synthesize(DISC, FLAT, GA3(chi1=np.linspace(0, 1, 20)))),
        (
            "target.kind",
            lambda: ja.score(ja.synthesize(DISC, FLAT, GA1()), ja.CosecantSquared(9, 80)),
        ),
        ("amplitude", lambda: ja.ApertureField.from_functions(DISC, lambda xi: xi - 0.5, abs)),
        ("solver", lambda: ja.synthesize(DISC, FLAT, GA1(), solver="euler")),
        ("sidelobe_regions", lambda: ja.Goal((0, 18), [(17, 90)])),
        ("sidelobe_regions", lambda: ja.Goal((0, 18), [(20, 50), (40, 90)])),
        ("sidelobe_regions", lambda: ja.Goal((0, 18), (23, 90))),
        ("coverage", lambda: ja.Goal((18, 0))),
        ("coverage", lambda: ja.Goal((0, 22)).resolved(DISC, FLAT)),
        ("bandwidth", lambda: ja.Goal(bandwidth=10)),
        ("mask", lambda: ja.Mask([0, 9], lower_dbi=[5, 5], upper_dbi=[6, 4])),
    ],
)
def test_bad_values_are_refused_by_name(key, make):
    with pytest.raises(ja.InputError) as refusal:
        make()
    assert refusal.value.key == key


def test_importing_changes_no_setting_and_loads_nothing_heavy():
    script = (
        "import sys, jax; before = dict(jax.config.values); import jaxaperture as ja\n"
        "assert not {'diffrax', 'optax', 'xarray'} & set(sys.modules)\n"
        "ja.optimize, ja.sweep, ja.reflectors, ja.fullwave, ja.io\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())\n"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("key", "call"),
    [
        ("mask", lambda field, target: ja.Goal(mask="mask.csv")),
        ("goal", lambda field, target: ja.optimize.vary_field(field, target, "ripple")),
        ("target", lambda field, target: ja.optimize.tolerance_study(field, ja.Goal())),
        ("patterns", lambda field, target: ja.plots.plot_pattern(field.aperture, target)),
        ("field", lambda field, target: ja.plots.plot_field(target)),
        ("antenna", lambda field, target: ja.reflectors.inspect(field)),
        ("aperture", lambda *_: ja.ApertureField.from_samples(20, [0, 1], [1, 1], [0, 0])),
        (
            "bounds",
            lambda field, target: ja.optimize.vary_taper(
                field.aperture, target, ja.tapers.GA3(), bounds={"xi1": 0.3}
            ),
        ),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(key, call, unoptimised):
    target = ja.FlatTop(25)
    field = ja.synthesize(ja.CircularAperture(20, 0.1), target, ja.tapers.GA3())
    with pytest.raises(ja.InputError) as refusal:
        call(field, target)
    assert refusal.value.key == key
