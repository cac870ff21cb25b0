"""Launches, synchronisations and bytes moved for each algorithm on the `cuda` backend.

    python -m bench.cuda_traffic

The kernels run on the host, behind the tests' stand-in for CuPy, which does the counting. It needs g++.
"""

from typing import Any, NamedTuple

import gpuflow as gf
from bench.common import table
from gpuflow.runs.catalogue import ALGORITHMS

INSTANCE = gf.generate(20, 5, seed=3)
ITERATIONS = 4
BRIEF = {"dabc": {"trials": 1}}  # each trial of its local searches is a launch


class Traffic(NamedTuple):
    launches: int
    syncs: int
    uploaded: int  # bytes
    downloaded: int


def traffic(gpu: Any, algorithm: str) -> Traffic:
    """Of a whole run, with its set-up."""
    gpu.launches.clear(), gpu.counts.clear()
    params = BRIEF.get(algorithm)
    gf.solve(INSTANCE, algorithm=algorithm, backend="cuda", iterations=ITERATIONS, seed=1, threads=1, params=params)
    return Traffic(len(gpu.launches), *(gpu.counts[name] for name in Traffic._fields[1:]))


if __name__ == "__main__":
    from tests.support import cupy_stand_in

    machine = cupy_stand_in.install()
    rows = [[name, *(f"{count:,}" for count in traffic(machine, name))] for name in ALGORITHMS]
    table(
        f"A run of {ITERATIONS} iterations at 20x5", ["algorithm", "launches", "syncs", "bytes up", "bytes down"], rows
    )
