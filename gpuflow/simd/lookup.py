"""Looking up each lane's entry in a short table, and widening bytes to 16-bit lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gpuflow.simd.vectors import FEATURES, I32, VECTOR_BYTES, Vector, call_llvm, shuffle

HAS_WIDE_LOOKUP = "+avx512vbmi" in FEATURES
HAS_BYTE_LOOKUP = "+avx2" in FEATURES
HAS_WORD_LOOKUP = VECTOR_BYTES == 64
LOOKUP_BYTES = 64 if HAS_WIDE_LOOKUP else 16  # in a table
_INSTRUCTIONS = {64: "x86.avx512.pshuf.b.512", 32: "x86.avx2.pshuf.b"}


@intrinsic
def looked_up(_: Any, table: Any, indices: Any) -> Any:
    """Of bytes. The table repeats every LOOKUP_BYTES. Unless it is wide, an index from 128 on gives 0."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        name = "x86.avx512.permvar.qi.512" if HAS_WIDE_LOOKUP else _INSTRUCTIONS[table.lanes]
        return call_llvm(builder, name, arguments[0].type, list(arguments))

    return table(table, indices), emit


@intrinsic
def looked_up_in_two(_: Any, low: Any, high: Any, indices: Any) -> Any:
    """Of the lanes of `low`, followed by those of `high`. Indices wrap around. It is quick for 32 lanes of 16 bits."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        found, others, wanted = arguments
        if HAS_WORD_LOOKUP and (low.dtype.bitwidth, low.lanes) == (16, 32):
            return call_llvm(builder, "x86.avx512.vpermi2var.hi.512", found.type, [found, wanted, others])
        table = shuffle(builder, found, others, list(range(2 * low.lanes)))
        for lane in map(I32, range(low.lanes)):
            index = builder.and_(builder.extract_element(wanted, lane), wanted.type.element(2 * low.lanes - 1))
            found = builder.insert_element(found, builder.extract_element(table, index), lane)
        return found

    return low(low, high, indices), emit


@intrinsic
def widened(_: Any, vector: Any) -> Any:
    """The even bytes, and then the odd ones. Unlike the natural sequence, this takes no shuffle."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half = vector.lanes // 2
        pairs = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(16), half))
        even = builder.and_(pairs, ir.Constant(pairs.type, [255] * half))
        odd = builder.lshr(pairs, ir.Constant(pairs.type, [8] * half))
        return shuffle(builder, even, odd, list(range(vector.lanes)))

    return Vector(types.uint16, vector.lanes)(vector), emit
