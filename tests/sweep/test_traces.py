import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.numerics import export_cache as traces
from jaxaperture.numerics.export_cache import shapes_of, with_kept_trace

SHARES = np.linspace(0, 1, 5)
APERTURE = ja.CircularAperture(20)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "_folder", tmp_path)
    return tmp_path


def rays(target, shares=SHARES):
    arguments = jax.tree.map(np.asarray, (target, shares, APERTURE))
    return with_kept_trace(ja.FlatTop.ray_map, *shapes_of(arguments))(*arguments)


def test_a_kept_trace_serves_other_values_without_tracing(folder, monkeypatch):
    rays(ja.FlatTop(20))
    monkeypatch.setattr(jax.export, "export", None)
    np.testing.assert_allclose(rays(ja.FlatTop(30)), np.sqrt(SHARES) / 2)
    assert len(list(folder.iterdir())) == 1


def test_options_shapes_and_releases_each_get_their_own(folder, monkeypatch):
    plain, compensated = (rays(ja.FlatTop(60, compensate=each)) for each in (False, True))
    assert np.abs(plain - compensated).max() > 0.01
    assert rays(ja.FlatTop(60), SHARES[:3]).shape == (3,)
    monkeypatch.setattr(traces, "_source_digest", lambda: b"a later release")
    rays(ja.FlatTop(60))
    assert len(list(folder.iterdir())) == 4


def test_a_damaged_trace_is_made_again(folder):
    wanted, (path,) = rays(ja.FlatTop(20)), folder.iterdir()
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[: size // 2])
    np.testing.assert_array_equal(rays(ja.FlatTop(20)), wanted)
    assert path.stat().st_size > size // 2


def test_a_folder_that_has_gone_costs_only_time(folder):
    folder.rmdir()
    np.testing.assert_allclose(rays(ja.FlatTop(30)), np.sqrt(SHARES) / 2)


def test_a_truncated_compilation_is_made_again_without_a_warning(folder):
    script = (
        "from jaxaperture.cli.environment import configure_jax; configure_jax(); import jax;"
        "print(jax.jit(lambda x: 2 * x)(21))"
    )
    variables = {**os.environ, "JAXAPERTURE_CACHE": str(folder)}
    variables.pop("JAX_COMPILATION_CACHE_DIR", None)

    def run():
        done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True)
        return done.stdout.strip(), b"Error reading" in done.stderr

    run()
    (entry,) = folder.glob("*lambda*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    assert run() == (b"42", False)
    assert entry.stat().st_size > 100


class Own(ja.FlatTop):
    pass


def test_a_users_class_is_never_kept(folder):
    np.testing.assert_allclose(rays(Own(30)), np.sqrt(SHARES) / 2)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("lost", ["export", "deserialize"])
def test_a_release_that_cannot_keep_traces_costs_only_time(lost, monkeypatch):
    monkeypatch.setattr(jax.export, lost, None)
    np.testing.assert_allclose(rays(ja.FlatTop(30)), np.sqrt(SHARES) / 2)
