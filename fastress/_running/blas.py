"""Holds BLAS to one thread while fastress uses it.

NumPy and SciPy each bring a pool of spinning threads, which fight each other and Numba's: on two cores that made the
spillover measures 2.5 times slower. Their sums would also depend on the number of threads.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  # Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """BLAS has one limit for the whole process, so the first caller in sets it and the last one out restores it."""

    def __init__(self) -> None:
        self.lock, self.callers = threading.Lock(), 0
        self.original: Any = None


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_limit, "lock", threading.Lock()))


@contextmanager
def serial_blas() -> Iterator[None]:
    with _limit.lock:
        if _limit.callers == 0:
            _limit.original = _pools().limit(limits=1)
        _limit.callers += 1
    try:
        yield
    finally:
        with _limit.lock:
            _limit.callers -= 1
            if _limit.callers == 0:
                _limit.original.restore_original_limits()
