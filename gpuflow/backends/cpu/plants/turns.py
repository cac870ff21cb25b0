"""Annealing of each stage's own sequence, for the makespan with parallel machines. Some best schedule has such
sequences, with every job on the machine that is free first. No order of the shop's rule need give it."""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.plants.search import BEST, CHOICES, CURRENT, ORDER, PlanSearch, allowance, common_fields
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import later, maximum, minimum
from gpuflow.simd.views import is_set

TRIAL = 1  # beside CURRENT


class TurnSearch(PlanSearch):
    jobs: int
    stages: int
    skips: int
    rate: float  # of the makespan in the score
    makespan: int = 0
    counts: Ints  # [stage]
    times: Ints  # [stage][job]
    turns: Ints  # [CURRENT or TRIAL][stage][turn]: its job
    arrivals: Ints  # [CURRENT or TRIAL][stage][job], with one more stage for the end
    free: Ints  # [machine], sorted


def make_search(problem: Problem, halt: Array) -> TurnSearch:
    shop, (jobs, stages) = problem.shop, problem.shop.times.shape
    arrivals = np.zeros((2, stages + 1, jobs), np.int64)
    arrivals[:, 0] = shop.release_or_zeros
    return TurnSearch(
        **common_fields(problem, halt, rows_of_choices=stages),
        jobs=jobs,
        stages=stages,
        skips=shop.skips,
        rate=float(problem.coefficients[0, MAKESPAN]),
        counts=shop.counts,
        times=shop.times.T.copy(),
        turns=np.zeros((2, stages, jobs), np.int32),
        arrivals=arrivals,
        free=np.zeros(shop.counts.max(), np.int64),
    )


@routine
def _run_stage(search: TurnSearch, stage: int, turns: Any, arrivals: Any, ends: Any) -> int:
    """Gives when its last job ends."""
    free, count, times, last = search.free, search.counts[stage], search.times[stage], 0
    for machine in range(count):
        free[machine] = 0
    for turn in range(search.jobs):
        job = turns[turn]
        if search.skips and not times[job]:
            ends[job] = arrivals[job]
        else:
            ends[job] = end = later(arrivals[job], free[0]) + times[job]
            for machine in range(1, count):
                free[machine - 1], end = minimum(free[machine], end), maximum(free[machine], end)
            free[count - 1] = end
        last = maximum(last, ends[job])
    return last


@inline
def _sort_by_arrival(search: TurnSearch, turns: Any, arrivals: Any) -> None:
    for turn in range(1, search.jobs):
        job, place = turns[turn], turn
        while place and arrivals[turns[place - 1]] > arrivals[job]:
            turns[place], place = turns[place - 1], place - 1
        turns[place] = job


@inline
def _move(search: TurnSearch, turns: Any, job: int, other: int, exchanges: int) -> None:
    """The job takes the other's turn. The other takes the job's, or else those between close the gap."""
    source = target = 0
    for turn in range(search.jobs):
        source, target = turn if turns[turn] == job else source, turn if turns[turn] == other else target
    if exchanges:
        turns[source] = other
    else:
        for turn in range(source, target):
            turns[turn] = turns[turn + 1]
        for turn in range(source, target, -1):
            turns[turn] = turns[turn - 1]
    turns[target] = job


@routine
def _try_a_move(search: TurnSearch) -> tuple[int, int]:
    """One job moves against a near one, in a run of stages. The later stages keep their turns, or go by arrival.

    Gives the first stage that has changed, and the makespan.
    """
    stages, jobs, current, trial = search.stages, search.jobs, search.turns[CURRENT], search.turns[TRIAL]
    stage, distance = draw(search, stages), 1 + draw(search, minimum(2 * search.counts[0] + 1, jobs - 1))
    at, is_onward, exchanges, sorts = draw(search, jobs - distance), draw(search, 2), draw(search, 2), draw(search, 2)
    job, other = current[stage, at + distance * (1 - is_onward)], current[stage, at + distance * is_onward]
    first = stage if draw(search, 2) else draw(search, stage + 1) * draw(search, 2)
    last = stage if sorts or draw(search, 2) else stages - 1
    makespan = 0
    for k in range(first, stages):
        arrivals = search.arrivals[TRIAL if k > first else CURRENT, k]
        copy_order(current[k], trial[k], jobs)
        if k <= last:
            _move(search, trial[k], job, other, exchanges)
        elif sorts:
            _sort_by_arrival(search, trial[k], arrivals)
        makespan = _run_stage(search, k, trial[k], arrivals, search.arrivals[TRIAL, k + 1])
    return first, makespan


@inline
def _keep_if_best(search: TurnSearch) -> None:
    if search.makespan * search.rate < search.best_score:
        search.best_score = search.makespan * search.rate
        copy_order(search.turns[CURRENT, 0], search.plans[BEST, ORDER], search.jobs)
        for stage in range(search.stages):
            for turn in range(search.jobs):
                search.plans[BEST, CHOICES + stage, search.turns[CURRENT, stage, turn]] = turn


@kernel
def anneal(search: TurnSearch, temperature: float, iterations: int) -> None:
    """The current plan must come with its choices, which are each stage's turns from 0 on."""
    turns, arrivals, jobs = search.turns, search.arrivals, search.jobs
    for k in range(0 if search.is_laid_out else search.stages):
        for job in range(jobs):
            turns[CURRENT, k, search.plans[CURRENT, CHOICES + k, job]] = job
        search.makespan = _run_stage(search, k, turns[CURRENT, k], arrivals[CURRENT, k], arrivals[CURRENT, k + 1])
    search.is_laid_out = 1
    _keep_if_best(search)
    for _ in range(iterations):
        if is_set(search.halt):
            return
        first, makespan = _try_a_move(search)
        if (makespan - search.makespan) * search.rate <= allowance(search, temperature):
            for k in range(first, search.stages):
                copy_order(turns[TRIAL, k], turns[CURRENT, k], jobs)
                copy_order(arrivals[TRIAL, k + 1], arrivals[CURRENT, k + 1], jobs)
            search.makespan = makespan
            _keep_if_best(search)
        search.evaluations += 1
        search.steps += 16 * jobs * search.stages
