"""The one way that a kernel runs on several threads, safe under concurrent callers and after a fork."""

import os
import threading
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any

import numba
import numpy as np
from numba import prange
from numba.extending import intrinsic

from fastress._arrays import Ints
from fastress._execution import current_settings, report_progress
from fastress._kernels.runtime.numba_internals import driver_entry
from fastress._kernels.runtime.policy import entry_point

# Ctrl-C and progress are only seen between calls, so a call is kept short.
_CALL_NANOSECONDS = 1e8
# Below this, waking the threads costs more than it saves.
_PARALLEL_NANOSECONDS = 1e5
_CHUNKS_PER_THREAD = 8

_workqueue_lock = threading.Lock()
_forked = False


def _after_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@intrinsic
def _take_next(typing_context: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cell = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", cell, context.get_constant(numba.int64, 1), "monotonic")

    return numba.int64(counter), generate


def _spread(block: Any, edges: Ints, threads: int, arguments: tuple[Any, ...]) -> int:
    """Each thread takes the next chunk of items until none is left. Returns how many were finished."""
    taken = np.zeros(1, np.int64)
    boxed = [arguments]  # A parallel loop cannot take nested tuples, but it can take a list.
    finished = 0
    for _ in prange(threads):
        chunk = _take_next(taken)
        while chunk < len(edges) - 1:
            block(edges[chunk], edges[chunk + 1], *boxed[0])
            finished += 1
            chunk = _take_next(taken)
    return finished


# The block function arrives as a pointer, so one thread and many run the very same machine code.
_driver = entry_point(_spread, parallel=True)


def thread_count() -> int:
    """The threads that a launch from here may use."""
    limit = current_settings().threads
    # GNU OpenMP kills a forked child that uses it, and an index error raised on a pool thread would be lost.
    if _forked or limit == 1 or numba.config.BOUNDSCHECK or numba.config.DISABLE_JIT:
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
        return argument.dtype, argument.ndim, argument.flags.c_contiguous, argument.flags.f_contiguous
    if isinstance(argument, tuple):
        return type(argument), *map(_kind, argument)
    return type(argument)


class ParallelKernel:
    """A serial block function ``block(first, last, *arguments)`` that does items first to last - 1.

    What it writes for an item must not depend on the range that the item came in. It must not raise.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.block = entry_point(function, no_cfunc_wrapper=False)
        self.__doc__ = function.__doc__
        self._entries: dict[Hashable, Any] = {}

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

    def _run_on_threads(self, first: int, last: int, threads: int, arguments: tuple[Any, ...]) -> bool:
        kind = _kind(arguments)
        if kind not in self._entries:
            self._entries[kind] = driver_entry(_driver, self.block, arguments)
        if self._entries[kind] is None:
            return False
        chunks = min(last - first, threads * _CHUNKS_PER_THREAD)
        edges = first + np.arange(chunks + 1) * (last - first) // chunks
        # The workqueue layer aborts the process when two threads enter it.
        with _workqueue_lock if numba.threading_layer() == "workqueue" else nullcontext():
            callers_threads = numba.get_num_threads()
            numba.set_num_threads(threads)
            try:
                finished = self._entries[kind](self.block, edges, threads, arguments)
            finally:
                numba.set_num_threads(callers_threads)
        if finished != chunks:
            raise MemoryError("A kernel thread stopped early, most likely because it ran out of memory.")
        return True


def parallel(function: Callable[..., None]) -> ParallelKernel:
    """Compile a block function, to be run through `ParallelKernel.launch`."""
    return ParallelKernel(function)
