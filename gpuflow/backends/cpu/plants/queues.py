"""Annealing of each parallel machine's own queue, for the makespan with setups or speeds.

It goes from stage to stage. While the others stay as they are, each job has a fixed arrival at this stage and a fixed
*tail* after it. So a move needs only its two machines run: a machine's *span* is the greatest end plus tail on it.
As in `balance.py`, the search lowers a sum of strains.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.plants.search import (
    BEST,
    CHOICES,
    CURRENT,
    FLOOR,
    ORDER,
    OWN_SHARE,
    PlanSearch,
    allowance,
    common_fields,
)
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Floats, Ints, Switch
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import maximum, minimum
from gpuflow.simd.views import is_set, skip

MOST_ENTRIES = 10**7  # of a thread's queues
MOVES_PER_JOB, MOST_MOVES = 2, 1000  # in a visit to a stage
REACH = 7  # turns, by which the segments of two queues may lie apart. Within one queue it is twice that.
NEVER = 1e300


class QueueSearch(PlanSearch):
    setups_need_job: Switch
    jobs: int
    stages: int
    skips: int
    rate: float  # of the makespan in the score
    goal: float = 0.0  # a makespan that would be a new best
    counts: Ints  # [stage]
    numbers: Ints  # [job]: as the setups go, from 1; or all 1 without setups
    times: Floats  # [stage][job]
    lags: Floats  # [stage][job]: after it
    speeds: Floats  # [stage][machine]
    setups: Floats  # [stage][previous number][number - 1]
    queues: Ints  # [stage][machine][turn]: its job
    lengths: Ints  # [stage][machine]
    arrivals: Floats  # [stage][job], with one more stage for the end
    tails: Floats  # [stage][job]: from its end there
    strains: Floats  # [machine]: at the present stage
    trials: Ints  # [2][turn]


def suits(problem: Problem) -> bool:
    return problem.shop.times.size * problem.shop.counts.max() <= MOST_ENTRIES


def make_search(problem: Problem, halt: Array) -> QueueSearch:
    shop = problem.shop
    tables = problem.tables
    jobs, stages = shop.times.shape
    widest = shop.counts.max()
    arrivals = np.zeros((stages + 1, jobs))
    arrivals[0] = shop.release_or_zeros
    setups = np.zeros((stages, 2, 1)) if tables.setups is None else tables.setups[0].transpose(2, 0, 1)
    return QueueSearch(
        **common_fields(problem, halt, rows_of_choices=2 * stages),
        setups_need_job=shop.setups_need_job,
        jobs=jobs,
        stages=stages,
        skips=shop.skips,
        rate=float(problem.coefficients[0, MAKESPAN]),
        counts=shop.counts,
        numbers=np.ones(jobs, np.int64) if tables.setups is None else shop.numbers,
        times=shop.times.T.astype(np.float64, order="C"),
        lags=np.zeros((stages, jobs)) if tables.lags is None else tables.lags[0].T.astype(np.float64, order="C"),
        speeds=np.ones((stages, widest)) if shop.speeds is None else shop.speeds,
        setups=setups.astype(np.float64, order="C"),
        queues=np.zeros((stages, widest, jobs), np.int32),
        lengths=np.zeros((stages, widest), np.int64),
        arrivals=arrivals,
        tails=np.zeros((stages, jobs)),
        strains=np.zeros(widest),
        trials=np.zeros((2, jobs), np.int32),
    )


@inline
def _start(search: QueueSearch, free: float, arrival: float, setup: float) -> float:
    return maximum(free, arrival) + setup if search.setups_need_job else maximum(free + setup, arrival)


@routine
def _strain(search: QueueSearch, stage: int, machine: int, queue: Any, length: int, room: float) -> float:
    """Of the machine with this queue; or `NEVER`, as soon as that is sure to be more than the room."""
    slowness = 1 / search.speeds[stage, machine]
    span = search.goal * FLOOR
    longest = search.goal + room - span * OWN_SHARE
    free = 0.0
    previous = 0
    for turn in range(length):
        job = queue[turn]
        setup = search.setups[stage, previous, search.numbers[job] - 1]
        free = _start(search, free, search.arrivals[stage, job], setup) + search.times[stage, job] * slowness
        span = maximum(span, free + search.tails[stage, job])
        if span > longest:
            return NEVER
        previous = search.numbers[job]
    return maximum(span - search.goal, 0.0) + span * OWN_SHARE


@routine
def _find_tails(search: QueueSearch) -> None:
    for stage in range(search.stages - 1, 0, -1):
        tails = search.tails[stage]
        before = search.tails[stage - 1]
        for job in range(search.jobs):
            before[job] = tails[job] + search.lags[stage - 1, job]  # if it skips the stage
        for machine in range(search.counts[stage]):
            queue = search.queues[stage, machine]
            onward = 0.0  # from when the machine is free for the next job
            for turn in range(search.lengths[stage, machine] - 1, -1, -1):
                job = queue[turn]
                previous = search.numbers[queue[turn - 1]] if turn else 0
                from_start = maximum(onward, tails[job]) + search.times[stage, job] / search.speeds[stage, machine]
                onward = from_start + search.setups[stage, previous, search.numbers[job] - 1]
                before[job] = (onward if search.setups_need_job else from_start) + search.lags[stage - 1, job]


@routine
def _run_stage(search: QueueSearch, stage: int) -> float:
    """Finds the arrivals at the next one, and gives the latest."""
    arrivals = search.arrivals[stage]
    after = search.arrivals[stage + 1]
    for job in range(search.jobs):
        after[job] = arrivals[job]
    for machine in range(search.counts[stage]):
        free = 0.0
        previous = 0
        for turn in range(search.lengths[stage, machine]):
            job = search.queues[stage, machine, turn]
            start = _start(search, free, arrivals[job], search.setups[stage, previous, search.numbers[job] - 1])
            after[job] = free = start + search.times[stage, job] / search.speeds[stage, machine]
            previous = search.numbers[job]
    latest = 0.0
    for job in range(search.jobs):
        after[job] += search.lags[stage, job]
        latest = maximum(latest, after[job])
    return latest


@inline
def _splice(target: Any, queue: Any, length: int, first: int, gives: int, incoming: Any, gets: int) -> None:
    """The queue, with so many incoming jobs in place of so many from `first` on."""
    copy_order(queue, target, first)
    copy_order(incoming, skip(target, first), gets)
    copy_order(skip(queue, first + gives), skip(target, first + gets), length - first - gives)


@inline
def _draw_size(search: QueueSearch) -> int:
    """Mostly 1, and now and then more than any queue has left."""
    kind = draw(search, 16)
    return 1 if kind < 11 else 2 if kind < 13 else 3 if kind < 14 else search.jobs


@routine
def _try_within(search: QueueSearch, stage: int, machine: int, slack: float) -> None:
    """Two neighbouring segments change places, or two jobs."""
    queue = search.queues[stage, machine]
    length = search.lengths[stage, machine]
    trial = search.trials[0]
    if length < 2:
        return
    size = 2 + draw(search, 1 + draw(search, minimum(length - 1, 2 * REACH)))
    first = draw(search, length + 1 - size)
    kind = draw(search, 4)
    left = 1 if kind < 2 else size - 1 if kind == 2 else 1 + draw(search, size - 1)
    copy_order(queue, trial, length)
    if kind == 0:
        trial[first] = queue[first + size - 1]
        trial[first + size - 1] = queue[first]
    else:
        copy_order(skip(queue, first + left), skip(trial, first), size - left)
        copy_order(skip(queue, first), skip(trial, first + size - left), left)
    room = search.strains[machine] + slack
    strain = _strain(search, stage, machine, trial, length, room)
    if strain <= room:
        search.strains[machine] = strain
        copy_order(trial, queue, length)


@routine
def _try_between(search: QueueSearch, stage: int, one: int, other: int, slack: float) -> None:
    """Segments from about the same part of two queues change places. One may be empty."""
    queues = search.queues[stage]
    lengths = search.lengths[stage]
    reach = 1 + draw(search, REACH)
    first = draw(search, lengths[one])
    near = first * (lengths[other] + 1) // lengths[one] + draw(search, 2 * reach + 1) - reach
    other_first = minimum(maximum(near, 0), lengths[other])
    size = _draw_size(search)
    gives = minimum(size, lengths[one] - first)
    other_size = size if size == search.jobs else _draw_size(search) % search.jobs * draw(search, 2)
    gets = minimum(other_size, lengths[other] - other_first)
    length = lengths[one] + gets - gives
    other_length = lengths[other] + gives - gets
    room = search.strains[one] + search.strains[other] + slack
    _splice(search.trials[1], queues[other], lengths[other], other_first, gets, skip(queues[one], first), gives)
    least = search.goal * FLOOR * OWN_SHARE
    other_strain = _strain(search, stage, other, search.trials[1], other_length, room - least)
    if other_strain >= NEVER:
        return
    _splice(search.trials[0], queues[one], lengths[one], first, gives, skip(queues[other], other_first), gets)
    strain = _strain(search, stage, one, search.trials[0], length, room - other_strain)
    if strain + other_strain <= room:
        search.strains[one] = strain
        search.strains[other] = other_strain
        lengths[one] = length
        lengths[other] = other_length
        copy_order(search.trials[0], queues[one], length)
        copy_order(search.trials[1], queues[other], other_length)


@routine
def _keep_if_best(search: QueueSearch, makespan: float) -> None:
    """Its turns go machine after machine."""
    if makespan * search.rate >= search.best_score:
        return
    search.best_score = makespan * search.rate
    search.goal = makespan * (1 - 1e-4)
    best = search.plans[BEST]
    copy_order(search.plans[CURRENT, ORDER], best[ORDER], search.plan_size)
    for stage in range(search.stages):
        for machine in range(search.counts[stage]):
            for turn in range(search.lengths[stage, machine]):
                best[CHOICES + stage, search.queues[stage, machine, turn]] = turn
                best[CHOICES + search.stages + stage, search.queues[stage, machine, turn]] = machine


@routine
def _lay_out(search: QueueSearch) -> None:
    """From the plan's choices, in which the turns on each machine must differ."""
    plan = search.plans[CURRENT]
    makespan = 0.0
    for stage in range(search.stages):
        for machine in range(search.counts[stage]):
            search.lengths[stage, machine] = 0
        for job in range(search.jobs):
            if search.skips and search.times[stage, job] == 0:
                continue
            machine = plan[CHOICES + search.stages + stage, job]
            queue = search.queues[stage, machine]
            place = search.lengths[stage, machine]
            search.lengths[stage, machine] += 1
            while place and plan[CHOICES + stage, queue[place - 1]] > plan[CHOICES + stage, job]:
                queue[place] = queue[place - 1]
                place -= 1
            queue[place] = job
        makespan = _run_stage(search, stage)
    search.is_laid_out = 1
    _keep_if_best(search, makespan)


@kernel
def anneal(search: QueueSearch, temperature: float, iterations: int) -> None:
    """An iteration goes once through the stages, with a few moves for each job at each."""
    if not search.is_laid_out:
        _lay_out(search)
    moves = minimum(MOVES_PER_JOB * search.jobs, MOST_MOVES)
    for _ in range(iterations):
        _find_tails(search)
        makespan = 0.0
        for stage in range(search.stages):
            count = search.counts[stage]
            for machine in range(count):
                queue = search.queues[stage, machine]
                search.strains[machine] = _strain(search, stage, machine, queue, search.lengths[stage, machine], NEVER)
            for _ in range(0 if is_set(search.halt) else moves):
                one = draw(search, count)
                other = draw(search, count)
                if one == other:
                    _try_within(search, stage, one, allowance(search, temperature))
                elif search.lengths[stage, one]:
                    _try_between(search, stage, one, other, allowance(search, temperature))
            makespan = _run_stage(search, stage)
            search.evaluations += moves
            search.steps += 32 * moves * search.jobs // count
        _keep_if_best(search, makespan)
