"""The published figures, recomputed from `aperture.csv` with SciPy alone."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from jaxaperture.spec import bundled_text
from tests.cases import independent_scores

pytestmark = pytest.mark.slow


def assert_scipy_agrees(name, summary, bandwidth=0.0):
    xi, amplitude, phase_deg = np.loadtxt("out/aperture.csv", delimiter=",", skiprows=1).T
    magnitude, phase = CubicSpline(xi, amplitude), CubicSpline(xi, np.radians(phase_deg))
    ratios = 1 + bandwidth * np.linspace(-0.5, 0.5, 31 if bandwidth else 1)
    ripple, sidelobe, margin = np.transpose(
        [
            independent_scores(
                name, lambda x, r=r: magnitude(x) * np.exp(1j * r * phase(x)), r, step=0.04
            )
            for r in ratios
        ]
    )
    assert summary["ripple_db"] == pytest.approx(ripple.max(), abs=0.02)
    assert summary["sidelobe_db"] == pytest.approx(sidelobe.max(), abs=0.2)
    assert summary["gain_margin_db"] == pytest.approx(margin.min(), abs=0.02)


@pytest.mark.parametrize(
    ("name", "ripple"), [("flat_top", 2.3), ("isoflux", 4.2), ("cosecant", 1.8)]
)
def test_the_bundled_specs_optimise_ga3(run_spec, name, ripple):
    outcome = run_spec(bundled_text(name.replace("_", "-")))
    assert outcome.status == 0
    assert outcome.summary["ripple_db"] <= ripple and outcome.summary["sidelobe_db"] <= -40
    assert_scipy_agrees(name, outcome.summary)


@pytest.mark.parametrize(
    ("name", "bandwidth", "ripple", "sidelobe", "margin"),
    [
        ("flat_top", 0, 0.01, -60, -1),
        ("isoflux", 0, 0.01, -45, -1),
        ("cosecant", 0, 0.45, -50, -1),
        ("flat_top", 0.1, 0.25, -40, -1),
        ("isoflux", 0.1, 0.55, -40, -1),
        ("cosecant", 0.1, 2.7, -40, -2.5),
    ],
)
def test_free_fields(run_spec, name, bandwidth, ripple, sidelobe, margin):
    limits = f"sidelobe_db = {sidelobe}\ngain_margin_db = {margin}\nbandwidth = {bandwidth}"
    text = bundled_text(name.replace("_", "-")).replace("sidelobe_db = -40", limits)
    outcome = run_spec(text.replace('vary = "taper"', 'vary = "field"'))
    assert outcome.status == 0 and outcome.summary["ripple_db"] <= ripple
    assert_scipy_agrees(name, outcome.summary, bandwidth)
