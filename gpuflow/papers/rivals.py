"""The rivals in Sasmito and Pratiwi's comparison, from their standard definitions, on random keys."""

import math
from dataclasses import dataclass

import numpy as np

from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.runs.keys import KeyPopulation, decode
from gpuflow.runs.operators import others
from gpuflow.runs.parameters import StreamParameters, real, whole
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState


@dataclass(frozen=True)
class Learners(StreamParameters):
    population: int = whole(50, "learners", 2)


@dataclass(frozen=True)
class Cuckoos(StreamParameters):
    population: int = whole(50, "nests", 2)
    discovery: float = real(0.25, "pa, the chance that a key is rebuilt", 0, 1)
    step: float = real(0.01, "alpha, the scale of a Levy flight", 0, 100)


@dataclass(frozen=True)
class Squirrels(StreamParameters):
    population: int = whole(50, "squirrels", 2)
    acorn_trees: int = whole(3, "how many of the best, after the very best, draw the others", 1)
    gliding: float = real(1.9, "Gc, the gliding constant", 0, 100)
    predator: float = real(0.1, "the chance of fleeing to a random place", 0, 1)


def levy(stream: RandomStream, shape: tuple[int, ...], beta: float = 1.5) -> Array:
    """Heavy-tailed steps, by Mantegna's method."""
    spread = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    spread /= math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2)
    return stream.normal(shape) * (spread / np.maximum(np.abs(stream.normal(shape)), 1e-12)) ** (1 / beta)


def tlbo(run: RunState, params: Learners) -> Search[None]:
    """Teaching-learning-based optimisation (Rao, Savsani and others)."""
    stream, everyone = run.stream_of(params), np.arange(params.population)
    learners = yield from KeyPopulation.random(run, stream, params.population)
    keys = learners.keys
    for _ in run.iterations():
        factor = 1 + stream.integers(2, (len(keys), 1))
        yield from learners.try_keys(keys + stream.random(keys.shape) * (learners.best - factor * keys.mean(axis=0)))
        partners = others(stream, everyone, len(keys))
        toward = np.where(learners.scores[partners] < learners.scores, 1, -1)[:, None]
        yield from learners.try_keys(keys + stream.random(keys.shape) * toward * (keys[partners] - keys))


def cuckoo(run: RunState, params: Cuckoos) -> Search[None]:
    """Cuckoo search via Levy flights (Yang and Deb)."""
    stream = run.stream_of(params)
    nests = yield from KeyPopulation.random(run, stream, params.population)
    keys = nests.keys
    for _ in run.iterations():
        yield from nests.try_keys(keys + params.step * levy(stream, keys.shape) * (keys - nests.best))
        one, other = stream.permutations(2, len(keys))
        discovered = stream.random(keys.shape) < params.discovery
        yield from nests.try_keys(keys + discovered * stream.random((len(keys), 1)) * (keys[one] - keys[other]))


def squirrel(run: RunState, params: Squirrels) -> Search[None]:
    """Squirrel search (Jain, Singh and Rani). The best squirrel sits on the hickory tree, and stays."""
    stream, size = run.stream_of(params), params.population
    acorns = min(params.acorn_trees, size - 1)
    squirrels = yield from KeyPopulation.random(run, stream, size)
    keys, scores = squirrels.keys, squirrels.scores
    for fraction in run.iterations():
        keys = keys[np.argsort(scores, kind="stable")]
        to_acorn = (np.arange(size) > acorns) & (stream.random(size) < 0.5)
        goals = keys[np.where(to_acorn, 1 + stream.integers(acorns, size), 0)]
        distance = 0.5 + 0.61 * stream.random((size, 1))
        glided = keys + distance * params.gliding * (goals - keys)
        glided = np.where(stream.random((size, 1)) < params.predator, stream.random(keys.shape), glided)
        if np.linalg.norm(keys[1 : acorns + 1] - keys[0]) < 1e-5 / 365 ** (2.5 * fraction):  # winter is over
            glided[to_acorn] = np.abs(0.01 * levy(stream, keys.shape))[to_acorn]
        keys[1:] = glided[1:].clip(0, 1)
        scores = yield Evaluate(decode(keys))
