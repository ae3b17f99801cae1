"""Ways to tell XLA which arrays to keep in memory, and in what order, in a CPU's hot loop.

They change only the speed, and are left out of an accelerator's code.
"""

import contextvars
from typing import TypeVar

import jax
from jaxtyping import Array

Arrays = TypeVar("Arrays")

CPU_LOOP_OPTIONS: dict[str, str | int] = {
    # The first would split small loops between threads, and the second would undo `materialize`.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    # Otherwise XLA leaves half of an AVX-512 register unused.
    "xla_cpu_prefer_vector_width": 512,
}
"""For a loop that each core runs on its own data."""

use_barriers = contextvars.ContextVar("use_barriers", default=True)


def materialize(arrays: Arrays) -> Arrays:
    """Computed once, where XLA would otherwise compute them again for each reader."""
    return jax.lax.optimization_barrier(arrays) if use_barriers.get() else arrays


def contiguous(array: Array) -> Array:
    """Stored with its last axis running fastest, even if it is a transpose."""
    # Without the inner barrier the transpose joins a flat loop, which does not vectorise.
    return materialize(materialize(array).ravel()).reshape(array.shape)
