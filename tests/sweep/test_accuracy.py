"""The fast levels against `score`, on designs chosen to be hard for them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxaperture as ja
from benchmarks.measuring import APERTURE, GOAL, TARGET, as_points, extreme_rows, random_rows
from jaxaperture.sweep._fast.cascade import is_trusted, scores_of
from jaxaperture.sweep.scorer import Scorer
from tests.sweep.helpers import PARTS, assert_matches, exact


def scorer_for(designs, goal, dtype=float, gradients=False):
    """With the levels that a sweep of a million such designs would have."""
    group = designs.groups[0]._replace(members=10**6)
    return Scorer(group, goal, dtype=np.dtype(dtype), gradients=gradients, devices=jax.devices())


def check_first_level(designs, goal, least_trusted, dtype=float):
    scorer = scorer_for(designs, goal, dtype)
    values = next(designs.batches((slice(None),))).values
    (found, _), names = scorer.fast.loops[0](values), scorer.family.score_names
    trusted = np.flatnonzero(is_trusted(found))
    assert trusted.size >= least_trusted * len(designs)
    for design in trusted:
        member = scorer.family.member(dict(zip(scorer.keys, values[:, design], strict=True)))
        stored = dict(zip(names, scores_of(found, names)[:, design], strict=True))
        assert_matches(stored, exact(*member, goal))


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
def test_the_first_level_is_right_wherever_it_says_so(dtype):
    dip_beside_the_axis = [0.85657, 0.98731, 9.00507, 0.53461, 0.48226, 0.05195, 0.74673, 0.79864]
    crest_at_a_cell_edge = [0.7712, 0.9164, 19.53023, 9.73719, 15.45017, 4.16807, 0.09139, 0.92232]
    hard = [dip_beside_the_axis, crest_at_a_cell_edge]
    designs = as_points(np.vstack([random_rows(200), extreme_rows(200), hard]))
    check_first_level(designs, GOAL, 0.55, dtype)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("aperture", "target", "goal", "row"),
    [
        (
            APERTURE,
            ja.Isoflux(500, 5),
            ja.Goal((0, 65), [(75, 90)]),
            [0.518961942, 0.761286033, 0.316011143, 0.238954427, 0.141214274, 24.104967999, 0, 0],
        ),
        (
            ja.CircularAperture(80, 0.1),
            ja.FlatTop(30),
            ja.Goal((4.3, 26), [(35, 50), (60, 90)]),
            [0.251428, 0.978417, 0.071766, 2.259191, 6.643837, 0.020214, 0.18383, 0.645607],
        ),
        (
            ja.CircularAperture(40, 0.1),
            ja.TableTarget([0, 8, 25], [3, 0, 1]),
            ja.Goal(),
            [0.472556, 0.716253, 15.132352, 12.345247, 9.24261, 6.367343, 0.814451, 0.748872],
        ),
    ],
    ids=["in the coverage", "outside it", "beside a target's cusp"],
)
def test_an_extreme_on_the_axis(aperture, target, goal, row):
    rows = np.vstack([random_rows(40, aperture.lower_edge), row])
    check_first_level(as_points(rows, aperture, target), goal, 0.5)


@pytest.mark.slow
def test_a_cylinder_with_its_size_and_beam_swept():
    rows = np.vstack([random_rows(60, -1), extreme_rows(40, -1)])
    columns = dict(as_points(rows).groups[0].columns)
    for key, values in {"aperture.height": [14, 20], "aperture.radius": [5, 8, 10]}.items():
        columns[key] = np.resize(values, 100)
    columns["target.start"] = np.resize([95, 97, 99, 101, 103], 100)
    parts = ja.CylindricalAperture(20, 10), ja.CosecantSquared(95, 135), ja.tapers.GA3()
    check_first_level(ja.sweep.Points(*parts, columns), ja.Goal(), 0.5)


@pytest.mark.slow
def test_a_mask_and_a_band_on_a_tabulated_target():
    none = np.nan
    mask = ja.Mask(
        [0, 12, 12, 24, 45, 45, 70, 180],
        lower_dbi=[9, 9, 6, 2, none, none, none, none],
        upper_dbi=[22, 21, 21, 21, 21, 2, -4, -4],
    )
    target = ja.TableTarget([0, 10, 20, 30], [0, 2, -2, -6])
    columns = {**as_points(random_rows(60)).groups[0].columns}
    columns["aperture.diameter"] = np.resize([17, 19], 60)
    designs = ja.sweep.Points(PARTS[0], target, ja.tapers.GA3(), columns)
    check_first_level(designs, ja.Goal(mask=mask, bandwidth=0.1), 0.5)


def test_designs_in_one_tile_may_each_have_their_own_beam():
    axes = {"aperture.diameter": [14.0, 20.0], "target.half_angle": np.linspace(8, 60, 30)}
    columns = dict(zip(axes, np.reshape(np.meshgrid(*axes.values()), (2, -1)), strict=True))
    designs = ja.sweep.Points(*PARTS, columns)
    assert scorer_for(designs, ja.Goal()).fast.loops[0].plan.tile == 32
    check_first_level(designs, ja.Goal(), 0.9)


@pytest.mark.slow
def test_the_least_gain_of_sloping_beams_over_a_band_off_centre():
    columns = {"target.altitude_km": np.linspace(2000, 9000, 24)}
    columns["taper.xi2"] = np.resize([0.4, 0.6], 24)
    designs = ja.sweep.Points(PARTS[0], ja.Isoflux(2000, 10), PARTS[2], columns)
    check_first_level(designs, ja.Goal(gain_dbi=5, bandwidth=0.04, band_center=1.1), 0.5)


@pytest.mark.slow
def test_a_pencil_beam_under_an_envelope():
    columns = {**as_points(random_rows(60)).groups[0].columns}
    columns["aperture.diameter"] = np.resize([22, 37, 56], 60)
    designs = ja.sweep.Points(PARTS[0], ja.Pencil(), ja.tapers.GA3(), columns)
    check_first_level(designs, ja.Goal(envelope="ITU-R S.580", bandwidth=0.03), 0.5)


@pytest.mark.slow
def test_the_very_low_sidelobes_of_a_large_aperture():
    rows = random_rows(60)
    # Gentle ramps to dark edges.
    rows[:, :2], rows[:, 2:4], rows[:, 6:] = 0.3 + 0.3 * rows[:, :2], 4 + rows[:, 2:4] / 4, 0
    aperture = ja.CircularAperture(500, 0.05)
    designs = as_points(rows, aperture)
    scorer = scorer_for(designs, GOAL)
    scores = scorer(rows.T)[0]
    assert np.median(scores[1]) < -60
    for row, found in zip(rows, scores.T, strict=True):
        wanted = exact(aperture, TARGET, ja.tapers.GA3(*row), GOAL)
        assert_matches(dict(zip(scorer.family.score_names, found, strict=True)), wanted)


class Notched(ja.tapers.Taper):
    """A parabola with a dark ring, which can be far narrower than the nodes' spacing."""

    centre: Any
    width: Any

    def power(self, xi, aperture):
        return 1e6 * (1.1 - xi**2) * (abs(xi - self.centre) > self.width / 2)

    def breakpoints(self, aperture):
        return self.centre - self.width / 2, self.centre + self.width / 2


