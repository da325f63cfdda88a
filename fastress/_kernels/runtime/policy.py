"""The compile policy: the only flags that kernels are built with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from fastress._kernels.runtime.numba_internals import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    # fastmath is always stated, because a function that leaves it out inherits its first caller's.
    options = {"nogil": True, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True} | options
    dispatcher = njit(**options)(function)
    attach_cache(dispatcher, function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic, so that vector and scalar code give the same bits."""
    return compiled(function)


def summing_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be regrouped and fused, which lets them vectorise. NaN and infinity still work.

    The grouping depends on the CPU's vector width and the loop's length, never on the thread count.
    """
    return compiled(function, fastmath={"reassoc", "contract"})


def inline(function: Function) -> Function:
    """Compile a small function into each caller, so that a loop which calls it can vectorise."""
    return compiled(function, forceinline=True)
