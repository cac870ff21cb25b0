"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, put them back well, search, and accept or not."""

from gpuflow.runs.requests import Search
from gpuflow.runs.state import RunState
from gpuflow.solver.chain_search import ChainSearch
from gpuflow.solver.gpu_search import GpuSearch
from gpuflow.solver.greedy_settings import GreedySettings, IteratedGreedy
from gpuflow.solver.starts import good_start


def iterated_greedy(run: RunState, params: IteratedGreedy) -> Search[None]:
    settings = GreedySettings.of(run.problem.rounded, params)
    with GpuSearch(run, settings) as gpu:
        yield from good_start(run)
        gpu.start()
        yield from ChainSearch(run, settings).improve(until=1.0)
