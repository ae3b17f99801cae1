import numpy as np
import pytest

from jaxaperture.fullwave import Dipole, PlaneWave, solve_moments
from tests.fullwave.references import K, db, disc_cross_section, mie, radial_dipole, sphere

THETA = np.linspace(0, 180, 721)


def scattered(profiles, **options):
    return np.array(solve_moments(profiles, PlaneWave(), **options).far_field(THETA))


def relative_error(field, reference):
    return np.abs(field - reference).max() / np.abs(reference).max()


def test_the_series_in_these_tests_agrees_with_miepython():
    import miepython

    # A large, lossy index stands in for a perfect conductor.
    h_plane, e_plane = miepython.S1_S2(3e3 - 3e3j, 3.0, np.cos(np.radians(THETA)), norm="wiscombe")
    reference = np.abs([e_plane, h_plane]) * np.sqrt(4 * np.pi) / K
    assert relative_error(np.abs(mie(3.0, THETA)), reference) < 2e-3


# 2.7437 and 4.4934 are resonances of the sphere's inside, where the equation is nearly singular.
@pytest.mark.parametrize("ka", [0.01, 1, 2.743707269992, 4.493409457909, 10, 50])
def test_spheres_match_the_mie_series_in_both_planes(ka):
    field, series = scattered([sphere(ka / K)]), np.array(mie(ka, THETA))
    assert np.abs(db(field) - db(series)).max() < 0.1
    assert relative_error(field, series) < 1e-4


@pytest.mark.slow
def test_error_falls_quickly_with_refinement():
    series = np.array(mie(20, THETA))
    coarse, fine = (
        relative_error(scattered([sphere(20 / K)], refinement=r), series) for r in (1, 2)
    )
    assert fine < coarse / 30


@pytest.mark.parametrize(
    ("radius", "height"),
    [(1, 1.25), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(1, 1.01), (4, 4.5)])],
)
def test_order_zero_matches_a_radial_dipole_over_a_sphere(radius, height):
    solution = solve_moments([sphere(radius)], Dipole(height))
    theta = THETA[1:-1]
    field = solution.far_field(theta)[0] * np.sqrt(solution.delivered_power / 1.5)
    series = 1j * radial_dipole(radius, height, theta)
    assert np.abs(db(field) - db(series)).max() < 0.1
    assert relative_error(field, series) < 1e-3
    assert solution.radiated_power() == pytest.approx(float(solution.delivered_power), rel=1e-5)


@pytest.mark.parametrize("ka", [0.01, 0.3])
def test_a_small_disc_matches_bouwkamps_series(ka):
    radius, series = ka / K, disc_cross_section(ka)
    solution = solve_moments([[[0, 0], [radius, 0]]], PlaneWave())
    assert solution.radiated_power() == pytest.approx(series, rel=1e-4)
    assert solution.delivered_power == pytest.approx(series, rel=1e-3)


@pytest.mark.slow
def test_a_horizontal_dipole_over_a_wide_disc_delivers_the_power_of_image_theory():
    x = 2 * K * 0.2
    expected = 1 - 1.5 * (np.sin(x) / x + np.cos(x) / x**2 - np.sin(x) / x**3)
    solution = solve_moments([[[0, 0], [6, 0]]], Dipole(0.2, along="x"))
    assert solution.delivered_power == pytest.approx(expected, rel=1e-3)
    assert solution.radiated_power() == pytest.approx(expected, rel=1e-3)


CAN = np.array([[0, 0.7], [0.6, 0.7], [0.6, -0.7], [0, -0.7]])


def test_corners_converge():
    assert relative_error(scattered([CAN]), scattered([CAN], refinement=3)) < 2e-3


def test_current_crosses_joints_whichever_way_the_pieces_are_drawn():
    pieces = [CAN[2:], CAN[[2, 1]], CAN[:2]]
    assert relative_error(scattered(pieces), scattered([CAN])) < 1e-5


def test_metal_inside_a_closed_body_is_invisible_even_at_a_junction():
    ball = sphere(0.8)
    partition = [[0.2, 0], [0.8, 0]]
    field = scattered([ball[:201], ball[200:], partition])
    assert relative_error(field, np.array(mie(0.8 * K, THETA))) < 1e-4


def test_a_closed_loop_does_not_depend_on_where_it_starts():
    def torus(start):
        angle = start + np.linspace(0, 2 * np.pi, 201)
        return np.column_stack([1 + 0.3 * np.cos(angle), 0.3 * np.sin(angle)])

    assert relative_error(scattered([torus(0)]), scattered([torus(2)])) < 1e-4


@pytest.mark.slow
def test_a_thin_plate_tends_to_a_sheet():
    sheet = scattered([[[0, 0], [1.2, 0]]])
    errors = [
        relative_error(scattered([[[0, 0], [1.2, 0], [1.2, thickness], [0, thickness]]]), sheet)
        for thickness in (1e-2, 1e-3)
    ]
    assert errors[1] < min(errors[0] / 5, 0.01)


def test_repeated_and_crowded_points_change_nothing():
    ball = sphere(1)
    noise = 1e-10 * np.random.default_rng(0).standard_normal((50, 2))
    crowded = np.concatenate([ball[:1] + noise, ball[:100], ball[99:], ball[-1:] + noise])
    assert relative_error(scattered([crowded]), scattered([ball])) < 1e-6


def test_a_sharp_tip_may_have_several_points_next_to_the_axis():
    cone = np.array([[0, 0], [0.5, 1.5]])
    sampled = np.concatenate([[0], np.geomspace(1e-9, 1, 100)])[:, None] * cone[1]
    assert relative_error(scattered([sampled]), scattered([cone])) < 1e-4


def test_progress_rises_to_its_total():
    calls = []
    solve_moments([sphere(5)], PlaneWave(), progress=lambda *call: calls.append(call))
    done, totals = zip(*calls, strict=True)
    assert len(calls) > 1 and list(done) == sorted(set(done)) and set(totals) == {done[-1]}
