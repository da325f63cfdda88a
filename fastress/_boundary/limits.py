"""The stated limits of size. A request past one is refused before anything is allocated."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fastress._boundary.inputs import whole_number
from fastress.errors import LimitError

MAX_PATHS = 2**40
MAX_HORIZON = 10_000


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The memory limits of this process's control group and of each one above it, in either version."""
    groups = ["0::/", "0:memory:/"]  # Inside a container, the root is the container's own group.
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in groups):
        if not controllers or "memory" in controllers.split(","):
            mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            for folder in (own := Path(group.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):  # No such group is mounted, or its limit is "max".
                    yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())


def memory_bytes() -> int:
    """The machine's memory, or a limit on this process where that is lower."""
    import psutil

    return min([psutil.virtual_memory().total, *cgroup_limits()])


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
