"""The Numba loops that a tool's author would write by hand, as baselines. They check nothing."""

import numpy as np
from numba import njit


@njit
def _run(times, order, front):
    front[:] = 0
    for job in order:
        ready = front[0]
        for k in range(len(front)):
            ready = max(ready, front[k]) + times[job, k]
            front[k] = ready
    return front[-1]


@njit
def makespan(times, order):
    return _run(times, order, np.empty(times.shape[1], times.dtype))


@njit
def many_makespans(times, orders):
    """As a user's own search would call it: from compiled code, with no allocation."""
    front, total = np.empty(times.shape[1], times.dtype), 0
    for order in orders:
        total += _run(times, order, front)
    return total


@njit
def many_scores(score, orders):
    """The same with `Evaluator.compiled`."""
    total = 0
    for order in orders:
        total += score(order)
    return total


@njit
def stack_makespans(times, orders):
    values, front = np.empty(orders.shape[:2], times.dtype), np.empty(times.shape[2], times.dtype)
    for instance in range(len(times)):
        for row in range(orders.shape[1]):
            values[instance, row] = _run(times[instance], orders[instance, row], front)
    return values


@njit
def _insertions(times, order, job, heads, tails, spans):
    """Taillard's acceleration. The first row of `heads` is zeros."""
    length, machines = len(order), times.shape[1]
    tails[length] = 0
    for at in range(length):
        ready, back = 0, length - 1 - at
        for k in range(machines):
            ready = max(ready, heads[at, k]) + times[order[at], k]
            heads[at + 1, k] = ready
        ready = 0
        for k in range(machines - 1, -1, -1):
            ready = max(ready, tails[back + 1, k]) + times[order[back], k]
            tails[back, k] = ready
    for at in range(length + 1):
        ready = span = 0
        for k in range(machines):
            ready = max(ready, heads[at, k]) + times[job, k]
            span = max(span, ready + tails[at, k])
        spans[at] = span


@njit
def insertions(times, order, job):
    shape, spans = (len(order) + 1, times.shape[1]), np.empty(len(order) + 1, times.dtype)
    _insertions(times, order, job, np.zeros(shape, times.dtype), np.empty(shape, times.dtype), spans)
    return spans


@njit
def stack_neh(times):
    count, jobs, _ = times.shape
    orders, spans = np.empty((count, jobs), np.int64), np.empty(jobs, times.dtype)
    heads, tails = np.zeros_like(times[0]), np.zeros_like(times[0])
    for instance in range(count):
        order = orders[instance]
        order[:] = np.argsort(-times[instance].sum(axis=1), kind="mergesort")
        for placed in range(1, jobs):
            job = order[placed]
            _insertions(times[instance], order[:placed], job, heads, tails, spans)
            best = spans[: placed + 1].argmin()
            for at in range(placed, best, -1):
                order[at] = order[at - 1]
            order[best] = job
    return orders


@njit
def mean_makespans(times, orders):
    """`times` is [scenario][job][machine]."""
    values, front = np.zeros(len(orders)), np.empty(times.shape[2], times.dtype)
    for scenario in times:
        for row, order in enumerate(orders):
            values[row] += _run(scenario, order, front)
    return values / len(times)


@njit(fastmath=True)
def mean_makespans_by_vectors(times, orders):
    """`times` is [job][machine][scenario], so that the compiler vectorises the innermost loop."""
    _, machines, count = times.shape
    values, front = np.empty(len(orders)), np.empty((machines + 1, count), times.dtype)
    for row, order in enumerate(orders):
        front[:] = 0
        for job in order:
            for k in range(machines):
                ready, free, own = front[k], front[k + 1], times[job, k]
                for scenario in range(count):
                    free[scenario] = max(ready[scenario], free[scenario]) + own[scenario]
        values[row] = front[machines].mean()
    return values
