import math

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

import jaxaperture as ja
from jaxaperture.sweep.fingerprint import fingerprint
from jaxaperture.sweep.store import chunk_shape, regions
from tests.sweep.helpers import AXES, GOAL, PARTS, files_of


@pytest.mark.filterwarnings("error")
def test_the_store_opens_with_xarray(grid, results, tmp_path):
    ja.sweep.run(grid, GOAL, store=tmp_path / "results.zarr")
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "results.zarr").load(), results)
    assert results.attrs["format_version"] == 1


def test_an_interrupted_sweep_resumes_with_the_same_values(grid, results, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    store = tmp_path / "results.zarr"
    with pytest.raises(KeyboardInterrupt):
        ja.sweep.run(grid, GOAL, store=store, chunk_size=2, progress=interrupt)
    partial = xr.open_zarr(store).load()
    pending = partial["status"].values == 0
    assert 0 < pending.sum() < pending.size and np.isnan(partial["ripple_db"].values[pending]).all()

    calls = []
    resumed = ja.sweep.run(grid, GOAL, store=store, progress=lambda done, _: calls.append(done))
    assert calls[0] == np.sum(~pending)
    xr.testing.assert_allclose(resumed, results, atol=1e-9)


def test_a_chunk_cut_short_is_written_again(grid, results, tmp_path):
    ja.sweep.run(grid, GOAL, store=tmp_path)
    for name in ("status", "ripple_db"):
        (tmp_path / name / "c/0/0/0/0").write_bytes(b"\1")
    xr.testing.assert_identical(ja.sweep.run(grid, GOAL, store=tmp_path).load(), results)


def test_another_sweeps_store_is_refused_and_kept(grid, results, tmp_path):
    ja.sweep.run(grid, GOAL, store=tmp_path)
    before = files_of(tmp_path)
    aperture, target, taper = PARTS
    others = [
        (ja.sweep.Grid(*PARTS, {**AXES, "aperture.blockage": [0, 0.13]}), GOAL, {}),
        (ja.sweep.Grid(aperture, target, ja.tapers.GA3(chi2=0.3), AXES), GOAL, {}),
        (ja.sweep.Grid(aperture, ja.FlatTop(25, compensate=True), taper, AXES), GOAL, {}),
        (grid, ja.Goal(sidelobe_db=-20, bandwidth=0.1), {}),
        (grid, ja.Goal((0, 10), sidelobe_db=-20), {}),
        (grid, GOAL, {"gradients": True}),
        (grid, GOAL, {"precision": "float32"}),
    ]
    for designs, goal, options in others:
        with pytest.raises(ja.InputError, match="another sweep"):
            ja.sweep.run(designs, goal, store=tmp_path, **options)
    assert files_of(tmp_path) == before


def test_other_files_are_refused_and_kept(grid, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for store in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(ja.InputError, match="not a sweep's store"):
            ja.sweep.run(grid, GOAL, store=store)
    assert files_of(tmp_path) == {tmp_path / "notes.txt": b"mine"}


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.integers(1, 200))
def test_chunks_cover_a_grid_once_and_keep_to_their_size(shape, most):
    chunk, visits = chunk_shape(shape, most, range(len(shape))), np.zeros(shape)
    for region in regions(shape, chunk):
        visits[region] += 1
    assert math.prod(chunk) <= most and (visits == 1).all()


def test_a_field_that_the_package_gains_counts_only_once_it_is_set():
    namespace = {"__module__": "jaxaperture.goals", "__annotations__": {"new": float}, "new": None}
    later = type("Goal", (ja.Goal,), namespace)
    assert fingerprint(later(ripple_db=2)) == fingerprint(ja.Goal(ripple_db=2))
    assert fingerprint(later(ripple_db=2, new=1.0)) != fingerprint(ja.Goal(ripple_db=2))


def test_a_store_may_be_named_from_the_home_folder(grid, results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    xr.testing.assert_identical(ja.sweep.run(grid, GOAL, store="~/x.zarr").load(), results)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@pytest.mark.parametrize("stored", [False, True])
def test_results_pass_through_netcdf_3(stored, tmp_path):
    invalid = ja.sweep.Grid(*PARTS, {"taper.xi1": [0.8, 0.9], "taper.xi2": [0.3]})
    found = ja.sweep.run(invalid, GOAL, gradients=True, store=tmp_path / "a" if stored else None)
    for results in (found, xr.open_zarr(tmp_path / "a")) if stored else (found,):
        results.to_netcdf(tmp_path / "a.nc", engine="scipy")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc", engine="scipy"), results)


CELL = """
DEPTH = 0.5
def fall(xi):
    return DEPTH * xi**2
class Base(ja.tapers.Taper):
    def power(self, xi, aperture):
        return self.top - fall(xi)
class Mine(Base):
    top: float
"""


def sweep_of(notebook, store, tops=(1.0, 2.0)):
    grid = ja.sweep.Grid(*PARTS[:2], notebook["Mine"](1.0), {"taper.top": tops})
    return ja.sweep.run(grid, store=store)["ripple_db"].values


def executed(cell):
    """Its classes have no source, as in a notebook."""
    notebook = {"ja": ja, "__name__": "__main__"}
    exec(cell, notebook)
    return notebook


def test_a_store_is_refused_once_a_users_code_has_changed(tmp_path, unoptimised):
    before = sweep_of(executed(CELL), tmp_path)
    np.testing.assert_array_equal(sweep_of(executed(CELL + "OTHER = 1"), tmp_path), before)
    override = "    def power(self, xi, aperture):\n        return self.top - xi\n"
    edits = [("0.5", "0.5001"), ("xi**2", "xi**3"), ("top - fall", "top + fall")]
    for cell in (CELL + override, *(CELL.replace(*edit) for edit in edits)):
        with pytest.raises(ja.InputError, match="your own classes"):
            sweep_of(executed(cell), tmp_path)


@pytest.mark.slow
def test_a_changed_global_is_not_hidden_by_compiled_code(unoptimised):
    notebook, tops = executed(CELL), np.arange(1, 65)
    before = sweep_of(notebook, None, tops)
    notebook["DEPTH"] = 0.25  # which makes the first design a multiple of the former second
    assert sweep_of(notebook, None, tops)[0] == pytest.approx(before[1], abs=0.01)
    assert abs(before[0] - before[1]) > 0.1


def test_a_store_from_before_code_was_checked_resumes_with_a_warning(tmp_path, unoptimised):
    before = sweep_of(executed(CELL), tmp_path)
    del zarr.open_group(tmp_path).attrs["code_checksums"]
    with pytest.warns(UserWarning, match="an edit would go unnoticed"):
        np.testing.assert_array_equal(sweep_of(executed(CELL), tmp_path), before)
