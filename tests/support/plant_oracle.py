"""Every shop as a simulation of events in exact fractions, and its rules. It shares no code with gpuflow."""

import heapq
import math
from collections import defaultdict, deque
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tests.support.oracle import exact


class Operation(NamedTuple):
    start: object
    departure: object
    machine: int = 0  # among the stage's, or -1 if the job skips it
    factory: int = 0


class _Numbers:
    """An instance's times as fractions, with zeros for those that it lacks."""

    def __init__(self, instance):
        jobs, stages = instance.processing_times.shape
        self.stages = stages
        self.times = _exactly(instance.processing_times, (jobs, stages))
        self.release = _exactly(instance.release_dates, (jobs,))
        self.lags = [[*row, 0] for row in _exactly(instance.lags, (jobs, stages - 1))]
        self._instance = instance

    def setup(self, k, earlier, later):
        """`earlier` is None before a machine's first job."""
        return _exactly(np.array([_setup(self._instance, k, earlier, later)]), ())[0]

    def setup_ahead(self, k, earlier, later):
        return 0 if self._instance.setups_need_job else self.setup(k, earlier, later)

    def setup_with_job(self, k, earlier, later):
        return self.setup(k, earlier, later) if self._instance.setups_need_job else 0


def _setup(instance, k, earlier, later):
    kinds = range(instance.n_jobs) if instance.families is None else instance.families
    if earlier is None:
        return 0 if instance.first_setups is None else instance.first_setups[k, kinds[later]]
    return 0 if instance.setup_times is None else instance.setup_times[k, kinds[earlier], kinds[later]]


def _exactly(array, shape):
    """Whole numbers stay integers, which are as exact and far quicker."""
    if array is None:
        return np.zeros(shape, int).tolist()
    return array.tolist() if array.dtype.kind == "i" else exact(array)


_numbers_of = lru_cache(16)(_Numbers)


def lets_jobs_overtake(instance):
    has_several = instance.parallel_machines is not None and max(instance.parallel_machines) > 1
    has_speeds = instance.speeds is not None and any(set(own) != {1} for own in instance.speeds)
    return has_several or has_speeds or (instance.skip_zeros and (instance.processing_times == 0).any())


def operations(instance, order, shop="permutation"):
    """{job: its operation at each stage}. The order may leave out jobs."""
    order = [int(job) for job in order]
    if lets_jobs_overtake(instance):
        return _in_parallel(instance, order)
    lines = [[] for _ in range(instance.factories)]
    for job in order:
        trials = [[*line, job] for line in lines]
        ends_there = [_in_line(instance, trial, shop)[job][-1].departure for trial in trials] if lines[1:] else [0]
        lines[ends_there.index(min(ends_there))].append(job)
    return in_factories(instance, lines, shop)


def in_factories(instance, lines, shop="permutation"):
    """As `operations`, given each factory's own order."""
    return {
        job: [operation._replace(factory=factory) for operation in own]
        for factory, line in enumerate(lines)
        for job, own in _in_line(instance, line, shop).items()
    }


def ends(instance, order, shop="permutation"):
    """{job: its completion}."""
    return {job: own[-1].departure for job, own in operations(instance, order, shop).items()}


def _in_line(instance, order, shop):
    numbers = _numbers_of(instance)
    if not order:
        return {}
    if shop == "no-idle":
        return _without_idling(numbers, order)
    if shop == "no-wait":
        return _without_waiting(numbers, order)
    if instance.buffers is not None:
        return _with_places(numbers, order, instance.buffers.tolist())
    return _with_places(numbers, order, [0 if shop == "blocking" else math.inf] * numbers.stages)


