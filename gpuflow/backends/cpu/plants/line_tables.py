"""Lines of jobs with their heads and tails, for the makespan with several factories or with lags.

A *place* lies before the job at that position, or at the end. Tables run by place, so that a lane can take each.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.tables import lane_type
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, Switch, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import VECTOR_BYTES, like, maximum
from gpuflow.simd.views import load, store

NO_JOB = -1


class Lines(Bundle):
    lanes: Constant
    has_lags: Switch
    machines: int
    times: Ints  # [job][machine], and then its release date
    lags: Ints  # [job][machine]: before it, and a zero after the last
    lengths: Ints  # [line]
    jobs: Ints  # [line][position]
    heads: Ints  # [line][machine][place]: when the jobs before have left it
    # Likewise: the time from its next start to the end. A last row has the makespan that later jobs' releases force.
    tails: Ints
    own_times: Ints  # [line][machine][position], with a last row of release dates
    pattern: Lanes  # [1]: only its type is used


def entries(problem: Problem, count: int) -> int:
    return 3 * count * (problem.n_machines + 1) * (problem.n_jobs + 3 * VECTOR_BYTES)


def make_lines(problem: Problem, count: int) -> Lines:
    shop, time, machines = problem.shop, lane_type(problem), problem.n_machines
    lanes = VECTOR_BYTES // time.itemsize
    width = (problem.n_jobs // lanes + 3 | 1) * lanes  # an odd count of vectors suits the cache
    heads, tails, own_times = aligned((3, count, machines + 1, width), time)
    return Lines(
        lanes=lanes,
        has_lags=shop.lags is not None,
        machines=machines,
        times=np.column_stack([shop.times, shop.release_or_zeros]).astype(time),
        lags=np.pad(np.zeros((0, 0)) if shop.lags is None else shop.lags, ((0, 0), (1, 1))).astype(time),
        lengths=np.zeros(count, np.int64),
        jobs=aligned((count, width), np.int32),
        heads=heads,
        tails=tails,
        own_times=own_times,
        pattern=aligned((1, lanes), time),
    )


@inline
def _lag(lines: Lines, job: int, machine: int) -> int:
    return lines.lags[job, machine] if lines.has_lags else 0


@routine
def lay_out(lines: Lines, line: int, first: int, last: int) -> None:
    """The heads after the position `first`, and the tails before `last`. The others must be valid."""
    machines, heads, tails, own_times = lines.machines, lines.heads[line], lines.tails[line], lines.own_times[line]
    for at in range(first, lines.lengths[line]):
        job = lines.jobs[line, at]
        times = lines.times[job]
        own_times[machines, at] = ready = times[machines]
        for k in range(machines):
            own_times[k, at] = time = times[k]
            heads[k, at + 1] = ready = depart(0, ready + _lag(lines, job, k), heads[k, at], time)
    for at in range(last - 1, -1, -1):
        job = lines.jobs[line, at]
        times, tail = lines.times[job], tails[machines - 1, at + 1]
        for k in range(machines - 1, -1, -1):
            tails[k, at] = tail = depart(0, tail + _lag(lines, job, k + 1), tails[k, at + 1], times[k])
        tails[machines, at] = maximum(tails[machines, at + 1], times[machines] + tail)


@routine
def lay_out_anew(lines: Lines, line: int) -> None:
    for k in range(lines.machines + 1):
        lines.heads[line, k, 0] = lines.tails[line, k, lines.lengths[line]] = 0
    lay_out(lines, line, 0, lines.lengths[line])


@inline
def _copy(lines: Lines, source: Any, start: int, target: Any, first: int, count: int) -> None:
    """Whole vectors, and so perhaps more than `count` entries."""
    for at in range(0, count, lines.lanes):
        store(target, first + at, load(source, start + at, lines.pattern[0]))


@routine
def derive(lines: Lines, line: int, source: int, at: int, removes: int, job: int) -> None:
    """Make a line of another: without the job at a position if it `removes` that, and with `job` there if it is one."""
    adds, after = 1 if job != NO_JOB else 0, lines.lengths[source] - at - removes
    lines.lengths[line] = at + adds + after
    _copy(lines, lines.jobs[source], 0, lines.jobs[line], 0, at)
    lines.jobs[line, at] = job
    _copy(lines, lines.jobs[source], at + removes, lines.jobs[line], at + adds, after)
    for k in range(lines.machines + 1):
        _copy(lines, lines.heads[source, k], 0, lines.heads[line, k], 0, at + 1)
        _copy(lines, lines.own_times[source, k], 0, lines.own_times[line, k], 0, at)
        _copy(lines, lines.tails[source, k], at + removes, lines.tails[line, k], at + adds, after + 1)
    lay_out(lines, line, at, at + adds)


@inline
def makespan_of(lines: Lines, line: int) -> int:
    return lines.heads[line, lines.machines - 1, lines.lengths[line]]


@inline
def makespan_without(lines: Lines, line: int, at: int) -> int:
    span = lines.tails[line, lines.machines, at + 1]
    for k in range(lines.machines):
        span = maximum(span, lines.heads[line, k, at] + lines.tails[line, k, at + 1])
    return span


@inline
def makespans_with(lines: Lines, line: int, job: int, first: int, replaces: int) -> Any:
    """With the job at each lane's place from `first` on; or if it `replaces`, in place of the job there."""
    times, heads, tails, pattern = lines.times[job], lines.heads[line], lines.tails[line], lines.pattern[0]
    ready, span = like(times[lines.machines], pattern), load(tails[lines.machines], first + replaces, pattern)
    for k in range(lines.machines):
        ready = depart(0, ready + _lag(lines, job, k), load(heads[k], first, pattern), times[k])
        span = maximum(span, ready + load(tails[k], first + replaces, pattern))
    return span


@inline
def makespans_replaced(lines: Lines, line: int, at: int, other: int, first: int) -> Any:
    """With the job at a position replaced by each lane's job of another line, from `first` on. There are no lags."""
    times, pattern = lines.own_times[other], lines.pattern[0]
    ready, span = load(times[lines.machines], first, pattern), like(lines.tails[line, lines.machines, at + 1], pattern)
    for k in range(lines.machines):
        ready = depart(0, ready, lines.heads[line, k, at], load(times[k], first, pattern))
        span = maximum(span, ready + lines.tails[line, k, at + 1])
    return span
