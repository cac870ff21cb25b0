"""Annealing of the no-idle makespan. A step scores one job at every place, and a lane is a machine.

A machine starts after the one before by the largest, over the jobs, of a job's `lead` plus the `gains` of those before
it. For a machine, a job's lead is its time on the one before, and its gain is that less its own time. For the first
machine the lead is the release date. The makespan is the sum of those delays, and the last machine's work.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.plants.search import BEST, CURRENT, ORDER, PlanSearch, allowance, common_fields
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Lanes, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import VECTOR_BYTES, like, maximum, total
from gpuflow.simd.views import is_set


class NoIdleSearch(PlanSearch):
    jobs: int
    parts: int  # vectors of machines
    rate: float  # of the makespan in the score
    last_work: float
    leads: Lanes  # [part][job]. Floats hold these whole numbers exactly.
    gains: Lanes
    onward: Lanes  # [place]: the delay that the jobs from there on would need by themselves
    delays: Lanes  # [place]: with the moving job there, summed over the parts


def make_search(problem: Problem, halt: Array) -> NoIdleSearch:
    shop, jobs = problem.shop, problem.n_jobs
    real = np.dtype(np.float32 if problem.shop.horizon < 2**23 else np.float64)
    lanes = VECTOR_BYTES // real.itemsize
    parts, before = -(-problem.n_machines // lanes), np.pad(shop.times[:, :-1], ((0, 0), (1, 0)))

    def in_parts(by_job: Array) -> Array:
        table = aligned((parts, jobs, lanes), real)
        table[:] = (
            np.pad(by_job, ((0, 0), (0, parts * lanes - problem.n_machines))).reshape(jobs, parts, lanes).swapaxes(0, 1)
        )
        return table

    return NoIdleSearch(
        **common_fields(problem, halt),
        jobs=jobs,
        parts=parts,
        rate=float(problem.coefficients[0, MAKESPAN]),
        last_work=float(shop.times[:, -1].sum()),
        leads=in_parts(np.column_stack([shop.release_or_zeros, before[:, 1:]])),
        gains=in_parts(before - shop.times),
        onward=aligned((jobs, lanes), real),
        delays=aligned((jobs, lanes), real),
    )


@routine
def _try_every_place(search: NoIdleSearch, order: Any, job: int) -> None:
    """Among the order's first jobs, which are all the others."""
    last, onward, delays = search.jobs - 1, search.onward, search.delays
    for part in range(search.parts):
        leads, gains = search.leads[part], search.gains[part]
        lead, gain = leads[job], gains[job]
        onward[last] = needed = so_far = gained = like(0, lead)
        for place in range(last - 1, -1, -1):
            onward[place] = needed = maximum(leads[order[place]], gains[order[place]] + needed)
        for place in range(last + 1):
            delay = maximum(so_far, gained + maximum(lead, gain + onward[place]))
            delays[place] = delays[place] + delay if part else delay
            so_far, gained = maximum(so_far, gained + leads[order[place]]), gained + gains[order[place]]


@inline
def _move(order: Any, source: int, target: int) -> None:
    job = order[source]
    for at in range(source, target):
        order[at] = order[at + 1]
    for at in range(source, target, -1):
        order[at] = order[at - 1]
    order[target] = job


@kernel
def anneal(search: NoIdleSearch, temperature: float, iterations: int) -> None:
    """The trial is the job's best place but its own, drawn among ties."""
    order, last = search.plans[CURRENT, ORDER], search.jobs - 1
    for _ in range(iterations + 1 - search.is_laid_out):
        if is_set(search.halt) and search.is_laid_out:
            return
        source = draw(search, last + 1)
        _move(order, source, last)
        _try_every_place(search, order, order[last])
        own, best, target, ties = total(search.delays[source]), np.inf, source, 0
        for place in range(last + 1):
            delay = total(search.delays[place])
            if delay <= best and place != source:
                ties = ties + 1 if delay == best else 1
                best, target = delay, place if draw(search, ties) == 0 else target
        if best > own + allowance(search, temperature):
            best, target = own, source
        _move(order, last, target)
        if (best + search.last_work) * search.rate < search.best_score:
            search.best_score = (best + search.last_work) * search.rate
            copy_order(order, search.plans[BEST, ORDER], last + 1)
        search.is_laid_out = 1
        search.evaluations += last
        search.steps += 64 * search.parts * (last + 8)
