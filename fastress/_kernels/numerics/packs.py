"""Arithmetic on packs of eight floats, for loops whose lanes each carry a recursion that must stay in registers.

In a kernel that imports this module, + - * and / work on packs, and on a pack with a float. A product and a sum may
be fused.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.machine import _pack

Pack: TypeAlias = Any
_OPERANDS = ((_pack, _pack), (_pack, types.float64), (types.float64, _pack))


def _as_pack(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(_pack.vector, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), PACK), None))


def _define(function: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_as_pack(builder, value) for value in args), flags=["contract"])

    type_callable(function)(lambda context: lambda left, right: _pack if (left, right) in _OPERANDS else None)
    for operands in _OPERANDS:
        lower_builtin(function, *operands)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def root(typing_context: Any, pack: Any) -> Any:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_pack.vector, [_pack.vector])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{PACK}f64"), args)

    return _pack(_pack), generate


@intrinsic
def where_negative(typing_context: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    """In each lane, `chosen` if `test` is below zero. The two choices are packs or floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        negative = builder.fcmp_ordered("<", args[0], ir.Constant(_pack.vector, None))
        return builder.select(negative, _as_pack(builder, args[1]), _as_pack(builder, args[2]))

    return _pack(_pack, chosen, otherwise), generate


@intrinsic
def lane_sum(typing_context: Any, pack: Any) -> Any:
    """The sum of the lanes, added in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for width in (4, 2, 1):
            mask = ir.VectorType(ir.IntType(32), width)
            low, high = (ir.Constant(mask, list(range(start, start + width))) for start in (0, width))
            total = builder.fadd(builder.shuffle_vector(total, total, low), builder.shuffle_vector(total, total, high))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(_pack), generate
