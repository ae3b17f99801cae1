"""A long process drops its own compiled code before it runs out of memory mappings."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxaperture.numerics import mappings
from jaxaperture.numerics.jit import compiled


@pytest.fixture
def set_limit(tmp_path, monkeypatch):
    """Count at every call, and leave the rest of the suite's code compiled."""
    for name in ("_INTERVAL_S", "_next_count", "_left_by_drop"):
        monkeypatch.setattr(mappings, name, 0)
    monkeypatch.setattr(mappings, "_own", set())
    monkeypatch.setattr(mappings, "_LIMIT", tmp_path / "limit")
    return (tmp_path / "limit").write_text


@pytest.mark.parametrize(("limit", "traces"), [("1000", 1), ("120", 2), (None, 1)])
def test_only_our_code_is_dropped_and_only_once(tmp_path, monkeypatch, set_limit, limit, traces):
    (tmp_path / "maps").write_text("a mapping\n" * 100)
    monkeypatch.setattr(mappings, "_MAPPINGS", tmp_path / "maps")
    traced = []
    ours = compiled(lambda x: traced.append("ours") or 2 * x)
    users = jax.jit(lambda x: traced.append("user's") or 3 * x)
    for _ in range(3):
        assert (ours(np.ones(1)).item(), users(np.ones(1)).item()) == (2, 3)
        if limit:
            set_limit(limit)
    assert (traced.count("ours"), traced.count("user's")) == (traces, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists its mappings")
def test_dropping_frees_the_mappings(set_limit):
    function = compiled(lambda x: jnp.cumsum(jnp.sin(x)) / jnp.sort(x))
    function(np.ones(2))
    before = mappings._used()
    for size in range(3, 11):
        function(np.ones(size))
    taken = mappings._used() - before
    set_limit(str(before))
    mappings.make_room()
    assert mappings._used() - before < taken / 2