def _with_places(numbers, order, places):
    """At each moment, jobs move on for as long as any can.

    A job that has left a machine takes a place, also while it is on its way. A machine that stands empty and set up is
    a place too, for the job whose turn it is.
    """
    stages = range(numbers.stages)
    successors = dict(pairwise(order))
    queues = [deque() for _ in stages]  # each job, and when it arrives
    queues[0].extend((job, numbers.release[job]) for job in order)
    running = [None for _ in stages]  # the job, its start and its completion
    predecessors = {later: earlier for earlier, later in pairwise(order)}
    set_up_at = [numbers.setup_ahead(k, None, order[0]) for k in stages]
    done = {job: [] for job in order}
    clock = 0

    def stands_ready(k):
        return running[k] is None and set_up_at[k] <= clock

    def take(k):
        if not (stands_ready(k) and queues[k] and queues[k][0][1] <= clock):
            return False
        job, _ = queues[k].popleft()
        start = clock + numbers.setup_with_job(k, predecessors.get(job), job)
        running[k] = job, start, start + numbers.times[job][k]
        return True

    def release(k):
        if running[k] is None or running[k][2] > clock:
            return False
        job, start, _ = running[k]
        if k + 1 in stages:
            if len(queues[k + 1]) >= places[k] + stands_ready(k + 1):
                return False
            queues[k + 1].append((job, clock + numbers.lags[job][k]))
        done[job].append(Operation(start, clock))
        running[k] = None
        set_up_at[k] = clock + (numbers.setup_ahead(k, job, successors[job]) if job in successors else 0)
        return True

    while len(done[order[-1]]) < len(stages):
        if not sum(event(k) for k in stages for event in (take, release)):
            coming = [*set_up_at, *(each[2] for each in running if each), *(queue[0][1] for queue in queues if queue)]
            clock = min(moment for moment in coming if moment > clock)
    return done


def _without_waiting(numbers, order):
    """Each job is sent through on trial. Whenever it would meet a busy machine, its start is put off by that long."""
    done = {}
    for earlier, job in pairwise([None, *order]):
        first_start = numbers.release[job]
        passed = []
        while (k := len(passed)) < numbers.stages:
            arrival = passed[-1].departure if passed else first_start
            set_up_at = (0 if earlier is None else done[earlier][k].departure) + numbers.setup_ahead(k, earlier, job)
            if arrival < set_up_at:
                first_start += set_up_at - arrival
                passed = []
            else:
                start = arrival + numbers.setup_with_job(k, earlier, job)
                passed.append(Operation(start, start + numbers.times[job][k]))
        done[job] = passed
    return done


def _without_idling(numbers, order):
    """Each machine's first start is put off until no job would be late for its turn."""
    ready = {job: numbers.release[job] for job in order}
    done = {job: [] for job in order}
    for k in range(numbers.stages):
        before = {job: sum(numbers.times[other][k] for other in order[:at]) for at, job in enumerate(order)}
        first_start = max(ready[job] - before[job] for job in order)
        for job in order:
            ready[job] = first_start + before[job] + numbers.times[job][k]
            done[job].append(Operation(first_start + before[job], ready[job]))
    return done


def _in_parallel(instance, order):
    """Arrivals are events, in one queue for the whole shop. Those at the first stage come first, in the order."""
    numbers = _numbers_of(instance)
    counts = [1] * numbers.stages if instance.parallel_machines is None else instance.parallel_machines
    latest = [[(0, None)] * count for count in counts]  # by machine: when its latest job left, and that job
    speeds = [exact(np.array(own)) for own in instance.speeds or [[1] * count for count in counts]]
    tables = instance.setup_times, instance.first_setups, np.concatenate(speeds) - 1
    picks_soonest = any(table is not None and table.any() for table in tables)
    done = {job: [] for job in order}
    events = [(0, 0, position, numbers.release[job]) for position, job in enumerate(order)]
    while events:
        _, k, position, arrival = heapq.heappop(events)
        job = order[position]
        time = numbers.times[job][k]
        operation = Operation(arrival, arrival, -1)
        if time or not instance.skip_zeros:
            offers = []
            for machine, (left, earlier) in enumerate(latest[k]):
                start = max(arrival, left + numbers.setup_ahead(k, earlier, job)) + numbers.setup_with_job(
                    k, earlier, job
                )
                offers.append(Operation(start, start + Fraction(time) / Fraction(speeds[k][machine]), machine))
            operation = min(offers, key=lambda offer: offer.departure if picks_soonest else latest[k][offer.machine][0])
            latest[k][operation.machine] = operation.departure, job
        done[job].append(operation)
        if k + 1 < numbers.stages:
            arrival = operation.departure + numbers.lags[job][k]
            heapq.heappush(events, (arrival, k + 1, position, arrival))
    return done


