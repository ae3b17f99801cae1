"""A long process drops compiled code before it runs out of memory mappings."""

import numpy as np
import pytest

from jaxaperture.numerics import mappings
from jaxaperture.numerics.jit import compiled


@pytest.mark.parametrize(("limit", "clearings"), [("1000", 0), ("120", 1), (None, 0)])
def test_compiled_code_is_dropped_only_near_the_limit(tmp_path, monkeypatch, limit, clearings):
    (tmp_path / "maps").write_text("a mapping\n" * 100)
    if limit:
        (tmp_path / "limit").write_text(limit)
    cleared = []
    monkeypatch.setattr(mappings.jax, "clear_caches", lambda: cleared.append(True))
    monkeypatch.setattr(mappings, "_MAPPINGS", tmp_path / "maps")
    monkeypatch.setattr(mappings, "_LIMIT", tmp_path / "limit")
    monkeypatch.setattr(mappings, "_next_count", 0.0)
    assert compiled(lambda x: 2 * x)(np.ones(2)).tolist() == [2, 2]
    assert len(cleared) == clearings
