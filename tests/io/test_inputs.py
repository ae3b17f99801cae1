"""The profile and feed inputs, through the solvers and the shaping that their specs ask for."""

import numpy as np
import pytest

from jaxaperture import fullwave, io, reflectors
from jaxaperture.io.notes import collected
from tests.inputs import INPUTS

pytestmark = pytest.mark.slow


def dish_solution(name, solve, wavelength_mm=2.99792458, **taper):
    with collected():
        (points,) = io.read_profiles(INPUTS / name, wavelength_mm=wavelength_mm)
    edge_angle = np.degrees(np.arctan2(points[-1, 0], -points[-1, 1]))
    return solve(
        [points], fullwave.PlacedFeed(reflectors.CosineFeed(edge_angle, **taper), facing="down")
    )


def peak(solution):
    return float(solution.gain_dbi(np.zeros(1), 0.0)[0].max())


def test_the_rounded_dish_has_the_exact_ones_gain_by_physical_optics():
    for name in ("dish_wavelengths.csv", "dish.rsf", "dish_rounded.csv"):
        solution = dish_solution(name, fullwave.solve_physical_optics)
        assert peak(solution) == pytest.approx(33.62, abs=0.02)


def test_the_rounded_dish_costs_the_moment_method_no_more_than_the_exact_one():
    names = ("dish_wavelengths.csv", "dish_rounded.csv")
    exact, rounded = (dish_solution(name, fullwave.solve_moments) for name in names)
    assert peak(rounded) == pytest.approx(peak(exact), abs=0.02)
    assert rounded.unknowns <= 1.1 * exact.unknowns


def test_a_dish_from_a_coarse_mesh_has_the_gain_of_its_drawing():
    for name in ("dish_plain.dxf", "dish_turned.stl"):
        solution = dish_solution(name, fullwave.solve_moments, 299.792458 / 30, edge_taper_db=-10)
        assert peak(solution) == pytest.approx(29.07, abs=0.02)
