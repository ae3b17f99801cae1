"""Parts that touch, nearly touch, cross or float."""

import numpy as np
import pytest

from jaxaperture.fullwave import Conductor, Dielectric, Dipole, Material, Plan, solve_moments
from jaxaperture.fullwave.structure import Structure, unheld_parts
from jaxaperture.validation import InputError
from tests.fullwave.test_materials import GUIDE, PLATE, SPLASH, block


def parts(*outlines):
    return [Dielectric(one, "Rexolite", name) for one, name in zip(outlines, "ab", strict=False)]


@pytest.mark.parametrize(
    ("outlines", "message"),
    [
        ([[(0.5, 1), (1, 2), (1, 1), (0.4, 2)]], "a: crosses or touches itself near rho = 0.727"),
        ([block(1, 1, 2), block(0.5, 1.5, 3)], "a and b: overlap near"),
        ([block(1, 1, 2), block(0.5, 1.2, 1.6)], "a and b: overlap near"),
        ([block(1, 1, 2), block(1, 1, 2)], "a and b: overlap near"),
        ([block(0.39, -0.5, 1)], "horn and a: cross or touch near rho = 0.3"),
        ([block(0.36, -1.5, -1)], "a lies in the port's plane near"),
        ([block(0.2, -1.45, -1.44)], "a lies in the port's plane near"),
        ([block(1, -2, 1)], "a lies in the port's plane near"),
    ],
)
def test_bad_outlines_are_refused_by_name_and_place(outlines, message):
    with pytest.raises(InputError, match=message):
        Plan.fit([], GUIDE, dielectrics=parts(*outlines))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Material(2, -0.01), "gain"),
        (lambda: Material.named("cheese"), "choose from PTFE"),
        (lambda: Conductor(5.8, 1e9), "that of a metal"),
        (lambda: Dielectric([(0, 0), (1, 1), (2, 2)], "PTFE"), "encloses an area"),
        (lambda: Dielectric(block(1, 0, 1, inner=-1), "PTFE"), "rho >= 0"),
        (lambda: Plan.fit([], Dipole(0.5), dielectrics=parts(block(1, 0, 1))), "must be in air"),
    ],
)
def test_bad_materials_and_parts_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("error", [-2e-3, 2e-3])
def test_a_drawings_rounding_is_a_joint_with_a_note(error):
    outline = np.array(SPLASH)
    outline[[1, 2], 0] += error
    outline[[4, 5], 1] += error
    plan = Plan.fit([PLATE], GUIDE, dielectrics=parts(outline))
    assert len(plan.notes) == 2 and all("by 0.002 wavelengths" in note for note in plan.notes)
    rounded, exact = (
        solve_moments([PLATE], GUIDE, dielectrics=parts(x)) for x in (outline, SPLASH)
    )
    assert abs(rounded.s11 - exact.s11) < 1e-5


def test_a_dielectric_close_to_the_port_gets_a_note():
    assert not Plan.fit([], GUIDE, dielectrics=parts(block(0.36, -1.15, -0.9))).notes
    (note,) = Plan.fit([], GUIDE, dielectrics=parts(block(0.36, -1.3, -0.9))).notes
    assert "move the port back" in note


def test_metal_that_ends_on_other_metal_is_joined_to_it():
    disc, collar = np.array([(0, 1), (2, 1)]), np.array([(1.1, 1), (1.1, 0.4)])
    halves = [np.array([(0, 1), (1.1, 1)]), np.array([(1.1, 1), (2, 1)])]
    found, cut = (solve_moments([*metal, collar], Dipole()) for metal in ([disc], halves))
    assert found.delivered_power == pytest.approx(float(cut.delivered_power), rel=1e-6)


@pytest.mark.parametrize("flat", [0, 0.3])
@pytest.mark.parametrize("gap", [0, -1e-3])
def test_an_outline_may_leave_metal_at_a_tangent(flat, gap):
    turn = np.linspace(0, 2 * np.pi, 121)
    ring = np.column_stack([0.9 - 0.3 * np.sin(turn), 0.3 - gap - 0.3 * np.cos(turn)])
    ring[:60, 0] -= flat
    ring = np.insert(ring, 60, np.linspace(ring[60] - [flat, 0], ring[60], 20)[:-1], axis=0)
    metal = [np.array([(0, 0.6), (1.5, 0.6)])]
    air = [Dielectric(ring, Material(1))]
    assert unheld_parts(Structure.checked(metal, Dipole(-1.0), air)) == []
    found, bare = (solve_moments(metal, Dipole(-1.0), dielectrics=each) for each in (air, []))
    assert found.delivered_power == pytest.approx(float(bare.delivered_power), rel=1e-4)


def test_a_cusp_with_too_few_points_is_refused():
    turn = np.linspace(0, 2 * np.pi, 25)
    ring = Dielectric(np.column_stack([1 + 0.3 * np.cos(turn), 0.7 + 0.3 * np.sin(turn)]), "PTFE")
    with pytest.raises(InputError, match="cusp near rho = 1 wavelengths, z = 1 wavelengths"):
        Plan.fit([np.array([(0, 1), (1.5, 1)])], GUIDE, dielectrics=[ring])


def test_parts_that_nothing_holds_are_found():
    assert unheld_parts(Structure.checked([PLATE], GUIDE)) == [1]
    assert unheld_parts(Structure.checked([PLATE], GUIDE, parts(SPLASH))) == []
    assert unheld_parts(Structure.checked([PLATE], GUIDE, parts(SPLASH, block(1, 2, 3)))) == [3]
