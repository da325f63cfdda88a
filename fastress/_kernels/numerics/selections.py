"""Choices without a branch, for floats and for packs alike."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic


@intrinsic
def clipped(typing_context: Any, value: Any, lowest: Any, highest: Any) -> Any:
    """The nearest value from `lowest` to `highest`. NaN stays NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        raised = builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[1], args[0])
        return builder.select(builder.fcmp_ordered(">", raised, args[2]), args[2], raised)

    return value(value, value, value), generate


@intrinsic
def negative_part(typing_context: Any, value: Any) -> Any:
    """min(value, 0)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.Constant(args[0].type, None)
        return builder.select(builder.fcmp_ordered("<", args[0], zero), args[0], zero)

    return value(value), generate


@intrinsic
def zero_unless_above(typing_context: Any, value: Any, tested: Any, bar: Any) -> Any:
    """`value` in the lanes where tested > bar, and zero in the others."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[1], args[2]), args[0], ir.Constant(args[0].type, None))

    return value(value, value, value), generate
