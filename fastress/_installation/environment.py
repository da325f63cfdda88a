"""What a result's last bits can depend on, and the state of the compiled kernels."""

import platform
from importlib import import_module
from typing import Any

from fastress import __version__
from fastress._kernels.runtime import host


def versions() -> dict[str, str]:
    found = {name: import_module(name).__version__ for name in ("numba", "llvmlite", "numpy", "scipy", "pandas")}
    return {"fastress": __version__, "python": platform.python_version(), **found, "cpu": host.cpu_name()}


def description() -> dict[str, Any]:
    return {**versions(), "platform": platform.platform(), **host.threading(), **host.kernel_files()}
