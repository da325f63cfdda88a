"""Machine operations that Numba does not expose: bit-casts, fused multiply-add and packs of floats."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from fastress._kernels.numerics.lanes import PACK, SINGLES_PACK


class _PackType(types.Type):
    """64 bytes of floats."""

    def __init__(self, scalar: Any, vector: ir.VectorType) -> None:
        super().__init__(name=f"fastress.Pack({scalar})")
        self.scalar, self.vector = scalar, vector


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack_type: Any) -> None:
        super().__init__(manager, pack_type, pack_type.vector)


_pack: Any = _PackType(types.float64, ir.VectorType(ir.DoubleType(), PACK))
_singles = _PackType(types.float32, ir.VectorType(ir.FloatType(), SINGLES_PACK))


def _pack_of(scalar: Any) -> _PackType:
    return _singles if scalar == types.float32 else _pack


@intrinsic
def bits_of(typing_context: Any, value: Any) -> Any:
    return types.uint64(types.float64), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def float_of(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.uint64), lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())


@intrinsic
def floats_at(typing_context: Any, address: Any, count: Any) -> Any:
    """The floats at an address, as an array. Their owner must outlive the call."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, width = context.make_array(signature.return_type)(context, builder), args[1].type(8)
        data = builder.inttoptr(args[0], array.data.type)
        context.populate_array(array, data=data, shape=[args[1]], strides=[width], itemsize=width, meminfo=None)
        return array._getvalue()

    return types.float64[::1](types.int64, types.int64), generate


@intrinsic
def prefetch(typing_context: Any, address: Any) -> Any:
    """Start to bring an address into the cache. It need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        hints = [ir.IntType(32)(value) for value in (0, 2, 1)]  # For reading, into the second cache, as data.
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(hint.type for hint in hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(args[0], cgutils.voidptr_t), *hints])

    return types.void(types.int64), generate


def _fused(builder: Any, operands: Any) -> Any:
    kind = operands[0].type
    shape = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else "f64"
    name = f"llvm.fmuladd.{shape}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name), operands
    )


@intrinsic
def fma(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, for three floats or three packs. Fused where the CPU can, in vector and scalar alike."""
    operand = addend if isinstance(addend, _PackType) else types.float64
    return operand(operand, operand, operand), lambda context, builder, _, args: _fused(builder, args)


@intrinsic
def polynomial(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule on a tuple, highest power first. It has no loop, which could stop a caller's vectorising."""
    operand = x if isinstance(x, _PackType) else types.float64

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return reduce(
            lambda total, term: _fused(builder, [total, args[1], term]), cgutils.unpack_tuple(builder, args[0])
        )

    return operand(coefficients, operand), generate


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    pack = _pack_of(value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(pack.vector, None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), pack.vector.count), None))

    return pack(pack.scalar), generate


def _pack_pointer(context: Any, builder: Any, matrix_type: Any, args: Any) -> Any:
    matrix, vector = context.make_array(matrix_type)(context, builder, args[0]), _pack_of(matrix_type.dtype).vector
    if context.enable_boundscheck:
        last = builder.add(args[2], args[2].type(vector.count - 1))
        cgutils.get_item_pointer(context, builder, matrix_type, matrix, [args[1], last], boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, matrix_type, matrix, [args[1], args[2]])
    return builder.bitcast(pointer, vector.as_pointer())


@intrinsic
def load(typing_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    """The pack that starts at matrix[row, column]."""
    pack = _pack_of(matrix.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pack_pointer(context, builder, matrix, args), align=4, typ=pack.vector)

    return (pack(matrix, types.intp, types.intp), generate) if matrix.layout == "C" else None


@intrinsic
def store(typing_context: Any, matrix: Any, row: Any, column: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _pack_pointer(context, builder, matrix, args), align=4)

    return (
        (types.void(matrix, types.intp, types.intp, _pack_of(matrix.dtype)), generate) if matrix.layout == "C" else None
    )


@intrinsic
def not_below(typing_context: Any, values: Any, bar: Any) -> Any:
    """A bit for each of a pack's values, set unless it is below the other pack's. So NaN sets it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reached = builder.bitcast(builder.fcmp_unordered(">=", *args), ir.IntType(values.vector.count))
        return builder.zext(reached, ir.IntType(64))

    return types.uint64(values, values), generate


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
