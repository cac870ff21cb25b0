"""The chaotic whale algorithm of Li et al. (2021), Algorithm 2. With an ordinary generator it is their WOA."""

from dataclasses import dataclass

import numpy as np

from gpuflow.algorithms import keys, neh
from gpuflow.algorithms.operators import insertions, perturb
from gpuflow.algorithms.parameters import StreamParameters, real, source, whole
from gpuflow.algorithms.requests import Evaluate, InsertRest, Search
from gpuflow.algorithms.run import Run
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE


@dataclass(frozen=True)
class Whales(StreamParameters):
    population: int = whole(50, "search agents", 2)
    neh_share: float = real(0.1, "share of the agents that start from NEH", 0, 1)
    cross_share: float = real(0.01, "exchanges in the cross operator, as a share of the jobs; at least one", 0, 1)
    search_probability: float = real(0.01, "chance that a job of the best order is reinserted", 0, 1)
    spiral: float = real(1.0, "b, the shape of the spiral", 0, 2)


@dataclass(frozen=True)
class ChaoticWhales(Whales):
    map: str = source("circle", "where r comes from")


def largest_rank_value(agents: Array) -> Array:
    """The job with the largest key goes first."""
    return keys.decode(-agents)


def keys_for(orders: Array) -> Array:
    return 1 - keys.encode(orders)


def swim(agents: Array, prey: Array, a: float, r: Array, spiral: float, stream: RandomStream) -> Array:
    """Equations 5 to 13: encircle the prey, search around another agent, or spiral in."""
    k, turn = stream.random((2, len(agents), 1))
    stranger = agents[stream.integers(len(agents), len(agents))]
    reach, sway = 2 * a * r[:, None] - a, 2 * r[:, None]  # A and C
    spirals = k >= 0.5
    centre = np.where(spirals | (np.abs(reach) < 1), prey, stranger)
    distance = np.abs(np.where(spirals, 1, sway) * centre - agents)
    return centre + np.where(spirals, np.exp(spiral * turn) * np.cos(2 * np.pi * turn), -reach) * distance


def reversal_insertions(order: Array, position: int) -> Array:
    """Section 5.2.2: the jobs at `position` and the next, swapped, at every place among the rest."""
    pair = [position + 1, position]
    return insertions(np.delete(order, pair), order[pair])


def insertion_search(order: Array, score: float, probability: float, stream: RandomStream) -> Search[tuple]:
    """Section 5.3: each job, with a small probability, moves to its best position."""
    for job in np.flatnonzero(stream.random(len(order)) < probability).astype(np.int32):
        orders, scores = yield InsertRest(np.append(order[order != job], job)[None], len(order) - 1)
        order, score = orders[0], scores[0]
    return order, score


def hunt(run: Run, params: Whales) -> Search[None]:
    chaos, stream = run.stream(params), run.stream()
    agents = stream.random((params.population, run.n_jobs))
    if seeded := round(params.neh_share * params.population):
        agents[:seeded] = keys_for((yield from neh.construct(run.problem)))
    if run.initial is not None:
        agents[-1] = keys_for(run.initial)
    orders = largest_rank_value(agents)
    scores = yield Evaluate(orders)
    prey, prey_score = orders[scores.argmin()], scores.min()
    crosses = max(1, int(params.cross_share * run.n_jobs))

    for fraction in run.iterations():
        r = chaos.random(params.population)
        agents = swim(agents, keys_for(prey), 2 - 2 * fraction, r, params.spiral, stream).clip(-1e6, 1e6)
        orders = largest_rank_value(agents)
        crossed = perturb(orders, EXCHANGE, crosses, stream)
        scores, crossed_scores = (yield Evaluate(np.concatenate([orders, crossed]))).reshape(2, -1)
        better = crossed_scores < scores
        orders[better], scores[better] = crossed[better], crossed_scores[better]
        agents[better] = keys_for(crossed[better])

        leader = scores.argmin()
        trials = reversal_insertions(orders[leader], int(stream.integers(run.n_jobs - 1)))
        trial_scores = yield Evaluate(trials)
        if trial_scores.min() <= scores[leader]:
            orders[leader], scores[leader] = trials[trial_scores.argmin()], trial_scores.min()
            agents[leader] = keys_for(orders[leader])
        if scores[leader] <= prey_score:
            prey, prey_score = orders[leader], scores[leader]
        prey, prey_score = yield from insertion_search(prey, prey_score, params.search_probability, stream)
