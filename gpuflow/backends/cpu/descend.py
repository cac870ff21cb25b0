"""A descent to a local optimum."""

from gpuflow.backends.cpu.scan import ScanState, move
from gpuflow.backends.plain.descend import DESCENT_BLOCK
from gpuflow.simd.jit import routine
from gpuflow.simd.vectors import minimum
from gpuflow.simd.views import is_set


@routine
def descend(scan: ScanState, kind: int) -> None:
    """Blocks of sources take turns, until none gains. `scan.score` must be that of the order."""
    first = failures = 0
    while failures * DESCENT_BLOCK < scan.length and not is_set(scan.tables.halt):
        last = minimum(first + DESCENT_BLOCK, scan.length)
        scan.from_sources(scan, kind, first, last, scan.score)
        best = 0
        for source in range(1, last - first):
            if scan.offers[source] < scan.offers[best]:
                best = source
        failures += 1
        if scan.offers[best] < scan.score:
            move(scan, kind, first + best, scan.targets[best])
            scan.score, failures = scan.offers[best], 0
        first = last % scan.length
