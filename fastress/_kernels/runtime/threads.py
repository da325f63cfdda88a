"""Which threads a launch gets: Numba's where that is safe, and otherwise Python's, since kernels release the GIL."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from functools import cache

import numba

from fastress._kernels.runtime.support import objection
from fastress._running.execution import current_settings

_CHUNKS_PER_THREAD = 4
_workqueue_lock = threading.Lock()
# GNU OpenMP kills a forked child that uses it, if anything in the parent did. The fork may predate this import.
_forked = multiprocessing.parent_process() is not None and multiprocessing.get_start_method(True) != "spawn"


def _after_fork() -> None:
    global _forked
    _forked = True
    _python_pool.cache_clear()


@cache
def _python_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "fastress")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@cache
def start_numbas_pool() -> None:
    """Numba fixes the start method of multiprocessing as it does this. That choice is the host's, so it is undone."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    numba.get_num_threads()
    if chosen is None:
        multiprocessing.set_start_method(None, force=True)


def on_numbas_threads() -> bool:
    return not _forked and objection() is None


def layer() -> str:
    if not on_numbas_threads():
        return "python"
    start_numbas_pool()
    return str(numba.threading_layer())


def thread_count() -> int:
    """The threads that a launch from here may use."""
    limit = current_settings().threads
    if limit == 1 or numba.config.BOUNDSCHECK:  # An index error raised on a pool thread would be lost.
        return 1
    available: int = numba.config.NUMBA_NUM_THREADS if layer() == "python" else numba.get_num_threads()
    return available if limit is None else min(int(limit), available)


@contextmanager
def numbas_threads(threads: int) -> Iterator[None]:
    # The workqueue layer aborts the process when two threads enter it.
    with _workqueue_lock if layer() == "workqueue" else nullcontext():
        callers_threads = numba.get_num_threads()
        numba.set_num_threads(threads)
        try:
            yield
        finally:
            numba.set_num_threads(callers_threads)


def run_on_pythons_threads(block: Callable[[int, int], None], first: int, last: int, threads: int) -> None:
    """Each thread, the caller among them, takes the next chunk of items until none is left."""
    size = max(1, (last - first) // (threads * _CHUNKS_PER_THREAD))
    starts, turn = iter(range(first, last, size)), threading.Lock()

    def work() -> None:
        while True:
            with turn:
                start = next(starts, None)
            if start is None:
                return
            block(start, min(start + size, last))

    others = []
    with suppress(RuntimeError):  # No thread starts while the interpreter exits.
        for _ in range(threads - 1):
            others.append(_python_pool().submit(work))
    try:
        work()
    finally:
        wait(started := [other for other in others if not other.cancel()])
    for other in started:
        other.result()
