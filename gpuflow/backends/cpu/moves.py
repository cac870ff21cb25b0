"""The best move from each source position of an order."""

from typing import Any

from gpuflow.backends.cpu.scan import ScanState
from gpuflow.simd.jit import routine


@routine
def best_moves(scan: ScanState, kind: int, first: int, last: int, targets: Any, scores: Any) -> None:
    scan.from_sources(scan, kind, first, last, scan.tables.worst)
    for source in range(last - first):
        targets[source], scores[source] = scan.targets[source], scan.offers[source]
