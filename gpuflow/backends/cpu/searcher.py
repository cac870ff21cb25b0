"""What scans and chains share: their counters, their random numbers, and copying an order."""

from typing import Any

from gpuflow.simd.bundle import Bundle
from gpuflow.simd.jit import inline, routine


class Searcher(Bundle):
    """What every means of changing an order keeps."""

    random: int = 1  # the state of `draw`
    evaluations: int = 0  # neighbours scored
    steps: int = 0  # vector steps over all machines: the measure of work


@inline
def draw(searcher: Searcher, count: int) -> int:
    """A random number below `count`, from the top bits of Knuth's 64-bit congruential generator."""
    searcher.random = searcher.random * 6364136223846793005 + 1442695040888963407
    return (((searcher.random >> 33) & 0x7FFFFFFF) * count) >> 31


@routine
def copy_order(source: Any, target: Any, length: int) -> None:
    for position in range(length):
        target[position] = source[position]
