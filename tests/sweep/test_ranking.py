import numpy as np
import pytest
import xarray as xr

import jaxaperture as ja
from jaxaperture.plots.sweep import plot_front, plot_sweep


@pytest.fixture(scope="module")
def drawn():
    """Random scores in several blocks, with ties and invalid designs."""
    random, shape = np.random.default_rng(0), (300, 500)
    status = np.where(random.random(shape) < 0.1, 2, 1)
    scores = {
        name: (("a", "b"), np.where(status == 1, random.normal(size=shape).round(3), np.nan))
        for name in ("ripple_db", "sidelobe_db", "gain_margin_db")
    }
    coordinates = {"a": np.geomspace(1, 100, 300), "b": np.arange(500.0)}
    return xr.Dataset({**scores, "status": (("a", "b"), status)}, coordinates)


def test_the_best_meet_the_limits_or_come_nearest(drawn):
    ripple, sidelobe, gain = (drawn[name].values.ravel() for name in list(drawn)[:3])
    leaders = ja.sweep.best(drawn.assign_attrs(limit_sidelobe_db=-1), count=7)
    np.testing.assert_equal(leaders["ripple_db"].values, np.sort(ripple[sidelobe <= -1])[:7])
    at_its_keys = drawn.sel(a=leaders["a"], b=leaders["b"])
    np.testing.assert_equal(at_its_keys["ripple_db"].values, leaders["ripple_db"].values)

    nearest = ja.sweep.best(drawn.assign_attrs(limit_sidelobe_db=-99), count=1)
    assert nearest["sidelobe_db"] == np.nanmin(sidelobe)
    assert ja.sweep.best(drawn, "gain_margin_db")["gain_margin_db"][0] == np.nanmax(gain)


@pytest.mark.parametrize("limit", [-99, -3.9, -1, 99])
def test_the_best_are_the_head_of_a_full_sort(drawn, limit):
    ripple, sidelobe = (drawn[name].values.ravel() for name in ("ripple_db", "sidelobe_db"))
    head = np.lexsort((ripple, np.maximum(sidelobe - limit, 0)))[:25]
    leaders = ja.sweep.best(drawn.assign_attrs(limit_sidelobe_db=limit), count=25)
    np.testing.assert_equal(leaders["sidelobe_db"].values, sidelobe[head])


def test_the_front_beats_every_design_and_none_of_its_own(drawn):
    unbeaten = ja.sweep.front(drawn)
    assert (np.diff(unbeaten["sidelobe_db"]) > 0).all() and (
        np.diff(unbeaten["ripple_db"]) < 0
    ).all()
    covers = (unbeaten["sidelobe_db"] <= drawn["sidelobe_db"]) & (
        unbeaten["ripple_db"] <= drawn["ripple_db"]
    )
    assert (covers.any("design") == (drawn["status"] == 1)).all()


def test_unknown_scores_and_keys_are_refused(drawn):
    with pytest.raises(ja.InputError, match="choose from ripple_db"):
        ja.sweep.best(drawn, "mask_margin_db")
    with pytest.raises(ja.InputError, match="two scores"):
        ja.sweep.front(drawn, "ripple_db")
    with pytest.raises(ja.InputError, match="a, b"):
        plot_sweep(drawn, "a", "c")


def test_figures_show_the_results(drawn):
    part = drawn.isel(a=slice(None, None, 30), b=slice(6))
    shown = plot_sweep(part, "a", "b").axes[0]
    np.testing.assert_equal(
        shown.collections[0].get_array().filled(np.nan), part["ripple_db"].values.T
    )
    assert shown.get_xscale() == "log"
    curve = plot_sweep(part, "b").axes[0].lines[0].get_ydata()
    assert np.nanmin(curve) == part["ripple_db"].min()
    edge = plot_front(part).axes[0].lines[1].get_ydata()
    np.testing.assert_equal(edge, ja.sweep.front(part)["ripple_db"].values)
