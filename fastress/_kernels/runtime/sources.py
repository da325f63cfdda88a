"""The source of each kernel module as it was when imported, since the files can be upgraded under a running process."""

import hashlib
import marshal
import re
import sys
from functools import cache
from typing import Any

from fastress import __version__
from fastress._running import identity  # noqa: F401  # It notes the package's files as early as kernels do.

_KERNELS, _RUNTIME = "fastress._kernels.", "fastress._kernels.runtime"
_SHAPING = (f"{_RUNTIME}.policy", f"{_RUNTIME}.numba_internals")  # Of the runtime, only these shape machine code.
_IMPORT = re.compile(r"^from (fastress[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_imported: dict[str, tuple[str, set[str]]] = {}  # By module: its digest, and the kernel modules that it imports.


def digest(contents: Any) -> str:
    return hashlib.sha256(repr(contents).encode()).hexdigest()[:20]


def _read(module: str) -> tuple[str, set[str]]:
    loader: Any = sys.modules[module].__loader__  # Which also reads from a zip.
    if (source := loader.get_source(module)) is None:  # Shipped as bytecode alone, where imports show among the names.
        code = loader.get_code(module)
        return digest(marshal.dumps(code, 2)), set(code.co_names)
    names = {
        name
        for origin, items in _IMPORT.findall(source)
        for name in (origin, *(f"{origin}.{item}" for item in re.findall(r"\w+", items)))
    }
    return digest(source.splitlines()), names


def remember(module: str) -> None:
    """Called while `module` is being imported, by the decorator of each of its kernels."""
    if module in _imported or module not in sys.modules or not module.startswith(_KERNELS):
        return
    text, names = _read(module)
    callees = {name for name in names if name.startswith(_KERNELS) and not name.startswith(_RUNTIME)}
    _imported[module] = text, {*(callees & sys.modules.keys()), *_SHAPING}
    for name in _imported[module][1]:
        remember(name)


@cache
def source_digest(module: str) -> str:
    """Of a kernel module and all that it imports, so that an edit to a callee or a flag is seen."""
    reached, pending = set(), [module]
    while pending:
        reached.add(name := pending.pop())
        pending += _imported[name][1] - reached
    return digest((__version__, [_imported[name][0] for name in sorted(reached)]))
