"""Horns by shape and from files, and as the feeds of shaped reflectors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture import io, reflectors, spec
from jaxaperture.feeds.models import phase_fit
from jaxaperture.fullwave import design_horn, horn_feed, solve_moments
from jaxaperture.geometry.points import distance_to_nearest, first_contact
from jaxaperture.spec.antenna.design import default_taper
from tests.horns.references import COAXIAL, CONICAL

THETA_DEG = np.linspace(0, 180, 721)
DISH = {
    "aperture": {"kind": "circular", "diameter": 24, "blockage": 0.15},
    "target": {"kind": "flat_top", "half_angle": 20},
}


@pytest.mark.parametrize(
    ("shape", "edge_angle", "cross_polar_db"),
    [
        ("conical", 30, -18),
        pytest.param("spline", 30, -18, marks=pytest.mark.slow),
        pytest.param("potter", 40, -25, marks=pytest.mark.slow),
        pytest.param("corrugated", 30, -28, marks=pytest.mark.slow),
        ("coaxial", 58, None),
    ],
)
def test_a_default_horn_is_matched_and_has_its_edge_taper(shape, edge_angle, cross_polar_db):
    solution = solve_moments([], design_horn(shape, edge_angle, -15))
    e_plane, h_plane = np.asarray(solution.far_field(THETA_DEG))
    power = abs(e_plane) ** 2 + abs(h_plane) ** 2
    assert 10 * np.log10(power[4 * edge_angle] / power.max()) == pytest.approx(-15, abs=3)
    assert abs(solution.s11) < 10 ** (-15 / 20)
    if cross_polar_db is not None:
        cross = abs(e_plane - h_plane).max() / abs(e_plane + h_plane).max()
        assert 20 * np.log10(cross) < cross_polar_db


@pytest.mark.parametrize("shape", ["conical", "potter", "spline", "corrugated", "coaxial"])
def test_default_horns_never_refuse_themselves(shape):
    rng = np.random.default_rng(0)
    for edge_angle, taper in rng.uniform((18, 6), (80, 25), (6, 2)):
        horn = design_horn(shape, edge_angle, taper)
        horn.check(0.85, 1.1)
        rim = np.argmax(horn.wall[:, 1])
        assert first_contact(horn.wall[: rim + 1], horn.wall[rim + 1 :], 0.02) is None


def test_the_phase_centre_follows_the_horn_and_flattens_its_phase():
    feed, moved = horn_feed(CONICAL, 20), horn_feed(CONICAL.moved(-30), 20)
    assert 2 < feed.shift < 4
    assert moved.shift == pytest.approx(feed.shift - 30)
    assert phase_fit(feed, 20)[0] == pytest.approx(0, abs=1e-3)
    direct = solve_moments([], feed.horn).far_field(THETA_DEG)
    assert_allclose(feed.far_field(THETA_DEG), direct, atol=1e-3)


def built(kind, **options):
    if kind.startswith("O"):
        aperture, target = ja.CylindricalAperture(6, 8, max_size=160), ja.CosecantSquared(95, 130)
    else:
        aperture, target = ja.CircularAperture(20, 0.2, max_size=160), ja.FlatTop(20)
    field = ja.synthesize(aperture, target, default_taper(aperture))
    feed = horn_feed(COAXIAL, 58) if kind.startswith("O") else horn_feed(design_horn("conical"), 30)
    return reflectors.design(field, kind, feed, **options)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("ADE", {"hub": "closed"}),
        pytest.param("ADC", {}, marks=pytest.mark.slow),
        ("OADC", {"hub": "closed", "support": "inner_conductor"}),
        pytest.param("OADE", {}, marks=pytest.mark.slow),
    ],
)
def test_a_horn_and_its_reflectors_fit_together_and_conserve_power(kind, options):
    antenna = built(kind, **options)
    (sub, main), horn = antenna.profiles().values(), antenna.horn
    if "hub" in options:
        assert_allclose(main[np.argmin(main[:, 0])], horn.wall[-1])
    if "support" in options:
        assert_allclose(sub[0], horn.inner[-2])
    solution = solve_moments([sub, main], horn)
    assert float(solution.radiated_power() + abs(solution.s11) ** 2) == pytest.approx(1, abs=1e-4)
    assert abs(solution.s11) < 0.5


def test_a_layout_that_hits_the_horn_is_refused():
    with pytest.raises(ja.InputError, match=r"behind the closed hub|horn would touch"):
        built("OADC", feed_height=5, hub="closed")
    with pytest.raises(ja.InputError, match="support: needs a coaxial horn"):
        built("ADC", support="inner_conductor")


def feed_section(**keys):
    return spec.load(DISH | {"reflector": {"kind": "ADC"}, "feed": keys}).feed


def test_a_horn_is_read_from_its_files(tmp_path):
    paths = {"file": str(tmp_path / "horn.csv"), "inner_file": str(tmp_path / "pin.csv")}
    io.write_profile(paths["file"], COAXIAL.wall)
    io.write_profile(paths["inner_file"], COAXIAL.inner)
    horn = feed_section(kind="horn", port="TEM", **paths).horn()
    assert_allclose(horn.inner, COAXIAL.inner)
    with pytest.raises(ja.InputError, match="port: must be TE11"):
        feed_section(kind="horn", port="TEM", file=paths["file"]).horn()


def test_the_fit_of_rounded_points_keeps_the_guide_straight(tmp_path):
    horn, path = design_horn("spline"), tmp_path / "horn.csv"
    np.savetxt(path, horn.wall, fmt="%.3f", delimiter=",", header="rho,z", comments="")
    with pytest.warns(io.InputWarning, match="a smooth curve"):
        read = feed_section(kind="horn", file=str(path)).horn()
    assert_allclose(read.guide[1:], horn.guide[1:])
    assert distance_to_nearest(horn.wall, read.wall[:-1], read.wall[1:]).max() < 2e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "conical", "pitch": 0.2}, "pitch: belongs to a corrugated horn"),
        ({"shape": "conical", "mouth_radius": 0.2}, "mouth_radius: must be 0.42 to"),
        ({"shape": "potter", "phase_center": 1}, "phase_center: does not belong to a horn"),
        ({"kind": "horn", "port_radius": 0.25}, "port: is below cutoff"),
    ],
)
def test_a_bad_size_is_refused_under_its_key(keys, message):
    with pytest.raises(ja.InputError, match=message):
        feed_section(**keys).horn()
