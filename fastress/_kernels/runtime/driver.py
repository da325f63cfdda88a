"""The one ``parallel=True`` loop, which runs any block function through its address.

A parallel loop takes a second to compile, so all kernels share this one. It also means that one thread and many run
the very same machine code.
"""

from typing import Any

import numpy as np
from numba import prange

from fastress._kernels.runtime.numba_internals import call_native, run_task, take, with_task

_CHUNKS_PER_THREAD = 32


def spread(task: int, frame: int, first: int, last: int, threads: int) -> int:
    """Each thread takes the next chunk of items until none is left. Returns how many items were finished."""
    counter = np.zeros(1, np.int64)
    size = max(1, (last - first) // (threads * _CHUNKS_PER_THREAD))
    finished = 0
    for _ in prange(threads):
        start = first + take(counter, size)
        while start < last:
            finished += run_task(task, frame, start, min(start + size, last))
            start = first + take(counter, size)
    return finished


def enter(driver: int, block: int, first: int, last: int, threads: int, arguments: tuple[Any, ...]) -> int:
    task, frame = with_task(block, arguments)
    return call_native(driver, (task, frame, first, last, threads))
