"""All use of Numba's private interfaces. Where one of them fails, kernels are compiled as if there were no cache."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite
import numba

from fastress._kernels.runtime import store

_HAS_NRT_OPTION = False
with suppress(Exception):
    from numba.core.cpu import CPUTargetOptions

    _HAS_NRT_OPTION = hasattr(CPUTargetOptions, "_nrt")


class _KernelCache:
    """Stands in for Numba's cache, which misses edits to callees and fails where it cannot write."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.removeprefix('fastress._kernels.')}.{function.__name__}"
        # Read at import: the files may have changed by the time this code is compiled.
        self._sources = store.source_digest(function.__module__)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        toolchain = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        switches = (numba.config.BOUNDSCHECK, int(numba.config.OPT), numba.config.LOOP_VECTORIZE)
        key = repr((self._sources, str(signature), toolchain, switches, codegen.magic_tuple()))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            if payload := store.read(self._file_name(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:
                store.write(self._file_name(signature, result.codegen), dumps(result._reduce()))

    def flush(self) -> None:
        """Nothing goes stale: a changed kernel has another file name."""


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    if function.__module__.startswith("fastress.") and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _KernelCache(function)


def without_reference_counts(wanted: bool) -> dict[str, bool]:
    """Options that leave out the counting of references to arrays, which is atomic and bloats the code."""
    return {"_nrt": not wanted} if _HAS_NRT_OPTION else {}


def ignore_literals(dispatcher: Any) -> None:
    """Numba compiles a callee once more for each constant argument that it is called with. Once is enough."""
    with suppress(Exception):
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)


def driver_entry(driver: Any, block: Any, arguments: tuple[Any, ...]) -> Callable[..., int] | None:
    """The driver, compiled to take `block` as a function pointer, or None if Numba offers no way to."""
    types = tuple(numba.typeof(argument) for argument in arguments)
    signature = (numba.int64, numba.int64, *types)
    block.compile(signature)
    with suppress(Exception):
        pointer = numba.types.FunctionType(block.overloads[signature].signature)
        return driver.compile((pointer, numba.int64[::1], numba.int64, numba.typeof(arguments)))
    return None
