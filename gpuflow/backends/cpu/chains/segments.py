"""Exchanges of two adjacent segments of an order, for makespan in the blocking shop. Lanes are places to cut it.

Without buffers, a front soon forgets all but the latest jobs. Let S(i, j) be the makespan of the first i jobs followed
by those from position j on, which heads and tails give in O(machines). Cuts a < b < c then promise a makespan of about

    S(a, b) + S(b, c) + S(c, a) - 2 x the present one

for the exchange, and only those that promise well are run. Taking a *level* of each cut off both ends of each term
leaves the sum alone, and makes the terms comparable. One of them is then at most a third of the sum, so most pairs
of cuts need no third (Lin and Kernighan's gain criterion).
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.chains.chain import BEST, CURRENT, Chain
from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.scan.state import changed, look_at
from gpuflow.backends.cpu.scan.with_tails import ScanWithTails, column, refresh
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.model.objectives import MAKESPAN
from gpuflow.simd.bundle import Bundle, Floats, Ints, Lanes, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import bits, like, lowest_bit, maximum, minimum
from gpuflow.simd.views import is_set, load, skip, store

DRAWS = 1 << 12  # in the table of random allowances


class Cuts(Bundle):
    """Scratch for one thread. Its whole numbers are as wide as the scan's, but signed, and their sums may wrap."""

    levels: Ints  # [cut]
    onward: Ints  # [cut]: S(the first cut, this one)
    back: Ints  # [cut]: S(this one, the first cut)
    front: Ints  # [machine]
    spare: Ints  # [position]
    exponentials: Floats  # [DRAWS], of mean 1
    signed: Lanes  # [1]: only its type is used,
    reals: Lanes  # and so it is here


def make_cuts(scan: ScanWithTails) -> Cuts:
    jobs, lanes, signed = scan.tables.jobs, scan.tables.lanes, f"i{scan.fronts.itemsize}"
    levels, onward, back = (aligned((jobs + 1 + lanes,), signed) for _ in range(3))
    return Cuts(
        levels=levels,
        onward=onward,
        back=back,
        front=aligned((scan.machines + 1,), np.int64),
        spare=aligned((jobs,), np.int32),
        exponentials=-np.log((np.arange(DRAWS) + 0.5) / DRAWS),
        signed=aligned((1, lanes), signed),
        reals=aligned((1, lanes), np.float32),
    )


@inline
def _from_cut(scan: ScanWithTails, cuts: Cuts, cut: int, first: int) -> Any:
    """S(cut, j) for a vector of j from `first` on."""
    heads, tails = scan.fronts[0], skip(scan.fronts[1], scan.machines - 1)
    tail_at, span = column(scan, 1, first), like(0, scan.front[0])
    for k in range(scan.machines):
        span = maximum(span, load(tails[-k], tail_at, span) + heads[k, column(scan, 0, cut)])
    return like(span, cuts.signed[0])


@inline
def _to_cut(scan: ScanWithTails, cut: int, first: int) -> Any:
    """S(i, cut) for a vector of i from `first` on."""
    heads, tails, span = scan.fronts[0], skip(scan.fronts[1], scan.machines - 1), like(0, scan.front[0])
    head_at, tail_at = column(scan, 0, first), column(scan, 1, cut)
    for k in range(scan.machines):
        span = maximum(span, load(heads[k], head_at, span) + tails[-k, tail_at])
    return span


@inline
def _between(scan: ScanWithTails, low: int, high: int, first: int) -> int:
    """A bit for each lane, from cut `first` on, whose cut is in [low, high)."""
    lanes = scan.tables.lanes
    return (1 << minimum(maximum(high - first, 0), lanes)) - (1 << minimum(maximum(low - first, 0), lanes))


@routine
def _survey(scan: ScanWithTails, cuts: Cuts) -> int:
    """Renew the fronts, and the levels: half of the mean head less the mean tail. Gives the makespan."""
    length, machines = scan.length, scan.machines
    refresh(scan, 0, length)
    refresh(scan, 1, length)
    for first in range(0, length + 1, scan.tables.lanes):
        heads = tails = like(0, cuts.reals[0])
        for k in range(machines):
            heads += like(load(scan.fronts[0, k], column(scan, 0, first), heads), heads)
            tails += like(load(scan.fronts[1, k], column(scan, 1, first), heads), heads)
        store(cuts.levels, first, (heads - tails) * (0.5 / machines))
    return scan.fronts[0, machines - 1, column(scan, 0, length)]


