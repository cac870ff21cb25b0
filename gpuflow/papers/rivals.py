"""The rivals in Sasmito and Pratiwi's comparison, from their standard definitions, on random keys."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.chaos.stream import normal
from gpuflow.chaos.streams import Streams
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.keys import random_keys, within
from gpuflow.runs.operators import copy_row, keep_better, leaders_of
from gpuflow.runs.parameters import StreamParameters, real, whole
from gpuflow.runs.requests import Search
from gpuflow.simd.steps import Step, across, each_member, each_run


@dataclass(frozen=True)
class Learners(StreamParameters):
    population: int = whole(50, "learners", 2)


@dataclass(frozen=True)
class Cuckoos(StreamParameters):
    population: int = whole(50, "nests", 2)
    discovery: float = real(0.25, "pa, the chance that a key is rebuilt", 0, 1)
    step: float = real(0.01, "alpha, the scale of a Levy flight", 0, 100)

    def entries(self, problem: Problem) -> int:
        return super().entries(problem) * 8  # the numbers of a flight


@dataclass(frozen=True)
class Squirrels(StreamParameters):
    population: int = whole(50, "squirrels", 2)
    acorn_trees: int = whole(3, "how many of the best, after the very best, draw the others", 1)
    gliding: float = real(1.9, "Gc, the gliding constant", 0, 100)
    predator: float = real(0.1, "the chance of fleeing to a random place", 0, 1)


@dataclass
class Population:
    keys: Array  # [run][member][job], in [0, 1]
    scores: Array  # [run][member]
    tried: Array  # like the keys

    @classmethod
    def random(cls, runs: Cohort, streams: Streams, size: int) -> Search["Population"]:
        keys = runs.workspace.place(random_keys(runs, streams, size))
        return cls(keys, (yield runs.evaluate(runs.decode(keys))), runs.empty_like(keys))

    def attempt(self, runs: Cohort, step: Step, *arguments: Any) -> Search[None]:
        """The step gives each member new keys, which it takes if they score better."""
        runs.apply(step, self.keys, *arguments, self.tried)
        scores = yield runs.evaluate(runs.decode(self.tried))
        runs.apply(keep_better, self.keys, self.scores, self.tried, scores)


def levy(randoms: Array, beta: float = 1.5) -> Array:
    """Heavy-tailed steps, by Mantegna's method, from [run][4][...] random numbers: two for each normal one."""
    spread = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    spread /= math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2)
    u, v = normal(randoms[:, 0], randoms[:, 1]), normal(randoms[:, 2], randoms[:, 3])
    return u * (spread / np.maximum(np.abs(v), 1e-12)) ** (1 / beta)


@each_run
def take_means(run: int, keys: Array, means: Array) -> None:
    copy_row(keys[run, 0], means[run])
    for learner in range(1, keys.shape[1]):
        for job in across(keys.shape[2]):
            means[run, job] += keys[run, learner, job]
    for job in across(keys.shape[2]):
        means[run, job] /= keys.shape[1]


@each_member
def teach(run: int, at: int, keys: Array, leaders: Array, means: Array, factors: Array, r: Array, tried: Array) -> None:
    teacher, factor = keys[run, leaders[run]], factors[run, at]
    for job in across(len(teacher)):
        lesson = teacher[job] - factor * means[run, job]
        tried[run, at, job] = within(keys[run, at, job] + r[run, at, job] * lesson, 0.0, 1.0)


@each_member
def learn(run: int, at: int, keys: Array, scores: Array, partners: Array, r: Array, tried: Array) -> None:
    own, other = keys[run, at], keys[run, partners[run, at]]
    toward = 1.0 if scores[run, partners[run, at]] < scores[run, at] else -1.0
    for job in across(len(own)):
        tried[run, at, job] = within(own[job] + r[run, at, job] * toward * (other[job] - own[job]), 0.0, 1.0)


def tlbo(runs: Cohort, params: Learners) -> Search[None]:
    """Teaching-learning-based optimisation (Rao, Savsani and others)."""
    streams, size, jobs = runs.map_streams(), params.population, runs.n_jobs
    learners = yield from Population.random(runs, streams, size)
    for _ in runs.iterations(learners):
        means, factors = runs.workspace.empty((len(runs.runs), jobs), np.float64), 1 + streams.integers(2, size)
        runs.apply(take_means, learners.keys, means)
        teachers = leaders_of(runs.workspace, learners.scores)
        yield from learners.attempt(runs, teach, teachers, means, factors, streams.random(size, jobs))
        partners = (np.arange(size) + 1 + streams.integers(size - 1, size)) % size
        yield from learners.attempt(runs, learn, learners.scores, partners, streams.random(size, jobs))


