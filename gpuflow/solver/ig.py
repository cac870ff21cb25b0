"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, put them back well, search, and accept or not."""

from gpuflow.model.problem import Problem
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam, neh
from gpuflow.solver.chain_search import ChainSearch
from gpuflow.solver.gpu_search import GpuSearch
from gpuflow.solver.greedy_settings import GreedySettings, IteratedGreedy

START_SHARE = 0.15  # of a time limit, the most that constructing a start may take
CELLS_PER_SECOND = 4e8


def iterated_greedy(run: RunState, params: IteratedGreedy) -> Search[None]:
    settings = GreedySettings.of(run.problem.rounded, params)
    with GpuSearch(run, settings) as gpu:
        yield from good_start(run)
        gpu.start()
        yield from ChainSearch(run, settings).improve(until=1.0)


def good_start(run: RunState) -> Search[None]:
    if beam.makes_good_starts(run):
        yield from beam.BeamSearch(run).widen(START_SHARE, widest=256)
    else:
        yield from first_orders(run)


def first_orders(run: RunState) -> Search[None]:
    """The jobs by priority, and then NEH unless the time limit is too short for it."""
    problem = run.problem
    yield Evaluate(neh.priority_order(problem)[None])
    if sweep_seconds(problem) * (1 if problem.rounded.has_tails else 0.3) < 2 * START_SHARE * run.seconds:
        guide = run.backend_for(problem.rounded)
        run.evaluations += sum(range(problem.n_jobs + 1))
        yield Compute(lambda: run.offer(guide.insert_rest(neh.priority_order(problem)[None], 1)[0][0]))


def sweep_seconds(problem: Problem) -> float:
    """A high guess at the time to insert every job once. It only tells whether a step would eat the limit."""
    cells = problem.n_jobs**2 * problem.n_machines
    return cells * (1 if problem.rounded.has_tails else problem.n_jobs / 12) / CELLS_PER_SECOND
