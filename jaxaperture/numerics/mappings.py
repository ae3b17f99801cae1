"""Keeps compiled code within Linux's limit on memory mappings, past which XLA crashes.

Each new mesh maps about a thousand kernels, so a long study of many antennas would reach it.
"""

import time
from pathlib import Path

import jax

_MAPPINGS, _LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_MOST_USED = 0.6
_INTERVAL_S = 3.0
"""Counting takes up to 20 ms, and compiling adds under a thousand mappings a second."""
_next_count = 0.0


def make_room() -> None:
    """Drop JAX's compiled code if it nears the limit. What is still needed is compiled again."""
    global _next_count
    if time.monotonic() < _next_count:
        return
    try:
        if _MAPPINGS.read_bytes().count(b"\n") > _MOST_USED * int(_LIMIT.read_bytes()):
            jax.clear_caches()
    except (OSError, ValueError):  # other systems have no such limit
        pass
    _next_count = time.monotonic() + _INTERVAL_S
