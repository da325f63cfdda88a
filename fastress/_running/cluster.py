"""Spreading ranges of work over a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from fastress._running.execution import current_settings, execution, report_progress

Result = TypeVar("Result")


def worker_slots() -> int:
    return max(1, sum(current_settings().client.nthreads().values()))


def _hold(job: Any) -> Any:
    return job


def _run(function: Callable[[Any, Any], Result], job: Any, piece: Any) -> Result:
    with execution(threads=1):  # The cluster already runs a task on each core.
        return function(job, piece)


def spread(function: Callable[[Any, Any], Result], job: Any, pieces: Sequence[Any], task: str) -> Iterator[Result]:
    """Yield ``function(job, piece)`` for each piece in order, with few results waiting at any time."""
    client = current_settings().client
    # A task, not scattered data: the scheduler can make it again if the workers that hold it die.
    shared = client.submit(_hold, job, pure=False)
    ahead = 3 * worker_slots()
    waiting: deque[Any] = deque()
    try:
        for done in range(len(pieces)):
            for piece in pieces[done + len(waiting) : done + ahead]:
                waiting.append(client.submit(_run, function, shared, piece, pure=False))
            yield waiting.popleft().result()
            report_progress(task, done + 1, len(pieces))
    finally:
        client.cancel([shared, *waiting])
