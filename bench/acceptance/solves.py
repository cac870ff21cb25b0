"""The stage `solves`: `solve` and a proof on all cores, without the card and with it; and the pace of a chain."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gpuflow as gf
from bench.acceptance.check import Check, Figures, keeping_the_card, require
from bench.common import seconds
from gpuflow.backends import registry
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.problem import Problem

TIMEOUT = 120
SIDES = {"the cores": {"backend": "cpu"}, "both": {"device": 0}}
SOLVES = [("ta081", "auto", 5.0), ("ta111", "auto", 10.0), ("ta023", "exact", 10.0)]  # with their seconds
REHEARSED = [("ta021", "auto", 0.5), ("ta014", "exact", 60.0)]
CHAIN_SECONDS = 0.2  # at least, of the stretch that is timed


def checks(is_rehearsal: bool) -> list[Check]:
    calls = _calls(REHEARSED if is_rehearsal else SOLVES)
    for name, least_seconds in [("ta001", 0)] if is_rehearsal else [("ta081", CHAIN_SECONDS), ("ta111", CHAIN_SECONDS)]:
        calls[f"one chain, {name}"] = partial(chain_paces, name, least_seconds)
    return [Check(name, call, TIMEOUT) for name, call in calls.items()]


def warm_ups(is_rehearsal: bool) -> dict[str, Callable[[], Iterator[Figures]]]:
    return _calls(REHEARSED if is_rehearsal else [(name, algorithm, 2.0) for name, algorithm, _ in SOLVES])


def _calls(solves: list[tuple[str, str, float]]) -> dict[str, Callable[[], Iterator[Figures]]]:
    return {f"{algorithm}, {name}": partial(compare, name, algorithm, limit) for name, algorithm, limit in solves}


def compare(name: str, algorithm: str, time_limit: float) -> Iterator[Figures]:
    instance = gf.load(name)
    results = {}
    for side, options in SIDES.items():
        with keeping_the_card():
            result = results[side] = gf.solve(instance, algorithm=algorithm, time_limit=time_limit, seed=1, **options)
        require(result.value == gf.Evaluator(instance, backend="numpy")(result.order), f"the value on {side} is false")
        yield {
            f"makespan on {side}": result.value,
            f"lower bound on {side}": result.lower_bound,
            f"seconds on {side}": result.seconds,
            f"evaluations a second on {side}": result.evaluations / result.seconds,
        }
    alone, helped = results.values()
    yield {"evaluations, times the cores": helped.evaluations / helped.seconds * alone.seconds / alone.evaluations}
    require(helped.backend == "cpu+cuda", "the card did not join")
    is_sound = max(alone.lower_bound, helped.lower_bound) <= min(alone.value, helped.value)
    require(is_sound, "a lower bound is above a makespan that was found")


def chain_paces(name: str, least_seconds: float) -> Iterator[Figures]:
    """Of iterated greedy, from NEH's order. On the card it is the slowest of all its chains."""
    instance = gf.load(name)
    start = gf.solve(instance, algorithm="neh", backend="cpu")
    for backend, side in (("cpu", "a core"), ("cuda", "the card")):
        chains = registry.create(backend, Problem.of(instance, "makespan", "permutation")).chains(
            Greedy(2, True), seed=1
        )
        chains.restart(start.order, start.value)
        advance = partial(chains.advance, 2.0, random=np.random.default_rng(0))
        iterations = 1
        advance(iterations)  # which may compile
        while (taken := seconds(partial(advance, iterations))) < least_seconds:
            iterations *= 4
        yield {f"iterations a second on {side}": iterations / taken}
    yield {"chains on the card": chains.count}