@inline
def _origin(position: int, a: int, b: int, c: int) -> int:
    """Where the exchange takes the job for a position in [a, c) from."""
    return position + b - a if position < a + c - b else position + b - c


@routine
def _makespan_after(scan: ScanWithTails, cuts: Cuts, a: int, b: int, c: int) -> int:
    front, machines, makespan = cuts.front, scan.machines, 0
    for k in range(machines):
        front[k] = scan.fronts[0, k, column(scan, 0, a)]
    for position in range(a, c):
        times, ready = scan.times[0, scan.order[_origin(position, a, b, c)]], front[0]
        for k in range(machines):
            front[k] = ready = depart(True, ready, front[k + 1], times[k])
    for k in range(machines):
        makespan = maximum(makespan, front[k] + scan.fronts[1, machines - 1 - k, column(scan, 1, c)])
    scan.evaluations += 1
    scan.steps += (c - a) // 2
    return makespan


@routine
def _exchange(scan: ScanWithTails, cuts: Cuts, a: int, b: int, c: int) -> None:
    for position in range(a, c):
        cuts.spare[position] = scan.order[_origin(position, a, b, c)]
    copy_order(skip(cuts.spare, a), skip(scan.order, a), c - a)
    changed(scan, a, c)


@routine
def _try_third_cuts(scan: ScanWithTails, cuts: Cuts, a: int, b: int, most: int, limit: int) -> bool:
    """Make the first exchange whose three terms sum to `most` or less, and whose makespan keeps to `limit`."""
    ends = scan.length + 1
    for first in range(0, ends, scan.tables.lanes):
        # The cuts must run in a circle from a over b to c.
        wanted = _between(scan, b + 1, ends if a < b else a, first) | (_between(scan, 0, a, first) if a < b else 0)
        if not wanted:
            continue
        excess = _from_cut(scan, cuts, b, first) + load(cuts.back, first, cuts.signed[0]) + (cuts.onward[b] - most)
        wanted &= bits(excess <= 0)
        scan.steps += 1
        while wanted:
            c = first + lowest_bit(wanted)
            wanted &= wanted - 1
            low, high = minimum(minimum(a, b), c), maximum(maximum(a, b), c)
            if _makespan_after(scan, cuts, low, a + b + c - low - high, high) <= limit:
                _exchange(scan, cuts, low, a + b + c - low - high, high)
                return True
    return False


@routine
def _try_cut(scan: ScanWithTails, cuts: Cuts, a: int, makespan: int, allowance: int, doubt: int) -> bool:
    """Whether an exchange with a cut at `a` was made. One that promises `doubt` too much is still run."""
    ends, lanes, signed = scan.length + 1, scan.tables.lanes, cuts.signed[0]
    for first in range(0, ends, lanes):
        store(cuts.onward, first, _from_cut(scan, cuts, a, first))
        store(cuts.back, first, _to_cut(scan, a, first))
    scan.steps += ends // lanes + 1
    fair_share = makespan + cuts.levels[a] + (allowance + doubt) // 3
    for first in range(0, ends, lanes):
        excess = load(cuts.onward, first, signed) + load(cuts.levels, first, signed) - fair_share
        wanted = bits(excess <= 0) & _between(scan, 0, ends, first) & ~_between(scan, a, a + 1, first)
        while wanted:
            b = first + lowest_bit(wanted)
            wanted &= wanted - 1
            if _try_third_cuts(scan, cuts, a, b, 3 * makespan + allowance + doubt, makespan + allowance):
                return True
    return False


@kernel
def anneal_segments(chain: Chain[ScanWithTails], cuts: Cuts, temperature: float, tries: int, doubt: int) -> None:
    """From so many random cuts of the chain's current order, look for an exchange within a random allowance."""
    scan, jobs = chain.searcher, chain.searcher.tables.jobs
    unit = scan.tables.coefficients[0, MAKESPAN]
    look_at(scan, chain.orders[CURRENT], jobs)
    makespan = _survey(scan, cuts)
    for _ in range(tries):
        if is_set(scan.tables.halt):
            break
        allowance = int(temperature / unit * cuts.exponentials[draw(scan, DRAWS)])
        if _try_cut(scan, cuts, draw(scan, jobs + 1), makespan, allowance, doubt):
            makespan = _survey(scan, cuts)
            if makespan * unit < chain.scores[BEST]:
                copy_order(scan.order, chain.orders[BEST], jobs)
                chain.scores[BEST] = makespan * unit
    copy_order(scan.order, chain.orders[CURRENT], jobs)
    chain.scores[CURRENT] = makespan * unit
