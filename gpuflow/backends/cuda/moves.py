"""The best move from each source position. See kernels/moves.cu."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuflow.backends.cuda.launcher import Launcher, chunk_bytes, launch_cells
from gpuflow.backends.cuda.scans import Scan


class MoveScans:
    """The launches for the sources [first, last) of orders of one length."""

    def __init__(self, launcher: Launcher, kind: int, length: int, first: int, last: int) -> None:
        self._launcher, self._kind, self._first, self._last = launcher, int(kind), int(first), int(last)
        self._scan = scan = Scan.of(launcher.layout, launcher.card, kind).with_threads(launcher.problem.n_jobs)
        self._per_block = scan.block if scan.tails else 1  # sources
        block_cells = scan.block * scan.thread_cells(length)
        at_once = min(launch_cells(scan.card) // block_cells, chunk_bytes(scan.card) // max(1, scan.scratch_bytes))
        blocks = max(1, min(-(-(last - first) // self._per_block), at_once))  # for one order, in one launch
        self._span = blocks * self._per_block
        self.row_bytes = blocks * scan.scratch_bytes + 12 * min(self._span, last - first)
        self.row_cells = blocks * block_cells

    def of(self, rows: Any) -> Iterator[tuple[slice, Any, Any]]:
        """Columns of the answer, and their targets and scores on the device. They end early on a halt."""
        launcher, (count, length) = self._launcher, rows.shape
        for begin in range(self._first, self._last, self._span):
            if launcher.halt[0]:
                return
            end = min(begin + self._span, self._last)
            targets = launcher.cupy.empty((count, end - begin), np.int32)
            scores = launcher.cupy.empty(targets.shape, launcher.problem.dtype)
            blocks = count * -(-(end - begin) // self._per_block)
            launcher.launch_scan("moves", self._scan, blocks, rows, length, self._kind, begin, end, targets, scores)
            yield slice(begin - self._first, end - self._first), targets, scores
