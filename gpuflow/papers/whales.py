"""The chaotic whale algorithm of Li et al. (2021), Algorithm 2. Without its chaotic step it is their WOA."""

import math
from dataclasses import dataclass

import numpy as np

from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE
from gpuflow.model.problem import Problem
from gpuflow.runs.keys import decode, encode
from gpuflow.runs.operators import any_best, check_insertions, insertions, perturb
from gpuflow.runs.parameters import StreamParameters, choice, real, source, whole
from gpuflow.runs.requests import Evaluate, InsertRest, Search
from gpuflow.runs.state import RunState
from gpuflow.simd.jit import compiled
from gpuflow.solver import neh

FAR = 1e6  # keys have no bounds in the paper; these only keep them finite


@dataclass(frozen=True)
class Whales(StreamParameters):
    population: int = whole(50, "search agents", 2)
    neh_share: float = real(0.1, "share of the agents that start from NEH", 0, 1)
    cross_share: float = real(0.01, "exchanges in the cross operator, as a share of the jobs; at least one", 0, 1)
    reversals: int = whole(1, "reversal-insertions on the best agent in an iteration", 0, 1000)
    search_probability: float = real(0.01, "chance that a job of the best order is reinserted", 0, 1)
    spiral: float = real(1.0, "b, the shape of the spiral", 0, 2)

    def check_fit(self, problem: Problem) -> None:
        super().check_fit(problem)
        check_insertions(problem, 1)


@dataclass(frozen=True)
class ChaoticWhales(Whales):
    map: str = source("circle", "where r comes from")
    chaos: str = choice(
        "step",
        "the map gives one r to a step of its own, as printed, or an r to each of the agents",
        ("step", "agents"),
    )


def largest_rank_value(agents: Array) -> Array:
    """The job with the largest key goes first."""
    return decode(-agents)


@compiled
def keys_for(order: Array) -> Array:
    return 1 - encode(order)


@compiled
def swim(agents: Array, prey: Array, a: float, r: Array, spiral: float, randoms: Array) -> Array:
    """Equations 5 to 13: encircle the prey, search around another agent, or spiral in."""
    moved = np.empty_like(agents)
    for agent in range(len(agents)):
        k, turn, stranger = randoms[agent, 0], randoms[agent, 1], int(randoms[agent, 2] * len(agents))
        if k < 0.5:
            factor, sway = a - 2 * a * r[agent], 2 * r[agent]  # -A and C
            centre = prey if abs(factor) < 1 else agents[stranger]
        else:
            factor, sway, centre = math.exp(spiral * turn) * math.cos(2 * math.pi * turn), 1.0, prey
        for job in range(len(prey)):
            key = centre[job] + factor * abs(sway * centre[job] - agents[agent, job])
            moved[agent, job] = min(max(key, -FAR), FAR)
    return moved


@compiled
def keep_unless_worse(agents: Array, orders: Array, scores: Array, agent: int, order: Array, score: float) -> None:
    if score <= scores[agent]:
        scores[agent], keys = score, keys_for(order)
        for at in range(len(order)):
            agents[agent, at], orders[agent, at] = keys[at], order[at]


@compiled
def keep_crosses(agents: Array, orders: Array, scores: Array, crossed: Array, crossed_scores: Array) -> None:
    for agent in range(len(agents)):
        keep_unless_worse(agents, orders, scores, agent, crossed[agent], crossed_scores[agent])


def reversal_insertions(order: Array, position: int) -> Array:
    """Section 5.2.2: the jobs at `position` and the next, swapped, at every place among the rest."""
    rest = np.concatenate([order[:position], order[position + 2 :]])
    return insertions(rest[None], order[None, position : position + 2][:, ::-1].copy())[0]


def insertion_search(order: Array, score: float, probability: float, stream: RandomStream) -> Search[tuple]:
    """Section 5.3: each job, with a small probability, moves to its best position."""
    for job in (stream.random(len(order)) < probability).nonzero()[0]:
        others = order != job
        orders, scores = yield InsertRest(np.concatenate([order[others], order[~others]])[None], len(order) - 1)
        order, score = orders[0], scores[0]
    return order, score


def chaotic_step(agents: Array, prey: Array, a: float, r: float, spiral: float, stream: RandomStream) -> Search[tuple]:
    """Section 5.4: every agent swims once more, with the map's r. Gives the best order met, and its score."""
    tried = swim(agents, keys_for(prey), a, np.full(len(agents), r), spiral, stream.random((len(agents), 3)))
    orders = largest_rank_value(tried)
    scores = yield Evaluate(orders)
    return orders[scores.argmin()], scores.min()


def hunt(run: RunState, params: Whales) -> Search[None]:
    chaos, stream, size = run.stream_of(params), run.stream(), params.population
    agents = stream.random((size, run.n_jobs))
    if seeded := round(params.neh_share * size):
        agents[:seeded] = keys_for((yield from neh.construct(run.problem)))
    if run.initial is not None:
        agents[-1] = keys_for(run.initial)
    orders = largest_rank_value(agents)
    scores = yield Evaluate(orders)
    prey, prey_score = orders[scores.argmin()], scores.min()
    crosses = max(1, int(params.cross_share * run.n_jobs))
    has_chaotic_step = getattr(params, "chaos", None) == "step"

    for fraction in run.iterations():
        a, r = 2 - 2 * fraction, (stream if has_chaotic_step else chaos).random(size)
        agents = swim(agents, keys_for(prey), a, r, params.spiral, stream.random((size, 3)))
        orders = largest_rank_value(agents)
        crossed = perturb(orders, EXCHANGE, crosses, stream)
        both = yield Evaluate(np.concatenate([orders, crossed]))
        scores = both[:size]
        keep_crosses(agents, orders, scores, crossed, both[size:])

        for pick, place, tie in stream.random((params.reversals, 3)).tolist():
            leader = any_best(scores, pick)
            trials = reversal_insertions(orders[leader], int(place * (run.n_jobs - 1)))
            trial_scores = yield Evaluate(trials)
            best = any_best(trial_scores, tie)
            keep_unless_worse(agents, orders, scores, leader, trials[best], trial_scores[best])
        leader = any_best(scores, float(stream.random()))
        if scores[leader] <= prey_score:
            prey, prey_score = orders[leader], scores[leader]
        if has_chaotic_step:
            order, score = yield from chaotic_step(agents, prey, a, float(chaos.random()), params.spiral, stream)
            prey, prey_score = (order, score) if score < prey_score else (prey, prey_score)
        prey, prey_score = yield from insertion_search(prey, prey_score, params.search_probability, stream)
