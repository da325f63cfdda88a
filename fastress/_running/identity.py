"""Which fastress this process runs, and on what."""

import hashlib
import platform
from collections.abc import Iterator
from importlib import import_module, resources
from importlib.resources.abc import Traversable

from fastress import __version__


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda one: one.name):
        if entry.name.endswith(".py"):
            yield entry.read_bytes().replace(b"\r\n", b"\n")
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)


def _digest_of_files() -> str:
    return hashlib.sha256(b"\0".join(_sources(resources.files("fastress")))).hexdigest()[:12]


_AT_IMPORT = _digest_of_files()


def code_name() -> str:
    """Equal for two processes that run the same code. Modules load late, so an upgrade on disk counts too."""
    now = _digest_of_files()
    return f"{__version__} ({_AT_IMPORT}{'' if now == _AT_IMPORT else f', since replaced on disk by {now}'})"


def platform_facts() -> dict[str, str]:
    """What the last bits of a result can depend on, beside the code."""
    found = {name: import_module(name).__version__ for name in ("numba", "llvmlite", "numpy", "scipy", "pandas")}
    cpu = import_module("numba").config.CPU_NAME or import_module("llvmlite.binding").get_host_cpu_name()
    return {"python": platform.python_version(), **found, "cpu": str(cpu)}
