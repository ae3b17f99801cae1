"""Real files from GRASP, HFSS and CST, which are skipped where they are not at hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture import fullwave, io, reflectors
from jaxaperture.validation import InputError


def test_the_horn(samples):
    path = samples / "ticra_hpol_horn.cut"
    pattern = io.read_pattern(path)
    assert pattern.peak_directivity_dbi == pytest.approx(24.961, abs=5e-4)
    for cut in pattern.cuts:
        assert cut.theta_deg[np.argmax(cut.directivity_dbi < 14.961)] in (9.5, 10)
    integrated = io.read_pattern(path, normalize="sphere")
    assert integrated.peak_directivity_dbi == pytest.approx(24.961, abs=0.01)
    assert io.read_feed(path).residual < 1e-12


@pytest.mark.slow
def test_the_horn_feeds_a_shaped_reflector(samples):
    feed = io.read_feed(samples / "ticra_hpol_horn.cut")
    feed = feed.moved(-feed.phase_center(17))  # The file's origin is 11 wavelengths ahead of it.
    aperture = ja.CircularAperture(200, 0.1)
    field = ja.synthesize(aperture, ja.FlatTop(20), ja.tapers.GA6())
    antenna = reflectors.design(field, "ADC", feed)

    theta = np.linspace(2, 18, 161)
    solution = fullwave.solve_physical_optics([antenna.sub, antenna.main], feed)
    error = solution.gain_dbi(theta, 45.0)[0] - ja.radiate(field, theta).directivity_dbi
    assert np.mean(np.abs(error)) < 1


def test_the_dipole(samples):
    path = samples / "hfss_dipole_10GHz.ffd"
    assert io.read_pattern(path).peak_directivity_dbi == pytest.approx(2.2, abs=0.05)
    assert io.read_feed(path).azimuthal_order == 0


def test_the_cst_export(samples):
    pattern = io.read_pattern(samples / "cst_dbi_2.92GHz.txt")
    assert_allclose([cut.directivity_dbi[0] for cut in pattern.cuts], [6.986] * 24)


@pytest.mark.parametrize("cut_set", [1, 2, 3])
def test_the_grasp_bases_give_one_field(samples, cut_set):
    spherical, ludwig, power = (
        io.read_pattern(samples / f"grasp10_polar_{basis}.cut", cut_set=cut_set).cuts
        for basis in ("thetaphi", "linear", "power")
    )
    assert len(spherical) == 6
    for first, second, third in zip(spherical, ludwig, power, strict=True):
        assert_allclose([first.e_theta, first.e_phi], [second.e_theta, second.e_phi], atol=1e-7)
        assert_allclose(first.directivity_dbi, third.directivity_dbi, atol=1e-6)


def test_the_files_that_cannot_be_feeds(samples):
    with pytest.raises(InputError, match="no complex field"):
        io.read_feed(samples / "grasp10_polar_power.cut", cut_set=1)
    with pytest.raises(InputError, match="near field"):
        io.read_pattern(samples / "grasp10_polar_linear_nearfield.cut")


def test_the_conical_cuts_of_an_offset_dish(samples):
    path = samples / "grasp10_conical_thetaphi.cut"
    pattern = io.read_pattern(path, cut_set=1)
    assert pattern.peak_directivity_dbi == pytest.approx(39.281, abs=5e-4)
    with pytest.raises(InputError, match="17% of the power does not fit"):
        io.read_feed(path, cut_set=1)
