"""The one way that a kernel runs on several threads, safe under concurrent callers and after a fork."""

from collections.abc import Callable, Hashable
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np

from fastress._kernels.runtime import driver
from fastress._kernels.runtime.numba_internals import native_address
from fastress._kernels.runtime.policy import entry_point
from fastress._kernels.runtime.sources import remember
from fastress._kernels.runtime.threads import (
    numbas_threads,
    on_numbas_threads,
    run_on_pythons_threads,
    start_numbas_pool,
    thread_count,
)
from fastress._running.execution import report_progress

# Ctrl-C and progress are only seen between calls, so a call is kept short.
_CALL_NANOSECONDS = 1e8
# Below this, waking the threads costs more than it saves.
_PARALLEL_NANOSECONDS = 3e4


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


remember(driver.__name__)


@cache
def _driver_address() -> int:
    start_numbas_pool()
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
        self._routes: dict[Hashable, tuple[Callable[..., int], int]] = {}
        remember(function.__module__)

    @cached_property
    def block(self) -> Any:
        return entry_point(self._function)

    def launch(self, items: int, *arguments: Any, cost: float, task: str | None = None) -> None:
        """Do items 0 to `items` - 1. `cost` is a rough time for one, in nanoseconds; `task` names them for progress."""
        block, arguments = self.block, _writable(arguments)
        threads = thread_count() if items > 1 and items * cost > _PARALLEL_NANOSECONDS else 1
        batch = threads * max(1, int(_CALL_NANOSECONDS / max(cost, 1.0)))
        for first in range(0, items, batch):
            last = min(first + batch, int(items))
            if threads == 1:
                block(first, last, *arguments)
            elif on_numbas_threads():
                self._run_on_numbas_threads(first, last, threads, arguments)
            else:
                run_on_pythons_threads(lambda start, stop: block(start, stop, *arguments), first, last, threads)
            if task is not None:
                report_progress(task, last, items)

    def route(self, types: tuple[Any, ...]) -> tuple[Callable[..., int], int]:
        """Compile the way onto Numba's threads for these types: its entry, and the block's address."""
        address = native_address(self.block, (numba.int64, numba.int64, *types))
        _driver_address()
        return _enter().compile((*(numba.int64,) * 5, numba.types.Tuple(types))), address

    def _run_on_numbas_threads(self, first: int, last: int, threads: int, arguments: tuple[Any, ...]) -> None:
        kind = _kind(arguments)
        if kind not in self._routes:
            self._routes[kind] = self.route(tuple(map(numba.typeof, arguments)))
        enter, address = self._routes[kind]
        with numbas_threads(threads):
            finished = enter(_driver_address(), address, first, last, threads, arguments)
        if finished != last - first:
            raise MemoryError("A kernel thread stopped early, most likely because it ran out of memory.")


def parallel(function: Callable[..., None]) -> ParallelKernel:
    """Compile a block function, to be run through `ParallelKernel.launch`."""
    return ParallelKernel(function)
