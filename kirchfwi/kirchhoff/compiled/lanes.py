"""Eight float32 values as one Numba type, so that the kernel reads as scalar code and runs as vector code.

LLVM maps a `Lanes` value to one AVX register or two NEON registers. Nothing here names an instruction set.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as typed_intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

# Compiled code calls an intrinsic without its first argument, which the annotations of Numba do not know.
intrinsic: Any = typed_intrinsic
WIDTH = 8
FLOAT, INTEGER = ir.FloatType(), ir.IntType(32)
VECTOR = ir.VectorType(FLOAT, WIDTH)
# Without `arcp` and `afn`: a true division or root has a pipe of its own, and its estimate would use the busy ones.
FAST = ("contract", "reassoc", "nsz", "nnan", "ninf")


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(Lanes)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, VECTOR)


lanes = Lanes()


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INTEGER, len(order)), list(order)))


def _spread(context: Any, builder: Any, value: Any, kind: Any, wanted: Any = types.float32) -> Any:
    if kind == lanes:
        return value
    value = context.cast(builder, value, kind, wanted)
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, INTEGER(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=FAST)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    """Point at the start of the row of a contiguous array that a tuple of indices names."""
    values = cgutils.unpack_tuple(builder, index)
    indices = [context.cast(builder, value, old, types.intp) for value, old in zip(values, index_kind, strict=True)]
    indices += [context.get_constant(types.intp, 0)] * (kind.ndim - len(indices))
    return cgutils.get_item_pointer(context, builder, kind, context.make_array(kind)(context, builder, array), indices)


def _binary(function: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    """Teach Numba `function` for two `Lanes`, or for one and a number."""

    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda left, right: lanes if lanes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_spread(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(lower)


def smaller(left: Any, right: Any) -> Any:
    """Take the smaller value in each lane. For compiled code only."""
    raise TypeError("only compiled code can use lanes")


def larger(left: Any, right: Any) -> Any:
    """Take the larger value in each lane. For compiled code only."""
    raise TypeError("only compiled code can use lanes")


_binary(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=FAST))
_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=FAST))
_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=FAST))
_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=FAST))
_binary(smaller, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_binary(larger, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """Copy a number into all lanes."""
    return lanes(value), lambda context, builder, signature, values: _spread(context, builder, values[0], value)


@intrinsic
def rising(typing: Any) -> Any:
    """Give 0, 1/8, ..., 7/8."""
    return lanes(), lambda *_: ir.Constant(VECTOR, [lane / WIDTH for lane in range(WIDTH)])


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """Take the square root."""
    return lanes(lanes), lambda context, builder, signature, values: _call(builder, "llvm.sqrt.v8f32", VECTOR, *values)


@intrinsic
def positives(typing: Any, value: Any) -> Any:
    """Set one bit for each lane that is above zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", values[0], VECTOR(None)), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(lanes), lower


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Read `array[index]`, a row of eight."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _pointer(context, builder, array, values[0], index, values[1])
        return builder.load(builder.bitcast(row, VECTOR.as_pointer()), align=4)

    return lanes(array, index), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `array[index]`, a row of eight."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        row = _pointer(context, builder, array, values[0], index, values[1])
        builder.store(values[2], builder.bitcast(row, VECTOR.as_pointer()), align=4)

    return types.none(array, index, lanes), lower


@intrinsic
def locate(typing: Any, indices: Any, index: Any, position: Any, first: Any) -> Any:
    """Split positions that are not negative. Write `first` plus the whole part to `indices[index]`; give the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = builder.fptosi(values[2], ir.VectorType(INTEGER, WIDTH))
        first = _spread(context, builder, values[3], signature.args[3], types.int32)
        row = _pointer(context, builder, indices, values[0], index, values[1])
        builder.store(builder.add(first, whole), builder.bitcast(row, whole.type.as_pointer()), align=4)
        return builder.fsub(values[2], builder.sitofp(whole, VECTOR))

    return lanes(indices, index, lanes, first), lower


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: Any) -> Any:
    """Make a contiguous array of four-byte numbers that owns nothing."""
    sizes, strides = cgutils.unpack_tuple(builder, shape), [context.get_constant(types.intp, 4)]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=4, meminfo=None)
    return array._getvalue()


@intrinsic
def shaped(typing: Any, array: Any, shape: Any) -> Any:
    """View a contiguous array in a shape that the compiler can see through. Nothing is checked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _array(context, builder, array, context.make_array(array)(context, builder, values[0]).data, values[1])

    return array(array, types.UniTuple(types.intp, len(shape))), lower


