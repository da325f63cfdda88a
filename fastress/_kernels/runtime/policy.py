"""The compile policy: the only flags that kernels are built with."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

from fastress._kernels.runtime.numba_internals import attach_cache, ignore_literals, link_only, without_reference_counts

Function = TypeVar("Function", bound=Callable[..., Any])


def _allocates(function: Callable[..., Any]) -> bool:
    """Kernels make arrays by np.empty, np.zeros or a kernel named new_*. Anything else fails to compile."""
    return any(name in ("empty", "zeros") or name.startswith("new_") for name in function.__code__.co_names)


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    # fastmath is always stated, because a function that leaves it out inherits its first caller's.
    options = {"nogil": True, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True} | options
    return numba.njit(**options, **without_reference_counts(not _allocates(function)))(function)


def entry_point(function: Callable[..., Any], **options: Any) -> Any:
    """A dispatcher that Python can call, cached on disk together with all that it calls."""
    dispatcher = _dispatcher(function, **options)
    attach_cache(dispatcher, function)
    return dispatcher


class Kernel:
    """A compiled function. Other kernels call it without the wrapper for Python, which is slow to compile."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    @cached_property
    def callee(self) -> Any:
        linking = link_only(hasattr(self._function, "is_interleaved"))
        dispatcher = _dispatcher(self._function, no_cpython_wrapper=True, **linking, **self._options)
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