class Sloped(ja.Target):
    stop: Any
    slope: Any

    def beam(self):
        return 0.0, self.stop

    def power(self, theta_deg):
        return jnp.exp(self.slope * theta_deg)


@pytest.mark.slow
def test_a_users_own_taper_and_target():
    random = np.random.default_rng(0)
    columns = {
        "taper.centre": random.uniform(0.2, 0.9, 200),
        "taper.width": 10 ** random.uniform(-8, -2, 200),
        "target.slope": np.resize([-0.05, 0.05], 200),
    }
    designs = ja.sweep.Points(PARTS[0], Sloped(30.0, 0.0), Notched(0.5, 0.1), columns)
    check_first_level(designs, ja.Goal(), 0.1)


@pytest.mark.slow
def test_doubtful_designs_are_passed_on_until_they_are_right():
    rows = extreme_rows(2000)
    found = ja.sweep.run(as_points(rows), GOAL)
    assert (found["status"] == 1).all()
    for design in np.union1d(np.arange(200), np.argsort(found["ripple_db"].values)[-30:]):
        wanted = exact(APERTURE, TARGET, ja.tapers.GA3(*rows[design]), GOAL)
        assert_matches(found.isel(design=design), wanted)


@pytest.mark.slow
def test_stored_gradients_match_finite_differences(tmp_path):
    axes = {
        "aperture.diameter": [17, 18.5],
        "aperture.blockage": [0.05, 0.1],
        "target.half_angle": [22, 30],
        "taper.xi2": [0.1, 0.4, 0.6],
    }
    found = ja.sweep.run(ja.sweep.Grid(*PARTS, axes), gradients=True, store=tmp_path)
    assert found["ripple_db_gradient"].sel({"taper.xi2": 0.1}).isnull().all()

    def scores_at(diameter, blockage, half_angle, xi2):
        aperture = ja.CircularAperture(diameter, blockage)
        return exact(aperture, ja.FlatTop(half_angle), ja.tapers.GA3(xi2=xi2), ja.Goal())

    for point in np.array([(17, 0.05, 22, 0.4), (18.5, 0.1, 30, 0.6)]):
        stored = found.sel(dict(zip(axes, point, strict=True)))
        for key, step in zip(axes, 1e-5 * np.eye(4), strict=True):
            above, below = scores_at(*(point + step)), scores_at(*(point - step))
            for name in ("ripple_db", "sidelobe_db", "gain_margin_db", "peak_directivity_dbi"):
                wanted = pytest.approx((above[name] - below[name]) / 2e-5, rel=0.01, abs=1e-3)
                assert float(stored[f"{name}_gradient"].sel(key=key)) == wanted, (name, key)
