"""The published figures, recomputed from `aperture.csv` with SciPy alone.

Each beam and each kind of search is here once. The `optimizers` benchmark checks all their pairs.
"""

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


def test_a_bundled_spec_optimises_ga3(run_spec):
    outcome = run_spec(bundled_text("isoflux"))
    assert outcome.status == 0
    assert outcome.summary["ripple_db"] <= 4.2 and outcome.summary["sidelobe_db"] <= -40
    assert_scipy_agrees("isoflux", outcome.summary)


@pytest.mark.parametrize(
    ("name", "bandwidth", "ripple", "sidelobe", "margin"),
    [
        ("cosecant", 0, 0.45, -50, -1),
        ("flat_top", 0.1, 0.25, -40, -1),
    ],
)
def test_free_fields(run_spec, name, bandwidth, ripple, sidelobe, margin):
    limits = f"sidelobe_db = {sidelobe}\ngain_margin_db = {margin}\nbandwidth = {bandwidth}"
    text = bundled_text(name.replace("_", "-")).replace("sidelobe_db = -40", limits)
    outcome = run_spec(text.replace('vary = "taper"', 'vary = "field"'))
    assert outcome.status == 0 and outcome.summary["ripple_db"] <= ripple
    assert_scipy_agrees(name, outcome.summary, bandwidth)
