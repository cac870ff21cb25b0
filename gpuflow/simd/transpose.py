"""Turning one record per lane into one vector per field, without a gather."""

from collections.abc import Callable
from functools import cache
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
def transposed(_: Any, table: Any, offsets: Any, pattern: Any, count: Any, seen: Any) -> Any:
    """The first `count` words of each lane's record, as a view of vectors with the lanes of `pattern`.

    A lane's record starts `offsets[lane]` bytes into `table`, or `offsets[lane, 0]`. The cost is one load per lane and
    a few rounds of interleaving, and the result stays in registers if the caller's loop over it is unrolled. Unless
    `seen` is None, `seen[offset + lane]` is set to 1 on the way. Like a `local`, the view is on the caller's stack,
    and must not be returned.
    """
    vector = Vector(table.dtype, pattern.lanes)
    side = SQUARE_BYTES * 8 // table.dtype.bitwidth
    squares = -(-count.literal_value // side)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        llvm_vector = context.get_value_type(vector)
        record = ir.VectorType(llvm_vector.element, side * squares).as_pointer()
        base = builder.bitcast(builder.extract_value(arguments[0], 0), I8.as_pointer())
        starts = builder.extract_value(arguments[1], 0)
        stride = builder.extract_value(arguments[1], 1) if offsets.ndim > 1 else I64(1)

        def read(lane: int) -> Any:
            offset = builder.zext(builder.load(builder.gep(starts, [builder.mul(stride, I64(lane))])), I64)
            found = builder.load(builder.bitcast(builder.gep(base, [offset]), record), align=1)
            if seen != types.none:
                marks = builder.gep(builder.extract_value(arguments[4], 0), [I64(lane)])
                builder.store(I8(1), builder.gep(marks, [offset]))
            return found

        word_at = words_of_records(builder, read, vector.lanes, side, count.literal_value)
        # Each value is made when it is first needed, and the last square first. Few then hold a register at a time.
        result = cgutils.alloca_once(builder, ir.ArrayType(llvm_vector, count.literal_value))
        result = builder.bitcast(result, llvm_vector.as_pointer())
        for word in sorted(range(count.literal_value), key=lambda word: -(word // side)):
            builder.store(word_at(word), builder.gep(result, [I64(word)]))
        return make_view(builder, result, [])

    return View(vector, 1)(table, offsets, pattern, count, seen), emit


def words_of_records(
    builder: Any, read: Callable[[int], Any], lanes: int, side: int, count: int
) -> Callable[[int], Any]:
    """Gives a function that emits the vector of one word. `read` emits a lane's record, of whole squares.

    A square has `side` words, and only those that hold the first `count` are read.
    """
    squares = -(-count // side)

    @cache
    def row_of_squares(row: int) -> list[Any]:
        joined = _join(builder, [read(lane) for lane in range(row, lanes, side)])
        picks = [[at for at in range(lanes * squares) if at // side % squares == square] for square in range(squares)]
        return [shuffle(builder, joined, joined, own) for own in picks]

    @cache
    def interleaved(square: int, rounds: int, row: int) -> Any:
        """After all rounds, the square within each 16 bytes is transposed."""
        if not rounds:
            return row_of_squares(row)[square]
        left, right = (interleaved(square, rounds - 1, row // 2 + lower) for lower in (0, side // 2))
        firsts = range(row % 2 * side // 2, lanes, side)
        picks = [start + at + which for start in firsts for at in range(side // 2) for which in (0, lanes)]
        return shuffle(builder, left, right, picks)

    return lambda word: interleaved(word // side, side.bit_length() - 1, word % side)


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        whole = list(range(2 * parts[0].type.count))
        parts = [shuffle(builder, left, right, whole) for left, right in zip(parts[::2], parts[1::2])]
    return parts[0]
