"""Inserting jobs one by one, each at its best place. See kernels/insert.cu."""

import numpy as np

from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.scans import Scan
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION


def insert_rest(launcher: Launcher, orders: Array, placed: int) -> tuple[Array, Array]:
    """As `Backend.insert_rest`, with at least one job to place."""
    cupy, problem, length = launcher.cupy, launcher.problem, orders.shape[1]
    scan = Scan.of(launcher.layout, launcher.card, INSERTION, may_pack=True).with_threads(problem.n_jobs)
    found, scores = np.array(orders, np.int32), np.full(len(orders), problem.worst, problem.dtype)
    row_bytes = scan.scratch_bytes + 4 * length + 8
    for part, rows in launcher.parts(orders, row_bytes, scan.block * scan.thread_cells(length)):
        spares, reached = cupy.empty(rows.shape, np.int32), cupy.empty(len(rows), problem.dtype)
        steps = launcher.steps_per_launch(scan, len(rows), length)
        for first in range(placed, length, steps):
            last = min(first + steps, length)
            launcher.launch_scan("insert", scan, len(rows), rows, spares, length, first, last, reached)
            if last == length:
                scores[part] = reached.get()
                break
            launcher.gpu.wait()  # launches that piled up could not be halted
            if launcher.halt[0]:
                break
        found[part] = rows.get()
    return found, scores
