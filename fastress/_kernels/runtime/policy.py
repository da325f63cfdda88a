"""The compile policy: the only flags that kernels are built with."""

import re
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

from fastress._kernels.runtime import store
from fastress._kernels.runtime.numba_internals import attach_cache, ignore_literals, link_only, without_reference_counts
from fastress._kernels.runtime.sources import remember
from fastress._kernels.runtime.support import uses_private_interfaces

Function = TypeVar("Function", bound=Callable[..., Any])


def _allocates(function: Callable[..., Any]) -> bool:
    """Kernels make arrays by np.empty, np.zeros or a kernel named new_*. Anything else fails to compile."""
    return any(name in ("empty", "zeros") or name.startswith("new_") for name in function.__code__.co_names)


# fastmath is always stated, because a function that leaves it out inherits its first caller's.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": False}


def _lean(function: Callable[..., Any], **options: Any) -> Any:
    counting = without_reference_counts(not _allocates(function))
    return numba.njit(**_FLAGS | options, no_cfunc_wrapper=True, **counting)(function)


def _publicly_cached(function: Any, **options: Any) -> Any:
    """Numba's own cache misses edits to callees, so the function gets a name that changes with them."""
    named = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    named.__qualname__ = re.sub(r"\W", "_", store.kernel_name(function))
    try:
        return numba.njit(**_FLAGS | options, cache=True)(named)
    except RuntimeError:  # Nowhere to write.
        return numba.njit(**_FLAGS | options)(function)


def entry_point(function: Callable[..., Any], **options: Any) -> Any:
    """A dispatcher that Python can call, cached on disk together with all that it calls."""
    is_ours = function.__module__.startswith("fastress._kernels.")
    if not uses_private_interfaces():
        return _publicly_cached(function, **options) if is_ours else numba.njit(**_FLAGS | options)(function)
    dispatcher = _lean(function, **options)
    if is_ours:
        attach_cache(dispatcher, function)
    return dispatcher


class Kernel:
    """A compiled function. Other kernels call it without the wrapper for Python, which is slow to compile."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options
        remember(function.__module__)

    @cached_property
    def callee(self) -> Any:
        if not uses_private_interfaces():
            return numba.njit(**_FLAGS | self._options)(self._function)
        linking = link_only(hasattr(self._function, "is_interleaved"))
        dispatcher = _lean(self._function, no_cpython_wrapper=True, **linking, **self._options)
        ignore_literals(dispatcher)
        return dispatcher

    @cached_property
    def entry(self) -> Any:
        return entry_point(self._function, **self._options)

    def __call__(self, *arguments: Any) -> Any:
        return self.entry(*arguments)


@typeof_impl.register(Kernel)
def _type_of_kernel(value: Kernel, context: Any) -> Any:
    return numba.typeof(value.callee)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic, so that vector and scalar code give the same bits."""
    return cast(Function, Kernel(function))


def summing_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be regrouped and fused, which lets them vectorise. NaN and infinity still work.

    The grouping depends on the CPU's vector width and the loop's length, never on the thread count.
    """
    return cast(Function, Kernel(function, fastmath={"reassoc", "contract"}))


def interleaved(function: Function) -> Function:
    """Under a kernel's decorator: its loops work on two vectors at once, which hides a long chain's latency."""
    vars(function)["is_interleaved"] = True
    return function


def inline(function: Function) -> Function:
    """Compile a small function into each caller, so that a loop which calls it can vectorise."""
    return cast(Function, Kernel(function, forceinline=True))
