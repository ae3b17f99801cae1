import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import jaxaperture as ja
from jaxaperture.sweep.store import chunk_shape, fingerprint, regions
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
