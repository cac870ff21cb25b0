"""Local search to a local optimum. See kernels/descend.cu."""

import numpy as np

from gpuflow.backends.cuda.evaluate import scores_of
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.scans import Scan
from gpuflow.model.arrays import Array

DESCENT = np.dtype([("best", "V24"), ("looked", "i8"), ("source", "i4"), ("failures", "i4")])


def descend(launcher: Launcher, kind: int, orders: Array) -> tuple[Array, Array, Array]:
    """As `Backend.descend`. A launch makes many steps, and sends back only whether any order needs more."""
    cupy, problem, length = launcher.cupy, launcher.problem, orders.shape[1]
    scan = Scan.of(launcher.layout, launcher.card, kind)
    scan = scan.with_warps(2) if scan.tails else scan.with_threads(problem.n_jobs)  # a warp a side; a thread a target
    found, scores = np.array(orders, np.int32), np.full(len(orders), problem.worst, problem.dtype)
    looked = np.zeros(len(orders), np.int64)
    row_bytes = scan.scratch_bytes + 4 * length + DESCENT.itemsize + 8
    for part, rows in launcher.parts(orders, row_bytes, scan.block * scan.thread_cells(length)):
        spares, reached = cupy.empty(rows.shape, np.int32), scores_of(launcher, rows)
        descents = cupy.zeros(len(rows) * DESCENT.itemsize, np.uint8)
        arguments = (
            rows,
            spares,
            length,
            int(kind),
            launcher.steps_per_launch(scan, len(rows), length),
            reached,
            descents,
        )
        while not launcher.halt[0]:
            unfinished = cupy.zeros(1, np.uint32)
            launcher.launch_scan("descend", scan, len(rows), *arguments, unfinished)
            if not unfinished.get()[0]:
                break
        found[part], scores[part], looked[part] = (
            rows.get(),
            reached.get()[:, 0],
            descents.get().view(DESCENT)["looked"],
        )
    return found, scores, looked
