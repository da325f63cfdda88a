"""How the calls inside a `with` block run: threads, progress and cluster. None of it changes a result."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from fastress.errors import CancelledError, InputError

Progress = Callable[[str, int, int], bool | None]


@dataclass(frozen=True)
class Settings:
    threads: int | None = None
    progress: Progress | None = None
    client: Any = None


_DEFAULTS = Settings()
_settings: ContextVar[Settings] = ContextVar("fastress_execution", default=_DEFAULTS)


@contextmanager
def execution(*, threads: int | None = None, progress: Progress | None = None, client: Any = None) -> Iterator[None]:
    """Set how fastress runs inside the block, for this thread or task alone.

    What is left out keeps the value of the enclosing block.

    Parameters
    ----------
    threads
        The most kernel threads that a call may use. By default, all of Numba's.
    progress
        Called as ``progress(task, done, total)`` between kernel calls. Returning ``False`` raises `CancelledError`.
    client
        A ``distributed.Client``. Risk runs and rolling fits are then spread over its workers.

    Examples
    --------
    >>> scenarios = fs.Elliptical({"a": 0.0}, [[1.0]]).simulate(1000, seed=1)
    >>> with fs.execution(threads=1):
    ...     alone = scenarios.to_numpy()
    >>> np.array_equal(alone, scenarios.to_numpy())
    True
    """
    if threads is not None and (isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"threads must be a whole number of at least 1, not {threads!r}.")
    given: dict[str, Any] = {"threads": threads, "progress": progress, "client": client}
    with _changed(**{key: value for key, value in given.items() if value is not None}):
        yield


@contextmanager
def _changed(**changes: Any) -> Iterator[None]:
    token = _settings.set(replace(_settings.get(), **changes))
    try:
        yield
    finally:
        _settings.reset(token)


def as_inner_step() -> AbstractContextManager[None]:
    """For the many small steps of a larger task, which reports its own progress and is not worth a cluster."""
    return _changed(progress=None, client=None)


def current_settings() -> Settings:
    return _settings.get()


def report_progress(task: str, done: int, total: int) -> None:
    progress = _settings.get().progress
    if progress is not None and progress(task, done, total) is False:
        raise CancelledError(f"Cancelled by the progress callback at {done:,} of {total:,} in: {task}.")


def report_compile(kernel: str) -> None:
    logging.getLogger("fastress").info("Compiling the kernel %s", kernel, extra={"kernel": kernel})
