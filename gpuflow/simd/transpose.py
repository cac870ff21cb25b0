"""Turning one record per lane into one vector per field, without a gather."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpuflow.simd.vectors import Vector, shuffle
from gpuflow.simd.views import I8, I64, View, make_view

SQUARE_BYTES = 16  # processors interleave cheaply only within this many bytes
RECORD_BYTES = 2 * SQUARE_BYTES


@intrinsic(prefer_literal=True)
def transposed(_: Any, table: Any, offsets: Any, pattern: Any, packed: Any, count: Any, whole: Any, seen: Any) -> Any:
    """The first `count` fields of each lane's record, as a view of vectors with the lanes of `pattern`.

    A lane's record starts `offsets[lane]` bytes into `table`, and each word of it holds `packed` fields.
    The next `whole` words follow the fields in the view, as they are.
    The cost is one load per lane and a few rounds of interleaving, and the result stays in registers if the
    caller's loop over it is unrolled. Unless `seen` is None, `seen[offset + lane]` is set to 1 on the way.
    Like a `local`, the view is on the caller's stack, and must not be returned.
    """
    vector = Vector(table.dtype, pattern.lanes)
    side = SQUARE_BYTES * 8 // table.dtype.bitwidth
    field_words = -(-count.literal_value // packed.literal_value)
    squares = -(-(field_words + whole.literal_value) // side)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        llvm_vector = context.get_value_type(vector)
        record = ir.VectorType(llvm_vector.element, side * squares).as_pointer()
        base = builder.bitcast(builder.extract_value(arguments[0], 0), I8.as_pointer())
        starts = builder.extract_value(arguments[1], 0)

        def read(lane: int) -> Any:
            offset = builder.zext(builder.load(builder.gep(starts, [I64(lane)])), I64)
            if seen != types.none:
                marks = builder.gep(builder.extract_value(arguments[6], 0), [I64(lane)])
                builder.store(I8(1), builder.gep(marks, [offset]))
            return builder.load(builder.bitcast(builder.gep(base, [offset]), record), align=1)

        rows = [_join(builder, [read(lane) for lane in range(row, vector.lanes, side)]) for row in range(side)]
        words = []
        for square in range(squares):
            picks = [at for at in range(vector.lanes * squares) if at // side % squares == square]
            words += _interleave(builder, [shuffle(builder, row, row, picks) for row in rows])
        fields = _unpack(builder, words, packed.literal_value)[: count.literal_value]
        fields += words[field_words : field_words + whole.literal_value]
        result = cgutils.alloca_once(builder, ir.ArrayType(llvm_vector, len(fields)))
        result = builder.bitcast(result, llvm_vector.as_pointer())
        for index, field in enumerate(fields):
            builder.store(field, builder.gep(result, [I64(index)]))
        return make_view(builder, result, [])

    return View(vector, 1)(table, offsets, pattern, packed, count, whole, seen), emit


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        whole = list(range(2 * parts[0].type.count))
        parts = [shuffle(builder, left, right, whole) for left, right in zip(parts[::2], parts[1::2])]
    return parts[0]


def _interleave(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose the square that the rows form within each 16 bytes."""
    words, lanes = len(rows), rows[0].type.count
    half = words // 2
    low = [start + at + side for start in range(0, lanes, words) for at in range(half) for side in (0, lanes)]
    for _ in range(half.bit_length()):
        rows = [
            shuffle(builder, left, right, [pick + upper for pick in low])
            for left, right in zip(rows[:half], rows[half:])
            for upper in (0, half)
        ]
    return rows


def _unpack(builder: Any, words: list[Any], packed: int) -> list[Any]:
    if packed == 1:
        return words
    vector = words[0].type
    width = vector.element.width // packed
    mask = ir.Constant(vector, [(1 << width) - 1] * vector.count)
    shifts = [ir.Constant(vector, [width * field] * vector.count) for field in range(packed)]
    return [builder.and_(builder.lshr(word, shift), mask) for word in words for shift in shifts]
