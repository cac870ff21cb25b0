"""The plants' shops as a simulation of events in exact fractions, and their rules. It shares no code with gpuflow."""

import heapq
from collections import defaultdict, deque
from itertools import pairwise

import numpy as np

from tests.support.oracle import exact


def _release(instance, job):
    return 0 if instance.release_dates is None else exact(instance.release_dates[job])


def ends(instance, order, shop="permutation"):
    """{job: its completion}."""
    order, times = [int(job) for job in order], exact(instance.processing_times)
    if shop == "no-idle":
        return _without_idling(instance, order, times)
    if instance.factories > 1:
        return _in_factories(instance, order, times)
    if instance.buffers is not None:
        return _with_buffers(instance, order, times)
    if instance.lags is not None:
        return _with_lags(instance, order, times)
    return _in_parallel(instance, order, times)


def _with_lags(instance, order, times):
    ready, stages = {job: _release(instance, job) for job in order}, instance.n_machines
    for k in range(stages):
        clock = 0
        for job in order:
            clock = max(clock, ready[job]) + times[job][k]
            ready[job] = clock + (exact(instance.lags[job, k]) if instance.lags is not None and k + 1 < stages else 0)
    return ready


def _in_factories(instance, order, times):
    lines = [[] for _ in range(instance.factories)]
    for job in order:
        min(lines, key=lambda line: _with_lags(instance, [*line, job], times)[job]).append(job)
    return {job: end for line in lines for job, end in _with_lags(instance, line, times).items()}


def _without_idling(instance, order, times):
    """Each machine's first start is put off until no job would be late for its turn."""
    ready = {job: _release(instance, job) for job in order}
    for k in range(instance.n_machines):
        before = {job: sum(times[other][k] for other in order[:at]) for at, job in enumerate(order)}
        first = max(ready[job] - before[job] for job in order)
        ready = {job: first + before[job] + times[job][k] for job in order}
    return ready


def _with_buffers(instance, order, times):
    """At each moment, jobs move on for as long as any can."""
    stages, clock, done = instance.n_machines, 0, {}
    queues, on_machine = [deque(order), *(deque() for _ in range(stages - 1))], [None] * stages
    while len(done) < len(order):
        moved = False
        for k in range(stages):
            if on_machine[k] is None and queues[k] and (k or _release(instance, queues[k][0]) <= clock):
                job = queues[k].popleft()
                on_machine[k], moved = (job, clock + times[job][k]), True
            if on_machine[k] is not None and on_machine[k][1] <= clock:
                if k + 1 == stages:
                    done[on_machine[k][0]], on_machine[k], moved = clock, None, True
                elif len(queues[k + 1]) < instance.buffers[k] + (on_machine[k + 1] is None):
                    queues[k + 1].append(on_machine[k][0])
                    on_machine[k], moved = None, True
        if not moved:
            coming = [each[1] for each in on_machine if each] + [_release(instance, job) for job in queues[0]]
            clock = min(time for time in coming if time > clock)
    return done


def _in_parallel(instance, order, times):
    """Arrivals are events, in one queue for the whole shop."""
    counts = [1] * instance.n_machines if instance.parallel_machines is None else instance.parallel_machines
    free, done = [[0] * count for count in counts], {}
    events = [(0, 0, position, _release(instance, job)) for position, job in enumerate(order)]
    while events:
        _, k, position, now = heapq.heappop(events)
        job = order[position]
        if k == instance.n_machines:
            done[job] = now
            continue
        if times[job][k] or not instance.skip_zeros:
            now = max(now, heapq.heappop(free[k])) + times[job][k]
            heapq.heappush(free[k], now)
        heapq.heappush(events, (now, k + 1, position, now))
    return done


def check_feasible(plan):
    """Assert every rule of the shop, without computing a schedule."""
    instance, slack = plan.instance, 1e-9 * max(1, plan.makespan)
    times, stages = instance.processing_times, instance.n_machines
    assert sorted(plan.order) == list(range(instance.n_jobs))
    assert (abs(plan.completion - plan.start - times) <= slack).all() and (
        plan.departure >= plan.completion - slack
    ).all()
    assert (plan.start[:, 0] >= (0 if instance.release_dates is None else instance.release_dates) - slack).all()
    assert (plan.start[:, 1:] >= plan.departure[:, :-1] + (0 if instance.lags is None else instance.lags) - slack).all()
    assert ((plan.machine == -1) == ((times == 0) & instance.skip_zeros)).all()
    assert (plan.machine < (1 if instance.parallel_machines is None else instance.parallel_machines)).all()
    assert 0 <= plan.factory.min() <= plan.factory.max() < instance.factories
    keeps_order, on_machine = instance.parallel_machines is None and not instance.skip_zeros, defaultdict(list)
    for job in plan.order:
        for k in np.flatnonzero(plan.machine[job] >= 0):
            on_machine[plan.factory[job], k, plan.machine[job, k]].append((plan.start[job, k], plan.departure[job, k]))
    for uses in on_machine.values():
        for (_, left), (begun, _) in pairwise(uses if keeps_order else sorted(uses)):
            assert begun >= left - slack, "two jobs share a machine"
            assert plan.shop != "no-idle" or begun <= left + slack, "a machine pauses"
    for k in range(stages - 1 if instance.buffers is not None else 0):
        came, went = plan.departure[:, k], plan.start[:, k + 1]
        waiting = [((came <= moment + slack) & (went > moment + slack)).sum() for moment in came]
        assert max(waiting) <= instance.buffers[k], "a buffer overflows"
