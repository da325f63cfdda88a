"""Machine operations that Numba does not expose: bit-casts, fused multiply-add and packs of eight floats."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

PACK = 8
_PACK = ir.VectorType(ir.DoubleType(), PACK)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastress.Pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack_type: Any) -> None:
        super().__init__(manager, pack_type, _PACK)


_pack = _PackType()


@intrinsic
def bits_of(typing_context: Any, value: Any) -> Any:
    return types.uint64(types.float64), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def float_of(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.uint64), lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())


@intrinsic
def fma(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, for three floats or three packs. Fused where the CPU can, in vector and scalar alike."""
    operand, suffix = (_pack, f"v{PACK}f64") if addend == _pack else (types.float64, "f64")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(args[0].type, [args[0].type] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.{suffix}"), args)

    return operand(operand, operand, operand), generate


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_PACK, None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), PACK), None))

    return _pack(types.float64), generate


def _pack_pointer(context: Any, builder: Any, matrix_type: Any, args: Any) -> Any:
    matrix = context.make_array(matrix_type)(context, builder, args[0])
    if context.enable_boundscheck:
        last = builder.add(args[2], args[2].type(PACK - 1))
        cgutils.get_item_pointer(context, builder, matrix_type, matrix, [args[1], last], boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, matrix_type, matrix, [args[1], args[2]])
    return builder.bitcast(pointer, _PACK.as_pointer())


@intrinsic
def load(typing_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    """The pack matrix[row, column : column + PACK]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pack_pointer(context, builder, matrix, args), align=8, typ=_PACK)

    return (_pack(matrix, types.intp, types.intp), generate) if matrix.layout == "C" else None


@intrinsic
def store(typing_context: Any, matrix: Any, row: Any, column: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _pack_pointer(context, builder, matrix, args), align=8)

    return (types.void(matrix, types.intp, types.intp, _pack), generate) if matrix.layout == "C" else None
