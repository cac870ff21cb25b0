"""The discrete self-organising migrating algorithm of Davendra et al. (2013)."""

from dataclasses import dataclass

import numpy as np

from gpuflow.chaos.sources import Source
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, NEIGHBOURHOODS, moved
from gpuflow.model.problem import Problem
from gpuflow.papers.dsoma_trials import EMPTY, repair, trials_toward
from gpuflow.runs.operators import warm_started
from gpuflow.runs.parameters import StreamParameters, choice, flag, source, whole
from gpuflow.runs.requests import Descend, Evaluate, InsertRest, Search, TwoOpt
from gpuflow.runs.state import RunState
from gpuflow.solver import neh

REINSERTED = 6
NEAR = 6  # a trial that differs from the leader in fewer positions would descend to it again
ENTRIES_AT_ONCE = 1 << 18  # of trials, which bounds the memory and the time between looks at the clock


@dataclass(frozen=True)
class Dsoma(StreamParameters):
    map: Source = source("lozi")
    population: int = whole(100, "individuals", 2)
    jumps: int = whole(20, "J min, the trials of each individual in a migration", 1, 1000)
    local_search: str = choice(
        "2-opt",
        "what refines the best trial; 2-opt is our reading, and is exchange for all but a plain makespan",
        ("2-opt", *NEIGHBOURHOODS, "iterated", "none"),
    )
    rounds: int = whole(100, "of the iterated local search", 1)
    neh_seed: bool = flag(True, "whether one individual starts from NEH")
    overshoot: str = choice(
        "stop", "a jump that reaches the leader stops there (our reading), or is dropped as printed", ("stop", "drop")
    )
    step: str = choice(
        "longest", "the jumps span the longest distance (our reading), or its mode as printed", ("longest", "mode")
    )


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


def best_trials(orders: Array, leader: Array, params: Dsoma, stream: RandomStream) -> Search[tuple[Array, Array]]:
    """Equations 8 to 14: the best of each individual's trials, and its score."""
    at_once, parts = max(1, ENTRIES_AT_ONCE // (params.jumps * len(leader))), []
    spans, stops = params.step == "longest", params.overshoot == "stop"
    for first in range(0, len(orders), at_once):
        trials = trials_toward(leader, orders[first : first + at_once], params.jumps, spans, stops)
        trials[np.count_nonzero(trials != leader, axis=1) < min(NEAR, len(leader) // 3)] = EMPTY
        repair(trials, stream.random(int(np.count_nonzero(trials == EMPTY))))
        scores = yield Evaluate(trials)
        best = scores.reshape(-1, params.jumps).argmin(axis=1) + np.arange(0, len(trials), params.jumps)
        parts.append((trials[best], scores[best]))
    found, found_scores = map(np.concatenate, zip(*parts))
    return found, found_scores


def refined(orders: Array, problem: Problem, params: Dsoma, stream: RandomStream) -> Search[tuple[Array, Array]]:
    if params.local_search == "iterated":
        return (yield from iterated_insertion(orders, params.rounds, stream))
    if params.local_search != "2-opt":
        return (yield Descend(orders, params.local_search))
    return (yield TwoOpt(orders) if problem.has_plain_tails else Descend(orders, "exchange"))


def dsoma(run: RunState, params: Dsoma) -> Search[None]:
    stream = run.stream(params.map, params.x0)
    orders = warm_started(stream.permutations(params.population, run.n_jobs), run.initial)
    if params.neh_seed:
        orders[-1] = yield from neh.construct(run.problem)
    scores = yield Evaluate(orders)

    for _ in run.iterations():
        found, found_scores = yield from best_trials(orders, orders[scores.argmin()], params, stream)
        if params.local_search != "none":
            found, found_scores = yield from refined(found, run.problem, params, stream)
        better = found_scores < scores  # equation 15
        orders[better], scores[better] = found[better], found_scores[better]
