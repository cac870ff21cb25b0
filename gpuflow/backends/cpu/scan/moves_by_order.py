"""Whole insertion neighbourhoods of many short orders, for makespan with tails. Lanes are different orders.

A scan of one short order leaves many lanes idle, and computes its fronts in scalars. This has neither loss. It uses the
memory and the inner loop of `scan/with_tails.py`, with a vector of columns for each cut.
"""

from typing import Any

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.scan import with_tails
from gpuflow.backends.cpu.scan.with_tails import ScanWithTails, fetch, pass_and_insert
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import VECTOR_BYTES, like, minimum, select
from gpuflow.simd.views import claim, is_set, load, local, skip, store, view_of

MOST_VECTORS = 4  # of jobs. From there on, a scan of one order keeps its lanes about as busy.
MOST_BYTES = 1 << 19  # of fronts and times, which should stay in the second-level cache
LEAST_BUSY = 0.75  # the share of lanes that hold an order
FEW_MACHINES = 5  # whose front and removed job fit in registers
FRONT_ENTRIES = FEW_MACHINES + 1


def suits(problem: Problem, tables: ShopTables) -> bool:
    is_short = problem.n_jobs <= MOST_VECTORS * tables.lanes
    fits_cache = 4 * problem.shop.times.size * VECTOR_BYTES <= MOST_BYTES
    return problem.has_tails and not tables.has_setups and is_short and fits_cache


def fills_lanes(orders: int, lanes: int) -> bool:
    return orders >= LEAST_BUSY * lanes * max(1, -(-orders // lanes))


def make_scan(problem: Problem, tables: ShopTables) -> ScanWithTails:
    """Fewer machines are padded to FEW_MACHINES with the zeros that fill a record, which changes no makespan."""
    least_machines = min(FEW_MACHINES, tables.group_size)
    return with_tails.make_scan(problem, tables, columns_for_a_cut=tables.lanes, least_machines=least_machines)


@routine
def _lay_out(scan: ScanWithTails, orders: Any, used: int) -> None:
    """The times and fronts of both sides. Spare lanes repeat the last order."""
    tables, length, machines, lanes, zeros = scan.tables, scan.length, scan.machines, scan.tables.lanes, scan.front[0]
    times = scan.links[0]  # there are no setups to keep there
    for position in range(length):
        for row in range(lanes):
            scan.targets[row] = orders[minimum(row, used - 1), position]
        fetch(scan, tables.times, load(scan.targets, 0, zeros), times)
        for side in range(2):
            for k in range(machines):
                store(scan.next_times[side, k], (position + side) * lanes, times[side, k])
    for side in range(2):
        fronts, at, step = scan.fronts[side], side * length * lanes, (1 - 2 * side) * lanes
        for k in range(machines):
            store(fronts[k], at, like(0, zeros))
        for _ in range(length):
            ready = load(fronts[0], at, zeros)
            for k in range(machines):
                free, time = load(fronts[k + tables.blocking], at, ready), load(scan.next_times[side, k], at, ready)
                ready = depart(tables.blocking, ready, free, time)
                store(fronts[k], at + step, ready)
            at += step


@inline
def _best_insertions(scan: ScanWithTails, front: Any, removed: Any, machines: int, source: int) -> tuple[Any, Any]:
    """Each lane's least makespan and its target. `front` and `removed` are scratch, by machine.

    Targets fall on side 1, so there the later of a tie wins.
    """
    length, lanes = scan.length, scan.tables.lanes
    best = load(scan.fronts[0, machines - 1], length * lanes, scan.front[0])
    chosen, front[machines] = like(source, best), like(0, best)
    for side in range(2):
        for k in range(machines):
            front[k] = load(scan.fronts[side, k], (source + side) * lanes, best)
            removed[k] = load(scan.next_times[side, k], (source + side) * lanes, best)
        for distance in range(1, source + 1 if side else length - source):
            target = source - distance if side else source + distance
            span = pass_and_insert(scan, front, removed, side, machines - 1, (target + 1 - side) * lanes)
            chosen, best = select(best + side <= span, chosen, like(target, best)), minimum(best, span)
    return best, chosen


@kernel
def best_moves(scan: ScanWithTails, first: int, orders: Array, targets: Array, scores: Array, next_row: Array) -> None:
    """Fill `targets` and `scores`, [row][source - first]. `next_row` is the first that no thread has taken."""
    tables, unit = scan.tables, scan.tables.coefficients[0, MAKESPAN]
    scan.length = orders.shape[1]
    while not is_set(tables.halt):
        row = claim(view_of(next_row), tables.lanes)
        used = minimum(tables.lanes, len(orders) - row)
        if used <= 0:
            return
        _lay_out(scan, skip(view_of(orders), row), used)
        for at in range(targets.shape[1]):
            if scan.machines == FEW_MACHINES:
                front, removed = local(FRONT_ENTRIES, scan.front[0]), local(FEW_MACHINES, scan.front[0])
                spans, chosen = _best_insertions(scan, front, removed, FEW_MACHINES, first + at)
            else:
                spans, chosen = _best_insertions(scan, scan.front, scan.removed, scan.machines, first + at)
            store(scan.targets, 0, chosen)
            store(scan.offers, 0, spans)
            for each in range(used):
                view_of(targets)[row + each, at] = scan.targets[each]
                view_of(scores)[row + each, at] = scan.offers[each] * unit
