import logging

import jax
import numpy as np
import pytest
import xarray as xr

import jaxaperture as ja
from tests import independent
from tests.sweep.helpers import AXES, GOAL, PARTS, assert_matches, exact


def test_a_grid_has_one_dimension_for_each_key(results):
    assert results["ripple_db"].dims == tuple(AXES)
    assert all(results[key].values.tolist() == values for key, values in AXES.items())
    assert "mask_margin_db" not in results


@pytest.mark.parametrize("point", [(12, 0, 0.1, 0.3), (16, 0.12, 0.2, 0.75), (20, 0.12, 0.3, 0.3)])
def test_scores_match_scipy_with_regions_that_follow_the_size(results, point):
    diameter, blockage, xi1, xi2 = point
    power = independent.ga3(blockage, **{**vars(PARTS[2]), "xi1": xi1, "xi2": xi2})
    phase = independent.solve_phase(
        diameter, blockage, power, independent.flat_top_map(25), [xi1, xi2]
    )
    pattern = independent.directivity(
        diameter, blockage, lambda xi: np.sqrt(power(xi)) * np.exp(1j * phase(xi)), None, [xi1, xi2]
    )
    goal = GOAL.resolved(ja.CircularAperture(diameter), PARTS[1])
    ideal = independent.ideal(np.ones_like, 0, 25)
    wanted = independent.scores(pattern, ideal, (0, 25), goal.coverage, goal.sidelobe_regions)

    stored = results.sel(dict(zip(AXES, point, strict=True)))
    assert_matches(
        stored, dict(zip(("ripple_db", "sidelobe_db", "gain_margin_db"), wanted, strict=True))
    )
    peak = 10 * np.log10(pattern([float(stored["peak_theta_deg"]), *np.linspace(0, 30, 600)]))
    np.testing.assert_allclose([peak[0], peak.max()], stored["peak_directivity_dbi"], atol=0.02)


def test_invalid_designs_are_marked_and_have_no_numbers(results):
    xi1 = results["taper.xi1"]
    valid = (xi1 <= results["taper.xi2"]) & (xi1 > results["aperture.blockage"])
    assert 0 < valid.sum() < valid.size
    assert (results["status"] == xr.where(valid, 1, 2)).all()
    assert all((results[name].notnull() == valid).all() for name in ("ripple_db", "peak_theta_deg"))
    assert (results["goal_met"] == (results["sidelobe_db"] <= -20)).all()


def test_other_sizes_and_blockages_need_no_compilation(results, caplog):
    others = {**AXES, "aperture.diameter": [13.5, 18.1, 20], "aperture.blockage": [0, 0.07]}
    with jax.log_compiles(), caplog.at_level(logging.WARNING, "jax"):
        moved = ja.sweep.run(ja.sweep.Grid(*PARTS, others), GOAL, chunk_size=7)
    assert "Compiling" not in caplog.text
    shared = {"aperture.diameter": 20, "aperture.blockage": 0}
    xr.testing.assert_allclose(moved.sel(shared), results.sel(shared), atol=1e-9)


def test_a_list_may_mix_classes(tmp_path):
    aperture, target, _ = PARTS
    tapers = [ja.tapers.GA3(), ja.tapers.GA4(), ja.tapers.GA3(xi1=0.01), ja.tapers.GA2()]
    designs = [(aperture, target, taper) for taper in tapers]
    found = ja.sweep.run(designs, store=tmp_path / "list.zarr")
    assert found["status"].values.tolist() == [1, 1, 2, 1]
    np.testing.assert_equal(found["taper.n"].values, [np.nan, 0.5, np.nan, 0.25])
    for place in (0, 1, 3):
        assert_matches(found.isel(design=place), exact(*designs[place], ja.Goal()), 1e-9)
    assert ja.sweep.best(found).sizes["design"] == 3


def test_progress_rises_to_the_total(grid, results):
    calls = []
    ja.sweep.run(grid, GOAL, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls) and len(calls) > 3
    assert (calls[0], calls[-1]) == ((0, 120), (120, 120))


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({}, "at least one key"),
        ({"taper.xi": [0.1]}, 'did you mean "taper.xi[12]"'),
        ({"aperture.max_size": [20]}, "not a number of this design"),
        ({"target.compensate": [0, 1]}, "not a number of this design"),
        ({"taper.xi1": []}, "at least one number"),
        ({"taper.xi1": ["0.1"]}, "at least one number"),
        ({"taper.xi1": [0.1, np.nan]}, "finite"),
        ({"taper.xi1": [0.1, 0.1]}, "twice"),
        (dict.fromkeys(AXES, np.arange(101)), "104,060,401 designs, but the limit is 100,000,000"),
    ],
)
def test_bad_axes_are_refused(axes, words):
    with pytest.raises(ja.InputError, match=words):
        ja.sweep.Grid(*PARTS, axes)


@pytest.mark.parametrize(
    "options", [{"precision": "half"}, {"chunk_size": 0}, {"devices": []}, {"goal": "flat"}]
)
def test_bad_options_are_refused(grid, options):
    with pytest.raises(ja.InputError, match=next(iter(options))):
        ja.sweep.run(grid, **options)


def test_bad_lists_are_refused():
    with pytest.raises(ja.InputError, match="has 1 values, but the first column has 2"):
        ja.sweep.Points(*PARTS, {"taper.xi1": [0.1, 0.2], "taper.xi2": [0.5]})
    with pytest.raises(ja.InputError, match=r"designs\[1\]"):
        ja.sweep.run([PARTS, PARTS[:2]])
    with pytest.raises(ja.InputError, match="designs"):
        ja.sweep.run(AXES)
