"""Profiles in any unit and at any precision give the metal that their author meant."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxaperture import io
from jaxaperture.geometry.profile import Profile
from jaxaperture.io.notes import collected
from jaxaperture.validation import InputError
from tests.inputs import INPUTS

MM = 2.99792458
HORN = np.loadtxt(INPUTS / "corrugated_horn.csv", delimiter=",", skiprows=1)


def dish(count):
    rho = np.linspace(0, 10, count)
    return np.c_[rho, rho**2 / 32 - 8]


def text(points, header="rho,z", form="{:.9f},{:.9f}"):
    return header + "\n" + "".join(form.format(*point) + "\n" for point in points)


def read(path, **options):
    with collected() as notes:
        (points,) = io.read_profiles(path, **options)
    return points, " ".join(notes)


def corners(points):
    profile = Profile(points)
    return profile.points[[first for first, _ in profile.arcs()[1:]]].reshape(-1, 2)


def distance(points, curve):
    """The largest distance from the spline through `points` to a dense polyline."""
    samples, start, chord = Profile(points).polyline(1e-4), curve[:-1], np.diff(curve, axis=0)
    offsets = samples[:: 1 + len(samples) // 300, None] - start[None]
    chord = chord[None]
    along = np.clip((offsets * chord).sum(-1) / (chord**2).sum(-1), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * chord, axis=-1).min(axis=1).max()


def dense(polygon, step):
    sides = pairwise(polygon)
    rows = [np.linspace(a, b, int(np.hypot(*(b - a)) / step) + 2)[:-1] for a, b in sides]
    return np.vstack([*rows, polygon[-1:]])


@pytest.mark.parametrize(
    "name",
    [
        *(f"dish_{n}.csv" for n in ("wavelengths", "millimetres", "mm_title", "mm_heading", "in")),
        "dish.rsf",
    ],
)
def test_each_input_is_the_same_dish(name):
    wavelength_mm = 299.792458 / 6 if name == "dish_in.csv" else MM
    points, notes = read(INPUTS / name, wavelength_mm=wavelength_mm, diameter=20)
    assert_allclose(points, dish(21), atol=5e-5)
    assert not notes


@pytest.mark.parametrize(
    ("header", "millimetres"),
    [
        ("Radius [cm],Height [cm]", 10),
        ("RHO_MM,Z_MM", 1),
        ("rho in mm,z in mm", 1),
        ("r/m,z/m", 1000),
        ("rhomm,zmm", 1),
        ("rho,z,mm", 1),
        ("Dish no. 2, mm\nrho,z", 1),
        ("# in\nrho,z", 25.4),
        ("Dish, m\nrho,z", 1000),
        ("Millimetre-wave dish, in cm\nrho,z", 10),
        ("Dish for mm-wave use\nrho,z", MM),
        ("rho (µm),z (µm)", 1e-3),
        ("rho,z\nmils,mils", 0.0254),
        ("rho,z\n(in),(in)", 25.4),
        ("x (mm),y (mm)", 1),
        ("rho (mm),z", 1),
        ("# units: inches\nrho,z", 25.4),
        ("# Units: in\n# rho,z", 25.4),
        ("% all lengths in m", 1000),
        ("Dish 2, measured in Berlin\nMaße in Millimeter\nrho,z", 1),
        ("Wavelength = 3 mm; dimensions in cm\nrho,z", 10),
        ("Points:,21\nUnits:,mm\nrho,z", 1),
        ("rho/λ,z/λ", MM),
        ("A 60 mm dish, in wavelengths\nrho,z", MM),
    ],
)
def test_a_unit_counts_wherever_it_stands(saved, header, millimetres):
    points, notes = read(saved(text(dish(21) * MM / millimetres, header)), wavelength_mm=MM)
    assert_allclose(points, dish(21), atol=1e-6)
    assert not notes


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("rho (cubits),z (cubits)", "is not known"),
        ("rho/D,z/D", "is not known"),
        ("rho (0.1 mm),z (0.1 mm)", "is not known"),
        ("Units: cubits\nrho,z", "is not known"),
        ("Drawn in inches\nExported in mm\nrho,z", "several units"),
        ("rho_mm,z_mm", "needs a wavelength"),
        ("a,b", "needs one column rho"),
    ],
)
def test_a_doubtful_unit_is_refused(saved, header, message):
    with pytest.raises(InputError, match=message):
        io.read_profile(saved(text(dish(21), header)))


@pytest.mark.parametrize("title", ["Dish with a foot", "MIL-STD dish", "Rand um die Achse"])
def test_a_word_that_is_a_unit_elsewhere_does_not_scale_the_metal(saved, title):
    points, _ = read(saved(text(dish(21), f"{title}\nrho,z")), wavelength_mm=MM)
    assert_allclose(points, dish(21), atol=1e-4)


def test_a_size_that_does_not_fit_the_aperture_is_warned_of(saved):
    _, notes = read(saved(text(dish(21) * MM)), wavelength_mm=MM, diameter=20)
    assert "59.96 wavelengths" in notes and "It would fit in mm" in notes


def test_a_written_profile_reads_back_exactly(tmp_path):
    rough = dish(200) + np.random.default_rng(0).normal(0, 0.01, (200, 2))
    for points in (rough, np.round(dish(501), 2), HORN):
        io.write_profile(tmp_path / "a.csv", points)
        again, notes = read(tmp_path / "a.csv")
        assert_array_equal(again, points)
        assert not notes


def test_the_rounded_dish_is_fitted_and_the_fit_reported():
    points, notes = read(INPUTS / "dish_rounded.csv")
    assert distance(points, dish(2001)) < 0.003
    assert not len(corners(points)) and points[0, 0] == 0
    assert "501 points are rounded" in notes and "0 corners" in notes


@pytest.mark.parametrize(
    ("count", "form", "error"),
    [
        (41, "{:.2f},{:.2f}", 0.005),
        (4001, "{:.2f},{:.2f}", 0.003),
        (501, "{:.1f},{:.1f}", 0.03),
        (501, "{:.5f},{:.2f}", 0.003),
        (501, "{:.3g},{:.3g}", 0.01),
        (2001, "{:.3f},{:.3f}", 0.0005),
    ],
)
def test_any_rounding_is_fitted_within_its_precision(saved, count, form, error):
    points, _ = read(saved(text(dish(count), form=form)))
    assert distance(points, dish(2001)) < error
    assert not len(corners(points))


@pytest.mark.parametrize(("count", "noise"), [(101, 0.01), (501, 0.003), (501, 0.02), (3001, 0.01)])
@pytest.mark.parametrize("both", [0, 1])
def test_measured_points_are_fitted_within_their_scatter(saved, count, noise, both):
    errors = np.random.default_rng(count).normal(0, noise, (count, 2)) * [both, 1]
    points, notes = read(saved(text(dish(count) + errors, form="{:.18e},{:.18e}")))
    longer = np.linspace(-1, 11, 2001)
    assert distance(points, np.c_[longer, longer**2 / 32 - 8]) < noise
    assert not len(corners(points)) and "scattered" in notes


def test_a_ripple_larger_than_the_rounding_survives(saved):
    shaped = dish(1001) + np.outer(np.sin(3 * dish(1001)[:, 0]), [0, 0.03])
    points, _ = read(saved(text(shaped[::2], form="{:.2f},{:.2f}")))
    assert distance(points, shaped) < 0.006


@pytest.mark.parametrize("decimals", [6, 3, 2])
def test_every_corner_of_a_corrugated_horn_survives(saved, decimals):
    given = np.round(HORN, decimals)
    points, _ = read(saved(text(given, form=f"{{:.{decimals}f}},{{:.{decimals}f}}")))
    assert_allclose(corners(points), corners(given), atol=0.75 * 10.0**-decimals)


@pytest.mark.parametrize(
    "polygon",
    [
        [(0.5 + 0.2 * (k % 4 > 1), (k + 1) // 2 / 10) for k in range(80)],
        [(k / 10, 0.05 * (k % 2)) for k in range(80)],
        [(1 + k // 2 / 10, (k + 1) // 2) for k in range(30)],
    ],
)
def test_typed_slots_grooves_and_steps_are_left_alone(saved, polygon):
    points, notes = read(saved(text(polygon, form="{:g},{:g}")))
    assert_allclose(points, polygon, atol=1e-12)
    assert not notes


@pytest.mark.parametrize(("step", "noise"), [(0.1, 0), (0.02, 0), (0.005, 0), (0.02, 0.004)])
def test_corners_among_close_rounded_points_are_found(saved, step, noise):
    horn = np.array([(0.413, -2), (0.413, 0), (1.7, 2.213), (2.1, 2.213), (0.9, -2.3), (0, -2.3)])
    given = dense(horn, step)
    given += np.random.default_rng(1).normal(0, noise, given.shape)
    points, _ = read(saved(text(given, form="{:.2f},{:.2f}")))
    assert_allclose(corners(points), horn[1:-1], atol=0.02)
    assert distance(points, horn) < 0.012


def test_a_rounded_ring_stays_closed_and_smooth(saved):
    angle = np.linspace(0, 2 * np.pi, 401)
    ring = np.c_[3 + 0.6 * np.cos(angle), 0.6 * np.sin(angle)]
    points, _ = read(saved(text(ring, form="{:z.2f},{:z.2f}")))
    assert_array_equal(points[0], points[-1])
    assert not len(corners(points)) and distance(points, ring) < 0.008


def test_a_table_of_rays_holds_both_reflectors(tmp_path):
    sub, main = dish(30) / 7, dish(30)
    names = ("xi", "feed_angle_deg", "sub_rho", "sub_z", "main_rho", "main_z")
    io.write_csv(tmp_path / "a.csv", dict(zip(names, [*main.T, *sub.T, *main.T], strict=True)))
    assert_array_equal(io.read_profiles(tmp_path / "a.csv"), [sub, main])
    with pytest.raises(InputError, match="holds 2 profiles"):
        io.read_profile(tmp_path / "a.csv")


@pytest.mark.parametrize("wavelength_mm", [None, MM])
@pytest.mark.parametrize("suffix", ["rsf", "dxf", "stl"])
def test_each_export_reads_back(tmp_path, suffix, wavelength_mm):
    path, profile = tmp_path / f"a.{suffix}", np.vstack([dish(21), [(11, -4.875)]])
    write = getattr(io, f"write_{suffix}")
    write(path, {"a": profile} if suffix == "dxf" else profile, wavelength_mm=wavelength_mm)
    points, notes = read(path, wavelength_mm=MM, diameter=20)
    assert distance(points, Profile(profile).polyline(1e-5)) < 1e-3
    assert_allclose(corners(points), [(10, -4.875)], atol=1e-5)
    assert_allclose(points[[0, -1]], profile[[0, -1]], atol=1e-5)
    assert not notes
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError):
        io.read_profile(path, wavelength_mm=MM)
