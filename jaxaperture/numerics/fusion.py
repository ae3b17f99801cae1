"""Ways to tell XLA which arrays to keep in memory, and in what order, in a hot loop."""

from typing import Any

import jax
from jaxtyping import Array

CPU_LOOP_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander"}
"""For a loop that each core runs on its own data. The first pass would split small loops between
threads, which then only costs time; the second would undo `stored`."""


def stored(arrays: Any) -> Any:
    """Computed once, where XLA would otherwise compute them again for each reader."""
    return jax.lax.optimization_barrier(arrays)


def laid_out(array: Array) -> Array:
    """Stored with its last axis running fastest, even if it is a transpose."""
    # Without the inner barrier the transpose joins a flat loop, which does not vectorise.
    return stored(stored(array).ravel()).reshape(array.shape)
