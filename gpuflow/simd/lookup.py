"""Looking up each lane's entry in a table that fits two vectors."""

from typing import Any

from numba.extending import intrinsic

from gpuflow.simd.vectors import I32, VECTOR_BYTES, call_llvm, shuffle

HAS_FAST_LOOKUP = VECTOR_BYTES == 64  # for 16-bit lanes


@intrinsic
def looked_up(_: Any, low: Any, high: Any, indices: Any) -> Any:
    """Of the lanes of `low` followed by those of `high`. Indices wrap around."""
    emit = in_one_instruction if HAS_FAST_LOOKUP and (low.dtype.bitwidth, low.lanes) == (16, 32) else lane_by_lane
    return low(low, high, indices), lambda _, builder, __, arguments: emit(builder, *arguments)


def in_one_instruction(builder: Any, low: Any, high: Any, indices: Any) -> Any:
    return call_llvm(builder, "x86.avx512.vpermi2var.hi.512", low.type, [low, indices, high])


def lane_by_lane(builder: Any, low: Any, high: Any, indices: Any) -> Any:
    size = 2 * low.type.count
    table, found = shuffle(builder, low, high, list(range(size))), low
    for lane in map(I32, range(low.type.count)):
        index = builder.and_(builder.extract_element(indices, lane), indices.type.element(size - 1))
        found = builder.insert_element(found, builder.extract_element(table, index), lane)
    return found
