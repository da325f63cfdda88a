"""The one way that a kernel runs on several threads, safe under concurrent callers and after a fork."""

import os
import threading
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np

from fastress._kernels.runtime import driver
from fastress._kernels.runtime.numba_internals import native_address
from fastress._kernels.runtime.policy import entry_point
from fastress._running.execution import current_settings, report_progress

# Ctrl-C and progress are only seen between calls, so a call is kept short.
_CALL_NANOSECONDS = 1e8
# Below this, waking the threads costs more than it saves.
_PARALLEL_NANOSECONDS = 3e4

_workqueue_lock = threading.Lock()
_forked = False


def _after_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _pool_is_inherited() -> bool:
    """Whether the host ran Numba's threads and then forked, all before fastress was imported."""
    import multiprocessing

    if multiprocessing.parent_process() is None or multiprocessing.get_start_method(allow_none=True) == "spawn":
        return False
    try:
        return bool(numba.threading_layer() == "omp")
    except ValueError:  # No threads were started yet.
        return False


_forked = _pool_is_inherited()


def thread_count() -> int:
    """The threads that a launch from here may use."""
    limit = current_settings().threads
    # GNU OpenMP kills a forked child that uses it, and an index error raised on a pool thread would be lost.
    if _forked or limit == 1 or numba.config.BOUNDSCHECK:
        return 1
    available: int = numba.get_num_threads()
    return available if limit is None else min(int(limit), available)


def _writable(argument: Any) -> Any:
    """Unpickled arrays can be read-only, which to Numba is another type and so another compile."""
    if isinstance(argument, np.ndarray):
        return argument if argument.flags.writeable else argument.copy()
    if isinstance(argument, tuple):
        return getattr(type(argument), "_make", tuple)(map(_writable, argument))
    return argument


def _kind(argument: Any) -> Hashable:
    """Tells apart whatever `numba.typeof` does, at a fraction of its cost."""
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.ndim, argument.flags.num
    if isinstance(argument, tuple):
        return type(argument), *map(_kind, argument)
    return type(argument).__name__


@cache
def _driver_address() -> int | None:
    return native_address(entry_point(driver.spread, parallel=True), (numba.int64,) * 5)


@cache
def _enter() -> Any:
    return entry_point(driver.enter)


class ParallelKernel:
    """A serial block function ``block(first, last, *arguments)`` that does items first to last - 1.

    What it writes for an item must not depend on the range that the item came in. It must not raise.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._function, self.__doc__ = function, function.__doc__
        self._routes: dict[Hashable, tuple[Callable[..., int], int] | None] = {}

    @cached_property
    def block(self) -> Any:
        return entry_point(self._function)

    def launch(self, items: int, *arguments: Any, cost: float, task: str | None = None) -> None:
        """Do items 0 to `items` - 1. `cost` is a rough time for one, in nanoseconds; `task` names them for progress."""
        arguments = _writable(arguments)
        threads = thread_count() if items > 1 and items * cost > _PARALLEL_NANOSECONDS else 1
        batch = threads * max(1, int(_CALL_NANOSECONDS / max(cost, 1.0)))
        for first in range(0, items, batch):
            last = min(first + batch, int(items))
            if threads == 1 or not self._run_on_threads(first, last, threads, arguments):
                self.block(first, last, *arguments)
            if task is not None:
                report_progress(task, last, items)

    def route(self, types: tuple[Any, ...]) -> tuple[Callable[..., int], int] | None:
        """Compile the way onto threads for these types: its entry and the block's address. None if Numba has none."""
        address = native_address(self.block, (numba.int64, numba.int64, *types))
        if address is None or _driver_address() is None:
            return None
        return _enter().compile((*(numba.int64,) * 5, numba.types.Tuple(types))), address

    def _run_on_threads(self, first: int, last: int, threads: int, arguments: tuple[Any, ...]) -> bool:
        kind = _kind(arguments)
        if kind not in self._routes:
            self._routes[kind] = self.route(tuple(map(numba.typeof, arguments)))
        if (route := self._routes[kind]) is None:
            return False
        enter, address = route
        # The workqueue layer aborts the process when two threads enter it.
        with _workqueue_lock if numba.threading_layer() == "workqueue" else nullcontext():
            callers_threads = numba.get_num_threads()
            numba.set_num_threads(threads)
            try:
                finished = enter(_driver_address(), address, first, last, threads, arguments)
            finally:
                numba.set_num_threads(callers_threads)
        if finished != last - first:
            raise MemoryError("A kernel thread stopped early, most likely because it ran out of memory.")
        return True


def parallel(function: Callable[..., None]) -> ParallelKernel:
    """Compile a block function, to be run through `ParallelKernel.launch`."""
    return ParallelKernel(function)
