"""The `cuda` backend for a plant's shop. It scores batches, and its chains are the CPU's. See kernels/plant.cu."""

from typing import Any

import numpy as np

from gpuflow.backends.cuda import evaluate
from gpuflow.backends.cuda.batches import CudaBatches
from gpuflow.backends.cuda.variants import Layout, Variant
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem

BLOCK = 64


def variant_of(layout: Layout) -> Variant:
    shop = layout.problem.shop
    assert shop.kind.plant
    return layout.variant("plant", BLOCK, PLANT=f"run_{shop.kind.plant.kernel}", SKIPS=int(shop.skips))


class CudaPlant(CudaBatches):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt, device)
        assert problem.shop.kind.plant
        shop, time, machines = problem.shop.for_plant, self._launcher.layout.time, problem.n_machines
        most = int(shop.counts.max(initial=0))
        entries = {
            "buffers": (most + 2) * machines,
            "factories": most * machines,
            "parallel": 2 * problem.n_jobs + most,
        }
        self._entries = entries.get(problem.shop.kind.plant.kernel, machines)  # of a thread's scratch
        self._row_bytes += self._entries * time.itemsize
        self._passes = most + 1 if problem.shop.kind.plant.has_choices else 1
        lags, counts = np.append(shop.lags, 0).astype(time), np.append(shop.counts, 0).astype(np.int32)  # never empty
        with self.gpu.active() as cupy:
            self._plant = cupy.asarray(lags), cupy.asarray(counts)
            cupy.cuda.get_current_stream().synchronize()

    def _score_rows(self, rows: Any, check: bool) -> Any:
        launcher, (count, length) = self._launcher, rows.shape
        rows = evaluate.checked(self.gpu, rows, self.problem.n_jobs) if check else rows
        scratch = launcher.cupy.empty((self._entries, count), launcher.layout.time)
        scores = launcher.cupy.empty((count, self.problem.n_columns), self.problem.dtype)
        launcher.launch(
            variant_of(launcher.layout), -(-count // BLOCK), *self._plant, rows, length, count, scratch, scores
        )
        return scores
