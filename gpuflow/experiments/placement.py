"""Which runs of a campaign get a GPU.

A GPU never takes a worker away: it joins one. Values of runs with a time limit depend on the hardware, and are
compared, so those get a GPU only where every worker has its own.
"""

from dataclasses import dataclass, field
from enum import Enum

from gpuflow.backends import GPU_BACKENDS
from gpuflow.experiments.config import Cell


@dataclass(frozen=True)
class Workers:
    count: int
    with_gpu: int
    threads: int  # for each run
    share_backlog: bool = field(default=False, compare=False)  # from which a card takes tasks together


class Place(Enum):
    CORES = "on the cores"
    CORES_AND_GPU = "on the cores and a GPU together"
    GPU = "on a GPU"
    ANYWHERE = "on the cores, or on a worker's GPU where a batch is large enough"


def place_of(cell: Cell, workers: Workers, had_gpu: bool | None) -> Place:
    """`had_gpu` tells of the cell's stored runs, if it has any."""
    if cell.settings["backend"] in GPU_BACKENDS:
        return Place.GPU
    if cell.gpu_can_join:
        every_worker_has_one = workers.with_gpu == workers.count
        return Place.CORES_AND_GPU if (every_worker_has_one if had_gpu is None else had_gpu) else Place.CORES
    return Place.ANYWHERE if cell.gpu_can_serve and workers.with_gpu else Place.CORES
