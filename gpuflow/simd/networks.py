"""Small sorting networks, whose vectors stay in registers. Each lane is sorted by itself, as unsigned numbers."""

from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.extending import intrinsic

from gpuflow.simd.vectors import call_llvm, suffix
from gpuflow.simd.views import I64

Pairs = Iterator[tuple[int, int]]  # of wires; the first gets the lesser value


def _halving(first: int, count: int) -> Pairs:
    """Sorts values that rise and then fall, or any rotation of such (Batcher 1968)."""
    if half := count // 2:
        yield from ((at, at + half) for at in range(first, first + half))
        yield from _halving(first, half)
        yield from _halving(first + half, half)


def _merging(wires: range) -> Pairs:
    """Batcher's odd-even merge of two sorted halves."""
    if len(wires) == 2:
        yield wires[0], wires[1]
        return
    yield from _merging(wires[::2])
    yield from _merging(wires[1::2])
    yield from zip(wires[1:-1:2], wires[2::2])


def _sorting(wires: range) -> Pairs:
    if half := len(wires) // 2:
        yield from _sorting(wires[:half])
        yield from _sorting(wires[half:])
        yield from _merging(wires)


def _network(name: str, pairs_of: Callable[[int], Pairs]) -> Any:
    """`network(vectors)` works in place on as many vectors of a `local` view as each has lanes."""

    def network(_: Any, vectors: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, arguments: Any) -> None:
            first, count = builder.extract_value(arguments[0], 0), vectors.dtype.lanes
            places = [builder.gep(first, [I64(at)]) for at in range(count)]
            wires = [builder.load(place, align=1) for place in places]
            for low, high in pairs_of(count):
                both, kind = [wires[low], wires[high]], wires[low].type
                wires[low], wires[high] = (call_llvm(builder, f"{each}.{suffix(kind)}", kind, both) for each in _ENDS)
            for wire, place in zip(wires, places):
                builder.store(wire, place, align=1)

        return types.none(vectors), emit

    network.__name__ = name
    return intrinsic(network)


_ENDS = ("umin", "umax")
sort = _network("sort", lambda count: _sorting(range(count)))
sort_bitonic = _network("sort_bitonic", lambda count: _halving(0, count))
