"""Holds BLAS to one thread while fastress uses it.

NumPy and SciPy each bring a pool of spinning threads, which fight each other and Numba's: on two cores that made the
spillover measures 2.5 times slower. Their sums would also depend on the number of threads.
"""

import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from typing import Any, NamedTuple


class _Pool(NamedTuple):
    threads: Callable[[], int]
    set_threads: Callable[[int], Any]
    is_shared: bool  # One limit serves the whole process.


def _pool(library: Any) -> _Pool:
    per_thread = library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp"
    setter = library.set_num_threads
    if library.internal_api == "openblas" and not per_thread:
        # Through threadpoolctl, the first thread to set a limit would own it, and the host's limits would be ignored.
        names = ("".join(parts) for parts in product(("", "scipy_"), ["openblas_set_num_threads"], ("", "64_", "_64")))
        setter = next((getattr(library.dynlib, name) for name in names if hasattr(library.dynlib, name)), setter)
    return _Pool(library.get_num_threads, setter, not per_thread)


@cache
def _pools() -> list[_Pool]:
    import scipy.linalg  # noqa: F401  # Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return [_pool(library) for library in ThreadpoolController().select(user_api="blas").lib_controllers]


def _lower(shared: bool) -> list[tuple[_Pool, int]]:
    """A pool that is at one thread already is not touched."""
    lowered = [(pool, count) for pool in _pools() if pool.is_shared == shared and (count := pool.threads() or 1) > 1]
    for pool, _ in lowered:
        pool.set_threads(1)
    return lowered


def _restore(lowered: list[tuple[_Pool, int]]) -> None:
    for pool, count in lowered:
        if pool.threads() == 1:  # Otherwise the host has set a limit of its own since.
            pool.set_threads(count)


class _SharedLimit:
    """The first caller in lowers the shared pools, and the last one out restores them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers: Counter[int] = Counter()
        self._lowered: list[tuple[_Pool, int]] = []

    def enter(self) -> None:
        with self._lock:
            self._lowered += _lower(shared=True)
            self._callers[threading.get_ident()] += 1

    def leave(self) -> None:
        with self._lock:
            self._callers[threading.get_ident()] -= 1
            self._restore_if_idle()

    def after_fork(self) -> None:
        """The other threads are gone, and will never leave."""
        self._lock, survivor = threading.Lock(), threading.get_ident()
        self._callers = Counter({survivor: self._callers[survivor]})
        self._restore_if_idle()

    def _restore_if_idle(self) -> None:
        if self._callers.total() == 0:
            _restore(self._lowered[::-1])
            self._callers, self._lowered = Counter(), []


_limit = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


@contextmanager
def serial_blas() -> Iterator[None]:
    own = _lower(shared=False)
    _limit.enter()
    try:
        yield
    finally:
        _limit.leave()
        _restore(own)
