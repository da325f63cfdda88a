"""The stated limits of size. A request past one is refused before anything is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from fastress._boundary.inputs import whole_number
from fastress.errors import LimitError

MAX_PATHS = 2**40
MAX_HORIZON = 10_000


def memory_bytes() -> int:
    """The machine's memory, or the container's limit where that is lower."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limits, default=64 * 2**30)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse an allocation of more than half of the memory."""
    if size > 2**26 and size > (limit := memory_bytes() / 2):
        raise LimitError(
            f"{what} would take {size / 1e9:,.1f} GB, and the limit is half of the memory, {limit / 1e9:,.1f} GB."
            f" {remedy}"
        )


def simulation_size(paths: int, horizon: int) -> tuple[int, int]:
    paths, horizon = whole_number(paths, "paths"), whole_number(horizon, "horizon")
    if paths > MAX_PATHS:
        raise LimitError(f"{paths:,} paths are past the limit of {MAX_PATHS:,}.")
    if horizon > MAX_HORIZON:
        raise LimitError(
            f"A horizon of {horizon:,} steps is past the limit of {MAX_HORIZON:,}."
            " Model longer steps, such as weeks or months."
        )
    return paths, horizon