@intrinsic(prefer_literal=True)
def on_stack(typing: Any, shape: Any, kind: Any) -> Any:
    """Make an array of a constant shape in the frame of the compiled function that calls this. It is not cleared."""
    result, count = types.Array(kind.dtype, len(shape), "C"), math.prod(size.literal_value for size in shape)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(context.get_data_type(kind.dtype), size=count)
        room.align = 64
        return _array(context, builder, result, room, values[0])

    return result(shape, kind), lower


def _cells(context: Any, builder: Any, signature: Any, values: Any, size: int, stride: int) -> Iterator[Any]:
    """Point at `size` floats for each lane, whose index counts steps of `stride` floats into a flat array."""
    kinds, long = signature.args, ir.IntType(64)
    start = context.make_array(kinds[0])(context, builder, values[0]).data
    start = builder.bitcast(start, ir.ArrayType(FLOAT, stride).as_pointer())
    pairs = builder.bitcast(_pointer(context, builder, kinds[1], values[1], kinds[2], values[2]), long.as_pointer())
    for pair in range(WIDTH // 2):
        # An atomic load stays a scalar load, which costs less than taking lanes out of a register.
        both = builder.load_atomic(builder.gep(pairs, [INTEGER(pair)]), "monotonic", 8)
        halves = builder.and_(both, long(2**32 - 1)), builder.lshr(both, long(32))
        for index in halves if sys.byteorder == "little" else halves[::-1]:
            yield builder.bitcast(builder.gep(start, [index]), ir.VectorType(FLOAT, size).as_pointer())


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        order = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _halves(builder: Any, first: Any, second: Any, order: tuple[int, ...]) -> Any:
    """Shuffle each half of two vectors alike, which is one instruction. In `order`, 4 to 7 are from the second."""
    return _shuffle(builder, first, second, [half + k + (4 if k > 3 else 0) for half in (0, 4) for k in order])


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose the 4 × 4 matrix in each half of four vectors."""
    mixed = [[_halves(builder, rows[k], rows[k + 1], order) for k in (0, 2)] for order in ((0, 4, 1, 5), (2, 6, 3, 7))]
    return [_halves(builder, first, second, order) for first, second in mixed for order in ((0, 1, 4, 5), (2, 3, 6, 7))]


# The lanes whose cells lie side by side in each vector, before it is shuffled into fields.
PACKING = {2: ((0, 1, 4, 5), (2, 3, 6, 7)), 4: ((0, 4), (1, 5), (2, 6), (3, 7))}


def _gather(size: int, stride: int) -> Any:
    @intrinsic
    def gather(typing: Any, array: Any, indices: Any, index: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            cells = [builder.load(cell, align=4) for cell in _cells(context, builder, signature, values, size, stride)]
            rows = [_join(builder, [cells[lane] for lane in packed]) for packed in PACKING[size]]
            if size == 4:
                fields = _transpose(builder, rows)
            else:
                fields = [_halves(builder, rows[0], rows[1], order) for order in ((0, 2, 4, 6), (1, 3, 5, 7))]
            return context.make_tuple(builder, signature.return_type, fields)

        return types.UniTuple(lanes, size)(array, indices, index), lower

    return gather


# Read a sample and the next, of one channel or of two interleaved ones, at `indices[index]` of a flat array.
gather_two, gather_four = _gather(2, 1), _gather(4, 2)
# Read a row of a table that has four columns.
gather_row = _gather(4, 4)


@intrinsic
def scatter(typing: Any, array: Any, indices: Any, index: Any, fields: Any) -> Any:
    """Add a tuple of 2 or 4 `Lanes` to cells of as many floats. Lanes may share a cell."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        size, parts = fields.count, cgutils.unpack_tuple(builder, values[3])
        cells = list(_cells(context, builder, signature, values, size, size))
        if size == 4:
            rows = _transpose(builder, parts)
        else:
            rows = [_halves(builder, parts[0], parts[1], order) for order in ((0, 4, 1, 5), (2, 6, 3, 7))]
        for vector, packed in zip(rows, PACKING[size], strict=True):
            for place, lane in enumerate(packed):
                addition = _shuffle(builder, vector, vector, range(place * size, (place + 1) * size))
                builder.store(builder.fadd(builder.load(cells[lane], align=4), addition), cells[lane], align=4)

    return types.none(array, indices, index, fields), lower
