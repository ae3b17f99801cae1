"""Ways to tell XLA which arrays to keep in memory, and in what order, in a hot loop."""

from typing import Any

import jax
from jaxtyping import Array

CPU_LOOP_OPTIONS: dict[str, Any] = {
    # The first would split small loops between threads, and the second would undo `materialize`.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    # Otherwise XLA leaves half of an AVX-512 register unused.
    "xla_cpu_prefer_vector_width": 512,
}
"""For a loop that each core runs on its own data."""


def materialize(arrays: Any) -> Any:
    """Computed once, where XLA would otherwise compute them again for each reader."""
    return jax.lax.optimization_barrier(arrays)


def contiguous(array: Array) -> Array:
    """Stored with its last axis running fastest, even if it is a transpose."""
    # Without the inner barrier the transpose joins a flat loop, which does not vectorise.
    return materialize(materialize(array).ravel()).reshape(array.shape)
