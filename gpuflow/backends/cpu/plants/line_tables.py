"""Lines of jobs with their heads and tails, for the makespan in the permutation and blocking shops.

A *place* lies before the job at that position, or at the end. Tables run by place, so that a lane can take each.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.tables import lane_type
from gpuflow.model.instances import padded
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, Switch, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.transpose import SQUARE_BYTES, transposed
from gpuflow.simd.vectors import VECTOR_BYTES, like, maximum
from gpuflow.simd.views import load, skip, store

NO_JOB = -1
BEFORE, AFTER = range(2)


class Lines(Bundle):
    lanes: Constant
    group: Constant  # setups that one load brings
    blocking: Switch
    has_lags: Switch
    has_setups: Switch
    machines: int
    numbers: int  # of jobs, and one for none
    setup_bytes: int  # from one pair's to the next
    times: Ints  # [job][machine], and then its release date
    lags: Ints  # [job][machine]: before it, and a zero after the last
    setups: Ints  # [(1 + previous job) x numbers + 1 + job][machine], with a zero after the last. NO_JOB may be either.
    links: Lanes  # [BEFORE or AFTER][machine]: the setups around each lane's job
    offsets: Ints  # [lane]: of those
    lengths: Ints  # [line]
    jobs: Ints  # [line][position], with NO_JOB at the end. The last entry of the row before is NO_JOB too.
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
    group = SQUARE_BYTES // time.itemsize
    setups = np.zeros((1, 1), time)
    if problem.tables.setups is not None:
        setups = np.pad(problem.tables.setups[0].astype(time), ((0, 0), (1, 0), (0, 1))).reshape(-1, machines + 1)
    jobs = aligned((count + 1, width), np.int32)
    jobs[:] = NO_JOB
    return Lines(
        lanes=lanes,
        group=group,
        blocking=shop.kind.blocking,
        has_setups=shop.setups is not None,
        numbers=problem.n_jobs + 1,
        setup_bytes=setups[0].nbytes,
        setups=padded(setups, time),
        links=aligned((2, machines + 1 + group, lanes), time),
        offsets=aligned((lanes,), np.uint32),
        has_lags=shop.lags is not None,
        machines=machines,
        times=np.column_stack([shop.times, shop.release_or_zeros]).astype(time),
        lags=np.pad(np.zeros((0, 0)) if shop.lags is None else shop.lags, ((0, 0), (1, 1))).astype(time),
        lengths=np.zeros(count, np.int64),
        jobs=jobs[1:],
        heads=heads,
        tails=tails,
        own_times=own_times,
        pattern=aligned((1, lanes), time),
    )


@inline
def _lag(lines: Lines, job: int, machine: int) -> int:
    return lines.lags[job, machine] if lines.has_lags else 0


@inline
def _setups(lines: Lines, previous: int, job: int) -> Any:
    return lines.setups[((previous + 1) * lines.numbers + job + 1) * lines.has_setups]


@inline
def _after_setup(lines: Lines, time: Any, setups: Any, machine: int) -> Any:
    return time + setups[machine] if lines.has_setups else time


@routine
def lay_out(lines: Lines, line: int, first: int, last: int) -> None:
    """The heads after the position `first`, and the tails before `last`. The others must be valid."""
    machines = lines.machines
    blocking = lines.blocking
    jobs = lines.jobs[line]
    heads = lines.heads[line]
    tails = lines.tails[line]
    own_times = lines.own_times[line]
    for at in range(first, lines.lengths[line]):
        job = jobs[at]
        times = lines.times[job]
        setups = _setups(lines, jobs[at - 1], job)
        own_times[machines, at] = times[machines]
        ready = maximum(times[machines], _after_setup(lines, heads[0, at], setups, 0))
        for k in range(machines):
            own_times[k, at] = time = times[k]
            free = _after_setup(lines, heads[k + blocking, at], setups, k + blocking)
            heads[k, at + 1] = ready = depart(blocking, ready + _lag(lines, job, k), free, time)
    for at in range(last - 1, -1, -1):
        job = jobs[at]
        times = lines.times[job]
        setups = _setups(lines, job, jobs[at + 1])
        tail = _after_setup(lines, tails[machines - 1, at + 1], setups, machines - 1)
        for k in range(machines - 1, -1, -1):
            after = _after_setup(lines, tails[k - blocking, at + 1], setups, k - blocking) if k >= blocking else 0
            tails[k, at] = tail = depart(blocking, tail + _lag(lines, job, k + 1), after, times[k])
        tails[machines, at] = maximum(tails[machines, at + 1], times[machines] + tail)


@routine
def lay_out_anew(lines: Lines, line: int) -> None:
    lines.jobs[line, lines.lengths[line]] = NO_JOB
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
    _copy(lines, lines.jobs[source], at + removes, lines.jobs[line], at + adds, after + 1)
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
    setups = _setups(lines, lines.jobs[line, at - 1], lines.jobs[line, at + 1])
    span = lines.tails[line, lines.machines, at + 1]
    for k in range(lines.machines):
        span = maximum(span, _after_setup(lines, lines.heads[line, k, at], setups, k) + lines.tails[line, k, at + 1])
    return span


@routine
def _fetch_setups(lines: Lines, side: int, pairs: Any) -> None:
    store(lines.offsets, 0, pairs * lines.setup_bytes)
    for first in range(0, lines.machines + 1, lines.group):
        found = transposed(skip(lines.setups[0], first), lines.offsets, lines.pattern[0], lines.group, None)
        for k in range(lines.group):
            lines.links[side, first + k] = found[k]


@inline
def _link(lines: Lines, previous: Any, job: Any, following: Any) -> None:
    """In each pair, one differs by lane."""
    if lines.has_setups:
        _fetch_setups(lines, BEFORE, (previous + 1) * lines.numbers + (job + 1))
        _fetch_setups(lines, AFTER, (job + 1) * lines.numbers + (following + 1))


@inline
def makespans_with(lines: Lines, line: int, job: int, first: int, replaces: int) -> Any:
    """With the job at each lane's place from `first` on; or if it `replaces`, in place of the job there."""
    blocking = lines.blocking
    times = lines.times[job]
    heads = lines.heads[line]
    tails = lines.tails[line]
    pattern = lines.pattern[0]
    _link(lines, load(lines.jobs[line], first - 1, pattern), job, load(lines.jobs[line], first + replaces, pattern))
    ready = like(times[lines.machines], pattern)
    if blocking:
        ready = maximum(ready, _after_setup(lines, load(heads[0], first, pattern), lines.links[BEFORE], 0))
    span = load(tails[lines.machines], first + replaces, pattern)
    for k in range(lines.machines):
        free = _after_setup(lines, load(heads[k + blocking], first, pattern), lines.links[BEFORE], k + blocking)
        ready = depart(blocking, ready + _lag(lines, job, k), free, times[k])
        after = _after_setup(lines, load(tails[k], first + replaces, pattern), lines.links[AFTER], k)
        span = maximum(span, ready + after)
    return span


@inline
def makespans_replaced(lines: Lines, line: int, at: int, other: int, first: int) -> Any:
    """With the job at a position replaced by each lane's job of another line, from `first` on. There are no lags."""
    blocking = lines.blocking
    times = lines.own_times[other]
    heads = lines.heads[line]
    pattern = lines.pattern[0]
    _link(lines, lines.jobs[line, at - 1], load(lines.jobs[other], first, pattern), lines.jobs[line, at + 1])
    ready = load(times[lines.machines], first, pattern)
    if blocking:
        ready = maximum(ready, _after_setup(lines, like(heads[0, at], pattern), lines.links[BEFORE], 0))
    span = like(lines.tails[line, lines.machines, at + 1], pattern)
    for k in range(lines.machines):
        free = _after_setup(lines, like(heads[k + blocking, at], pattern), lines.links[BEFORE], k + blocking)
        ready = depart(blocking, ready, free, load(times[k], first, pattern))
        span = maximum(span, _after_setup(lines, ready, lines.links[AFTER], k) + lines.tails[line, k, at + 1])
    return span
