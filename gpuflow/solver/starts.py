"""The orders from which iterated greedy starts: the best kind that the time limit allows."""

import numpy as np

from gpuflow.backends.choosing import paces
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.own.levels import uniform
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.runs.parameters import Parameters
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam, neh
from gpuflow.solver.dispatch import dispatched_orders
from gpuflow.solver.fallback import set_fallback_aside, slope_order, suits_slope_order

START_SHARE = 0.15  # of a time limit, the most that constructing a start may take


def neh_alone(run: RunState, params: Parameters) -> Search[None]:
    yield from set_fallback_aside(run)
    yield from neh.construct(run.problem)


def good_start(run: RunState) -> Search[None]:
    if beam.makes_good_starts(run) and has_time_for_beam(run):
        yield from quick_orders(run)
        yield from beam.BeamSearch(run).widen(START_SHARE, widest=256)
    else:
        yield from first_orders(run)


def first_orders(run: RunState) -> Search[None]:
    """The jobs by priority, and then NEH unless the time limit is too short for it."""
    problem = run.problem
    yield Evaluate(priority_order(problem)[None])
    yield from quick_orders(run)
    if _has_time_for_neh(run):
        guide = run.backend_for(problem.rounded)
        run.evaluations += sum(range(problem.n_jobs + 1))
        yield Compute(lambda: run.offer(guide.insert_rest(priority_order(problem)[None], 1)[0][0]))


def quick_orders(run: RunState) -> Search[None]:
    """A fallback; or for makespan, if NEH would eat the limit, the start. So short a run cannot mend a bad one."""
    problem = run.problem
    if _has_time_for_neh(run) or not problem.is_only(MAKESPAN):
        yield from set_fallback_aside(run)
    elif suits_slope_order(problem):
        yield Evaluate(slope_order(problem)[None])
    else:
        yield from dispatched_orders(run)


def try_uniform_levels(run: RunState) -> Search[None]:
    """In a shop with choices: the best order, with all operations at each level in turn."""
    if run.problem.own and run.problem.has_levels:
        assert run.levels is not None
        levels = uniform(run.problem.own, run.levels)
        yield Evaluate(np.tile(run.best[0], (len(levels), 1))).with_levels(levels)


def has_time_for_beam(run: RunState) -> bool:
    """For makespan, the narrowest pass takes about a sweep. With blocking it is worth most of a run."""
    if not run.problem.is_only(MAKESPAN):
        return True
    return sweep_seconds(run.problem) < run.seconds if beam.makes_good_starts(run) else _has_time_for_neh(run)


def _has_time_for_neh(run: RunState) -> bool:
    sweeps = 1 if run.problem.rounded.has_tails else 0.3
    return sweeps * sweep_seconds(run.problem) < 2 * START_SHARE * run.seconds


def sweep_seconds(problem: Problem) -> float:
    """A high guess at the time to insert every job once. It only tells whether a step would eat the limit."""
    if problem.function:
        return problem.function.seconds * problem.n_jobs * (3 if problem.function.has_tails else problem.n_jobs)
    cells = problem.n_jobs**2 * problem.n_machines
    return cells * (1 if problem.rounded.has_tails else problem.n_jobs / 12) / paces.SWEEP
