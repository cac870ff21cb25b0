"""First-improvement exchanges. See kernels/two_opt.cu."""

import numpy as np

from gpuflow.backends.cuda.card import WARP
from gpuflow.backends.cuda.launcher import Launcher, steps_per_launch
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import Variant
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN

DESCENT = np.dtype(
    [("makespan", "i8"), ("before", "i8"), ("source", "i4"), ("sweeps", "i4"), ("known", "2i4"), ("is_done", "i8")]
)


def variant_of(layout: Layout) -> Variant:
    return layout.variant("two_opt", WARP, RESIDENT=layout.most_warps)


def two_opt(launcher: Launcher, orders: Array) -> tuple[Array, Array, Array]:
    """As `Backend.two_opt`, for at least two jobs. A launch sends back only whether any order needs more."""
    cupy, problem, layout, length = launcher.cupy, launcher.problem, launcher.layout, orders.shape[1]
    found, scores = np.array(orders, np.int32), np.full(len(orders), problem.worst, problem.dtype)
    sweeps, table_entries = np.zeros(len(orders), np.int64), 2 * problem.n_machines * (length + 1)
    source_cells = (length // WARP + 2) * length // 2 * problem.n_machines  # of a lane, if the bound never helps
    instances = launcher.instances.repeat(len(orders) // len(launcher.instances))
    for part, rows in launcher.parts(orders, table_entries * layout.time.itemsize, WARP * source_cells):
        budget = steps_per_launch(launcher.card, len(rows) * WARP, problem.n_machines)
        tables = cupy.empty(len(rows) * table_entries, layout.time)
        descents = cupy.zeros(len(rows) * DESCENT.itemsize, np.uint8)
        arguments = cupy.asarray(instances[part]), 1, rows, length, budget, tables, descents
        while True:
            unfinished = cupy.zeros(1, np.uint32)
            launcher.launch(variant_of(layout), len(rows), *arguments, unfinished)
            if not unfinished.get()[0] or launcher.halt[0]:
                break
        reached = descents.get().view(DESCENT)
        found[part], sweeps[part] = rows.get(), reached["sweeps"]
        scores[part] = reached["makespan"] * problem.coefficients[0, MAKESPAN]
    return found, scores, sweeps * (length * (length - 1) // 2)
