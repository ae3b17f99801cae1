"""Keeping the BLAS library's own threads out of the way of small work."""

import contextlib
import functools
import threading
from collections.abc import Iterator

import scipy.linalg  # noqa: F401  It has a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController

SMALL_MATRIX = 1500
"""Rows below which BLAS keeps to one thread. An estimate: a search at 560 rows is a fifth faster
for it, but the size at which threads begin to pay was not measured."""

_lock, _limit, _holders = threading.Lock(), contextlib.ExitStack(), 0
_libraries = functools.cache(ThreadpoolController)


@contextlib.contextmanager
def one_blas_thread(enabled: bool = True) -> Iterator[None]:
    """After each call BLAS's threads spin for a while, on the cores that other threads need.

    The limit is the whole process's, so of blocks that overlap, the last to end lifts it.
    """
    global _holders
    with _lock:
        if enabled and not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += enabled
    try:
        yield
    finally:
        with _lock:
            _holders -= enabled
            if not _holders:
                _limit.close()