def check_feasible(plan):
    """Assert every rule of the shop, without computing a schedule."""
    instance = plan.instance
    times = instance.processing_times
    if instance.speeds is not None:
        times = times / np.array([np.array(own)[plan.machine[:, k]] for k, own in enumerate(instance.speeds)]).T
    slack = 0 if plan.start.dtype.kind == "i" else 1e-9 * max(1, plan.makespan)
    held = plan.departure - plan.completion
    set_up_at, taken = _check_machines(plan, slack)
    waited = taken[:, 1:] - plan.departure[:, :-1]
    assert sorted(plan.order) == list(range(instance.n_jobs))
    assert (abs(plan.completion - plan.start - times) <= slack).all(), "an operation has the wrong length"
    assert (taken[:, 0] >= _or_zero(instance.release_dates) - slack).all(), "a job starts before its release"
    assert (held >= -slack).all(), "a job leaves before it is done"
    assert (waited >= _or_zero(instance.lags) - slack).all(), "a job starts before it has arrived"
    if plan.shop in ("blocking", "no-wait"):
        assert (waited <= slack).all(), "a job waits between machines"
    if plan.shop != "blocking" and instance.buffers is None:
        assert (held <= slack).all(), "a job holds a machine that it is done with"
    assert ((plan.machine == -1) == ((times == 0) & instance.skip_zeros)).all()
    assert (plan.machine < (1 if instance.parallel_machines is None else instance.parallel_machines)).all()
    assert 0 <= plan.factory.min() <= plan.factory.max() < instance.factories
    if instance.buffers is not None:
        _check_buffers(plan, set_up_at, slack)


def _or_zero(array):
    return 0 if array is None else array


def _check_machines(plan, slack):
    """Gives the moment from which each operation's machine stands ready for it, and that at which the job takes it."""
    instance = plan.instance
    set_up_at = np.zeros_like(plan.start)
    taken = plan.start.copy()
    on_machine = defaultdict(list)
    for job in plan.order:
        for k in np.flatnonzero(plan.machine[job] >= 0):
            on_machine[plan.factory[job], k, plan.machine[job, k]].append(
                (plan.start[job, k], plan.departure[job, k], job)
            )
    may_overtake = lets_jobs_overtake(instance)
    for (_, k, _), uses in on_machine.items():
        for (_, left, earlier), (begun, _, later) in pairwise(
            [(0, 0, None), *(sorted(uses) if may_overtake else uses)]
        ):
            setup = _setup(instance, k, earlier, later)
            set_up_at[later, k] = left + setup * (not instance.setups_need_job)
            taken[later, k] -= setup * instance.setups_need_job
            assert begun >= left - slack, "two jobs share a machine"
            assert begun >= left + setup - slack, "a job starts before its setup is done"
            assert plan.shop != "no-idle" or earlier is None or begun <= left + slack, "a machine pauses"
    return set_up_at, taken


def _check_buffers(plan, set_up_at, slack):
    """A job takes a place from when it leaves a machine until the next stands ready for it."""
    for factory in np.unique(plan.factory):
        own = plan.factory == factory
        for k, places in enumerate(plan.instance.buffers):
            came = plan.departure[own, k]
            went = set_up_at[own, k + 1]
            waiting = [((came <= moment + slack) & (went > moment + slack)).sum() for moment in came]
            assert max(waiting) <= places, "a buffer overflows"
