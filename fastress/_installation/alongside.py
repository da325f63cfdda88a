"""Lets the other cores compile beside a command, since one process compiles on one core."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_MOST_PROCESSES = 5  # Each takes about half a gigabyte.


def _take_turns(claims: Path, parts: Iterable[int]) -> None:
    """Run each part of the warm-up that no other process has claimed."""
    from fastress._installation.warmup import run_part

    for part in parts:
        try:
            (claims / str(part)).touch(exist_ok=False)
        except FileExistsError:
            continue
        run_part(part)


class Crew(logging.Handler):
    """Processes that start when this one first compiles. They only fill the cache, so nothing is lost if they fail."""

    def __init__(self, claims: Path, parts: Iterable[int]) -> None:
        from fastress._kernels.runtime.threads import thread_count

        super().__init__()
        self._cores = thread_count()  # Asked now, since a part of the warm-up runs on one thread.
        self._claims, self._parts = claims, list(parts)
        self.processes: list[subprocess.Popen[bytes]] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if self.processes is not None or not hasattr(record, "kernel"):
            return
        command = [sys.executable, "-P", "-m", __name__, str(self._claims), *map(str, self._parts)]
        search = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
        quiet, variables = subprocess.DEVNULL, os.environ | {"PYTHONPATH": search}
        self.processes = [
            subprocess.Popen(command, env=variables, stdin=quiet, stdout=quiet, stderr=quiet)
            for _ in range(min(self._cores - 1, _MOST_PROCESSES, len(self._parts)))
        ]

    def work_along(self) -> None:
        """Take parts in this process too, and wait until all are done."""
        _take_turns(self._claims, self._parts)
        for process in self.processes or ():
            process.wait()


@contextmanager
def compiling_alongside(parts: Iterable[int]) -> Iterator[Crew]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as claims:
        logger, crew = logging.getLogger("fastress"), Crew(Path(claims), parts)
        level = logger.level
        logger.setLevel(logging.INFO)
        logger.addHandler(crew)
        try:
            yield crew
        finally:
            logger.removeHandler(crew)
            logger.setLevel(level)
            for process in crew.processes or ():
                process.terminate()
                process.wait()


if __name__ == "__main__":
    import gc

    gc.set_threshold(100_000)
    _take_turns(Path(sys.argv[1]), map(int, sys.argv[2:]))
