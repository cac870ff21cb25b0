"""The discrete self-organising migrating algorithm of Davendra et al. (2013)."""

from dataclasses import dataclass

import numpy as np

from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, NEIGHBOURHOODS, moved
from gpuflow.runs.operators import random_orders
from gpuflow.runs.parameters import StreamParameters, choice, flag, source, whole
from gpuflow.runs.requests import Descend, Evaluate, InsertRest, Search
from gpuflow.runs.state import RunState
from gpuflow.simd.jit import compiled
from gpuflow.solver import neh

REINSERTED = 6
EMPTY = -1  # the paper counts jobs from 1, and writes 0
ENTRIES_AT_ONCE = 1 << 18  # of trials, which bounds the memory and the time between looks at the clock


@dataclass(frozen=True)
class Dsoma(StreamParameters):
    map: str = source("lozi")
    population: int = whole(100, "individuals", 2)
    jumps: int = whole(20, "J min, the trials of each individual in a migration", 1, 1000)
    local_search: str = choice(
        "insertion", "the neighbourhood that refines the best trial", (*NEIGHBOURHOODS, "iterated", "none")
    )
    rounds: int = whole(100, "of the iterated local search", 1)
    neh_seed: bool = flag(True, "whether one individual starts from NEH")


@compiled
def jump_sequences(order: Array, leader: Array, jumps: int) -> Array:
    """Equations 8 to 10: G, the job numbers on the way from each entry of `order` to the leader's."""
    counts = np.zeros(len(order), np.int64)
    for at in range(len(order)):
        counts[abs(order[at] - leader[at])] += 1
    step = max(1, int(counts.argmax()) // jumps)
    table = np.empty((jumps, len(order)), np.int32)
    for jump in range(jumps):
        for at in range(len(order)):
            distance, gap = step * (jump + 1), leader[at] - order[at]
            table[jump, at] = order[at] + (distance if gap > 0 else -distance) if distance < abs(gap) else EMPTY
    return table


@compiled
def construct_trials(table: Array) -> Array:
    """Equation 11: each entry of a trial uses up the first jump in its column that the trial lacks."""
    jumps, jobs = table.shape
    trials = np.full((jumps, jobs), EMPTY, np.int32)
    last_used_by = np.full(jobs, -1)
    unused = np.zeros(jobs, np.int64)  # each column's first jump that is left
    for trial in range(jumps):
        for at in range(jobs):
            while unused[at] < jumps and table[unused[at], at] == EMPTY:
                unused[at] += 1
            for jump in range(unused[at], jumps):
                job = table[jump, at]
                if job != EMPTY and last_used_by[job] != trial:
                    trials[trial, at], table[jump, at], last_used_by[job] = job, EMPTY, trial
                    break
    return trials


@compiled
def repair(trials: Array, randoms: Array) -> None:
    """Equations 12 and 13: fill the empty entries with the missing jobs, in random order."""
    jobs, drawn = trials.shape[1], 0
    for trial in range(len(trials)):
        missing = np.arange(jobs)
        for job in trials[trial]:
            if job != EMPTY:
                missing[job] = EMPTY
        left = 0
        for job in missing:
            if job != EMPTY:
                missing[left], left = job, left + 1
        for at in range(jobs):
            if trials[trial, at] == EMPTY:
                pick, left = int(randoms[drawn] * left), left - 1
                drawn += 1
                trials[trial, at], missing[pick] = missing[pick], missing[left]


def iterated_insertion(orders: Array, rounds: int, stream: RandomStream) -> Search[tuple[Array, Array]]:
    """Not in the paper, and far stronger than its 2-opt: reinsert a few jobs and descend, again and again."""
    orders, scores = yield Descend(orders)
    (count, jobs), removed = orders.shape, min(REINSERTED, orders.shape[1] - 1)
    for _ in range(rounds):
        trials = orders
        for _ in range(removed):
            trials = moved(trials, INSERTION, stream.integers(jobs, count), np.full(count, jobs - 1))
        trials, _ = yield InsertRest(trials, jobs - removed)
        trials, trial_scores = yield Descend(trials)
        kept = trial_scores <= scores
        orders[kept], scores[kept] = trials[kept], trial_scores[kept]
    return orders, scores


def dsoma(run: RunState, params: Dsoma) -> Search[None]:
    stream = run.stream_of(params)
    orders = random_orders(run, stream, params.population)
    if params.neh_seed:
        orders[-1] = yield from neh.construct(run.problem)
    scores = yield Evaluate(orders)
    at_once = max(1, ENTRIES_AT_ONCE // (params.jumps * run.n_jobs))

    for _ in run.iterations():
        leader = orders[scores.argmin()].copy()
        found, found_scores = np.empty_like(orders), np.empty_like(scores)
        for first in range(0, len(orders), at_once):
            part = slice(first, first + at_once)
            trials = np.concatenate([construct_trials(jump_sequences(x, leader, params.jumps)) for x in orders[part]])
            repair(trials, stream.random(int(np.count_nonzero(trials == EMPTY))))
            trial_scores = yield Evaluate(trials)
            best = trial_scores.reshape(-1, params.jumps).argmin(axis=1) + np.arange(0, len(trials), params.jumps)
            found[part], found_scores[part] = trials[best], trial_scores[best]
        if params.local_search == "iterated":
            found, found_scores = yield from iterated_insertion(found, params.rounds, stream)
        elif params.local_search != "none":
            found, found_scores = yield Descend(found, params.local_search)
        better = found_scores < scores  # equation 15
        orders[better], scores[better] = found[better], found_scores[better]
