"""Spreading ranges of work over a Dask cluster, whose workers must run the client's code."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from fastress._running.execution import current_settings, execution, report_progress
from fastress._running.identity import code_name, platform_facts
from fastress.errors import ClusterError, EnvironmentWarning, warn

Result = TypeVar("Result")
_POLL_SECONDS = 0.25
_TASKS_PER_SLOT = 3
_PATIENCE, _DEFAULT_PATIENCE = "FASTRESS_WORKER_TIMEOUT", 60.0


def worker_slots() -> int:
    return max(1, sum(current_settings().client.nthreads().values()))


def _describe() -> tuple[str, dict[str, str]]:
    return code_name(), platform_facts()


def differing_workers(addresses: list[str] | None = None) -> dict[str, dict[str, str]]:
    """By worker, the libraries or CPU that are not the client's. A worker with other code is refused."""
    code, facts = _describe()
    differing = {}
    for address, answer in current_settings().client.run(_describe, workers=addresses, on_error="return").items():
        if isinstance(answer, OSError):  # It has died, and its tasks will run elsewhere.
            continue
        if isinstance(answer, Exception) or answer[0] != code:
            theirs = f"another fastress or none ({answer!r})" if isinstance(answer, Exception) else answer[0]
            raise ClusterError(
                f"The worker {address} runs {theirs}, and this client runs fastress {code}. Install the same on"
                " the client, the scheduler and every worker, and restart them."
            )
        if other := {name: value for name, value in answer[1].items() if value != facts[name]}:
            differing[address] = other
    return differing


def _admit(addresses: list[str] | None) -> None:
    if differing := differing_workers(addresses):
        kinds = sorted({f"{name} {value}" for facts in differing.values() for name, value in facts.items()})
        warn(
            f"Workers such as {next(iter(differing))} differ from this client ({', '.join(kinds)}), so the last"
            " digits may depend on where each task ran.",
            EnvironmentWarning,
        )


def _hold(job: Any) -> Any:
    return job


def _run(function: Callable[[Any, Any], Result], job: Any, piece: Any) -> tuple[str, Result]:
    from distributed import get_worker

    with execution(threads=1):  # The cluster already runs a task on each core.
        return get_worker().address, function(job, piece)


class _Watch:
    """Follows the cluster's size, so that late workers get tasks and an empty cluster is noticed."""

    def __init__(self, client: Any) -> None:
        self._client, self._slots = client, 0
        self._looked, self._staffed, self._told = -_POLL_SECONDS, time.monotonic(), False

    def slots(self) -> int:
        if (now := time.monotonic()) >= self._looked + _POLL_SECONDS:
            self._looked, self._slots = now, sum(self._client.nthreads().values())
        if self._slots:
            self._staffed, self._told = now, False
            return self._slots
        patience = float(os.environ.get(_PATIENCE) or _DEFAULT_PATIENCE)
        if now > self._staffed + patience:
            raise ClusterError(
                f"The cluster has had no workers for {patience:g} seconds. Start some, or set {_PATIENCE} to"
                " wait longer."
            )
        if not self._told:
            self._told = True
            logging.getLogger("fastress").warning("The cluster has no workers. Waiting up to %g seconds.", patience)
        return 1  # Waiting tasks make an adaptive cluster grow.


def _is_ready(future: Any) -> bool:
    try:
        future.exception(timeout=_POLL_SECONDS)
    except TimeoutError:
        return False
    return True


def spread(
    function: Callable[[Any, Any], Result],
    job: Any,
    pieces: Sequence[Any],
    task: str,
    agrees: Callable[[Result], bool] = lambda _: True,
) -> Iterator[Result]:
    """Yield ``function(job, piece)`` for each piece in order, with few results waiting at any time.

    `agrees` works out a little of each worker's first result again.
    """
    client = current_settings().client
    watch, admitted, tried = _Watch(client), set(client.nthreads()), set()
    _admit(list(admitted))
    # A task, not scattered data: the scheduler can make it again if the workers that hold it die.
    shared = client.submit(_hold, job, pure=False)
    waiting: deque[Any] = deque()
    done = 0
    try:
        while done < len(pieces):
            for piece in pieces[done + len(waiting) : done + _TASKS_PER_SLOT * watch.slots()]:
                waiting.append(client.submit(_run, function, shared, piece, pure=False))
            if _is_ready(waiting[0]):
                if waiting[0].status == "error":
                    differing_workers()  # Other code on a late worker may be the cause.
                address, result = waiting.popleft().result()
                if address not in admitted:
                    _admit([address])
                if address not in tried and not agrees(result):
                    raise ClusterError(
                        f"The worker {address} gives other figures than this client for the same paths. It runs other"
                        " code, or a portfolio's function depends on more than its arguments."
                    )
                admitted.add(address)
                tried.add(address)
                done += 1
                yield result
            report_progress(task, done, len(pieces))
    finally:
        client.cancel([shared, *waiting])
