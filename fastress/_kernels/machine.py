"""Machine operations that Numba does not expose: bit-casts, fused multiply-add and packs of eight floats."""

from functools import reduce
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


def _fused(builder: Any, operands: Any) -> Any:
    kind = operands[0].type
    name = f"llvm.fmuladd.v{PACK}f64" if kind == _PACK else "llvm.fmuladd.f64"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name), operands
    )


@intrinsic
def fma(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, for three floats or three packs. Fused where the CPU can, in vector and scalar alike."""
    operand = _pack if addend == _pack else types.float64
    return operand(operand, operand, operand), lambda context, builder, _, args: _fused(builder, args)


@intrinsic
def polynomial(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule on a tuple, highest power first. It has no loop, which could stop a caller's vectorising."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return reduce(
            lambda total, term: _fused(builder, [total, args[1], term]), cgutils.unpack_tuple(builder, args[0])
        )

    return types.float64(coefficients, types.float64), generate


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


@intrinsic
def not_below(typing_context: Any, values: Any, bar: Any) -> Any:
    """A bit for each of a pack's values, set unless it is below the other pack's. So NaN sets it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_unordered(">=", *args), ir.IntType(PACK)), ir.IntType(64))

    return types.uint64(_pack, _pack), generate


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.uint64), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(0))


@intrinsic
def transposed(typing_context: Any, packs: Any) -> Any:
    """Eight packs as the rows of a square, turned into its columns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, args[0])
        for width in (1, 2, 4):  # Swap the off-diagonal blocks of this width.
            low = [lane if lane & width == 0 else PACK + lane - width for lane in range(PACK)]
            masks = [ir.Constant(ir.VectorType(ir.IntType(32), PACK), [at + up for at in low]) for up in (0, width)]
            rows = [
                builder.shuffle_vector(rows[row & ~width], rows[row | width], masks[bool(row & width)])
                for row in range(PACK)
            ]
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(_pack, PACK)(types.UniTuple(_pack, PACK)), generate
