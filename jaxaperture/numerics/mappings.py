"""Keeps compiled code within Linux's limit on memory mappings, past which XLA crashes.

Each compiled kernel takes a few mappings, so a long study of many antennas would reach it. Only
this package's functions are dropped: the user's own stay compiled.
"""

import time
import weakref
from pathlib import Path
from typing import Any

_MAPPINGS, _LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_MOST_USED = 0.6
"""Of the limit. The rest is for the largest compilation, and for the user's."""
_WORTH_DROPPING = 0.1
"""Of the limit, gained since the last drop. Where the mappings are not ours, it would not help."""
_INTERVAL_S = 3.0
"""Counting takes up to 20 ms, and compiling adds under a thousand mappings a second."""
_next_count, _left_by_drop = 0.0, 0
_own: weakref.WeakSet[Any] = weakref.WeakSet()


def droppable(jitted: Any) -> Any:
    """This result of `eqx.filter_jit`, whose compiled code `make_room` may now drop."""
    _own.add(jitted._cached)  # the `jax.jit` inside it, as Equinox offers no way to clear just one
    return jitted


def make_room() -> None:
    """Drop our compiled code if it nears the limit. What is still needed is compiled again."""
    global _next_count, _left_by_drop
    if time.monotonic() < _next_count:
        return
    try:
        limit = int(_LIMIT.read_bytes())
        if _used() > max(_MOST_USED * limit, _left_by_drop + _WORTH_DROPPING * limit):
            for function in list(_own):
                function.clear_cache()
            _left_by_drop = _used()
    except (OSError, ValueError):  # other systems have no such limit
        pass
    _next_count = time.monotonic() + _INTERVAL_S


def _used() -> int:
    return _MAPPINGS.read_bytes().count(b"\n")
