"""Lets the other cores compile while a command starts, since one process compiles on one core."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_MOST_PROCESSES = 5  # Each takes about half a gigabyte.


class _OnFirstCompile(logging.Handler):
    def __init__(self, for_demo: bool) -> None:
        super().__init__()
        self._for_demo = for_demo
        self.processes: list[subprocess.Popen[bytes]] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if self.processes is not None or not hasattr(record, "kernel"):
            return
        from fastress._installation.warmup import DEMO_PARTS, PARTS
        from fastress._kernels.runtime.threads import thread_count

        # They work back from the last part, and this process on from the first.
        parts = [str(part) for part in reversed(range(1, DEMO_PARTS if self._for_demo else len(PARTS)))]
        count, quiet = min(thread_count() - 1, _MOST_PROCESSES), subprocess.DEVNULL
        search = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
        self.processes = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *parts[first::count]],
                env=os.environ | {"PYTHONPATH": search},
                stdin=quiet,
                stdout=quiet,
                stderr=quiet,
            )
            for first in range(count)
        ]


@contextmanager
def compiling_alongside(*, for_demo: bool = False) -> Iterator[None]:
    """The others only fill the cache, so nothing is lost if they fail or are stopped."""
    logger, handler = logging.getLogger("fastress"), _OnFirstCompile(for_demo)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        for process in handler.processes or ():
            process.terminate()
            process.wait()


if __name__ == "__main__":
    import gc

    from fastress._installation.warmup import run_part

    gc.set_threshold(100_000)
    for number in sys.argv[1:]:
        run_part(int(number))