@each_member
def fly(run: int, nest: int, keys: Array, leaders: Array, step: float, flights: Array, tried: Array) -> None:
    own, best = keys[run, nest], keys[run, leaders[run]]
    for job in across(len(own)):
        tried[run, nest, job] = within(own[job] + step * flights[run, nest, job] * (own[job] - best[job]), 0.0, 1.0)


@each_member
def rebuild(run: int, nest: int, keys: Array, pairs: Array, discovered: Array, r: Array, tried: Array) -> None:
    own, one, other = keys[run, nest], keys[run, pairs[run, 0, nest]], keys[run, pairs[run, 1, nest]]
    for job in across(len(own)):
        share = discovered[run, nest, job] * r[run, nest]
        tried[run, nest, job] = within(own[job] + share * (one[job] - other[job]), 0.0, 1.0)


def cuckoo(runs: Cohort, params: Cuckoos) -> Search[None]:
    """Cuckoo search via Levy flights (Yang and Deb)."""
    streams, size, jobs = runs.map_streams(), params.population, runs.n_jobs
    nests = yield from Population.random(runs, streams, size)
    for _ in runs.iterations(nests):
        leaders = leaders_of(runs.workspace, nests.scores)
        yield from nests.attempt(runs, fly, leaders, params.step, levy(streams.random(4, size, jobs)))
        pairs, discovered = streams.permutations(2, size), streams.random(size, jobs) < params.discovery
        yield from nests.attempt(runs, rebuild, pairs, discovered, streams.random(size))


@each_member
def line_up(run: int, at: int, keys: Array, scores: Array, ranked: Array) -> None:
    """By score, and equal ones as they were."""
    rank, own = 0, scores[run, at]
    for other in range(keys.shape[1]):
        rank += (scores[run, other] < own) | ((scores[run, other] == own) & (other < at))
    copy_row(keys[run, at], ranked[run, rank])


@each_run
def take_season(run: int, ranked: Array, acorns: int, seasons: Array) -> None:
    """The square of the distance between the acorn trees and the hickory tree."""
    total = 0.0
    for tree in range(1, acorns + 1):
        for job in range(ranked.shape[2]):
            gap = ranked[run, tree, job] - ranked[run, 0, job]
            total += gap * gap
    seasons[run] = total


@each_member
def glide(
    run: int, at: int, ranked: Array, goals: Array, reach: Array, flees: Array, places: Array, keys: Array
) -> None:
    own, goal, moved, distance = ranked[run, at], ranked[run, goals[run, at]], keys[run, at], reach[run, at]
    if at == 0:
        copy_row(own, moved)
    elif flees[run, at]:
        copy_row(places[run, at], moved)
    else:
        for job in across(len(own)):
            moved[job] = within(own[job] + distance * (goal[job] - own[job]), 0.0, 1.0)


def squirrel(runs: Cohort, params: Squirrels) -> Search[None]:
    """Squirrel search (Jain, Singh and Rani). The best squirrel sits on the hickory tree, and stays."""
    streams, size, jobs = runs.map_streams(), params.population, runs.n_jobs
    acorns = min(params.acorn_trees, size - 1)
    squirrels = yield from Population.random(runs, streams, size)
    for fraction in runs.iterations(squirrels):
        ranked, seasons = squirrels.tried, runs.workspace.empty((len(runs.runs),), np.float64)
        runs.apply(line_up, squirrels.keys, squirrels.scores, ranked)
        runs.apply(take_season, ranked, acorns, seasons)
        to_acorn = (np.arange(size) > acorns) & (streams.random(size) < 0.5)
        goals = np.where(to_acorn, 1 + streams.integers(acorns, size), 0)
        reach = (0.5 + 0.61 * streams.random(size)) * params.gliding
        flees, places = streams.random(size) < params.predator, streams.random(size, jobs)
        has_thawed = np.sqrt(runs.workspace.fetch(seasons)) < 1e-5 / 365 ** (2.5 * fraction)  # the winter is over
        if len(thawed := has_thawed.nonzero()[0]):
            scattered = np.abs(0.01 * levy(streams.random(4, size, jobs, owners=thawed))).clip(0, 1)
            places[thawed] = np.where(to_acorn[thawed, :, None], scattered, places[thawed])
            flees[thawed] |= to_acorn[thawed]
        runs.apply(glide, ranked, goals, reach, flees, places, squirrels.keys)
        squirrels.scores = yield runs.evaluate(runs.decode(squirrels.keys))
