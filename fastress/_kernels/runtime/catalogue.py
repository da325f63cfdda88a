"""All kernels, for compiling them ahead of their use."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from fastress import _kernels
from fastress._kernels.runtime.launcher import ParallelKernel
from fastress._kernels.runtime.policy import Kernel
from fastress._kernels.runtime.threads import on_numbas_threads

Signatures = dict[tuple[str, str], list[tuple[Any, ...]]]


def kernels() -> Iterator[tuple[tuple[str, str], Kernel | ParallelKernel]]:
    for found in pkgutil.walk_packages(_kernels.__path__, f"{_kernels.__name__}."):
        for name, value in vars(import_module(found.name)).items():
            if isinstance(value, Kernel | ParallelKernel) and value._function.__module__ == found.name:
                yield (found.name, name), value


def signatures() -> Signatures:
    """The types that each kernel was called with from Python, in this process."""
    used = {name: vars(kernel).get("block") or vars(kernel).get("entry") for name, kernel in kernels()}
    return {name: list(dispatcher.signatures) for name, dispatcher in used.items() if dispatcher is not None}


def compile_routes(wanted: Signatures | None = None) -> None:
    """Compile the kernels for these types, and their ways onto threads. Nothing is run."""
    wanted = signatures() if wanted is None else wanted
    for name, kernel in kernels():
        for types in wanted.get(name, ()):
            if isinstance(kernel, Kernel):
                kernel.entry.compile(types)
            elif on_numbas_threads():
                kernel.route(types[2:])
