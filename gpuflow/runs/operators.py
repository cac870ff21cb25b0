"""Random changes to a batch of orders, shared by the drivers."""

from typing import Any

import numpy as np

from gpuflow.backends.protocol.workspace import Workspace
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION
from gpuflow.simd.jit import compiled, helper
from gpuflow.simd.steps import across, each_member, each_run


def warm_started(members: Array, initial: Array | None) -> Array:
    """A first population, or one for each run. Its first members become the warm starts, if there are any."""
    if initial is not None:
        members[..., : len(initial), :] = initial[: members.shape[-2]]
    return members


def perturb(orders: Array, kind: int, moves: int, stream: RandomStream) -> Array:
    """Each order after `moves` random insertions or exchanges, each between two different positions."""
    return perturbed(orders, kind == INSERTION, stream.random((len(orders), moves, 2)))


@compiled
def perturbed(orders: Array, inserting: bool, randoms: Array) -> Array:
    changed = orders.copy()
    for row in range(len(orders)):
        make_moves(changed[row], inserting, randoms[row])
    return changed


@helper
def make_moves(order: Array, inserting: bool, randoms: Array) -> None:
    """One move for each pair of random numbers."""
    jobs = len(order)
    for move in range(len(randoms)):
        source = int(randoms[move, 0] * jobs)
        target = source + 1 + int(randoms[move, 1] * (jobs - 1))
        target -= jobs if target >= jobs else 0
        if inserting:
            insert_at(order, source, target)
        else:
            order[source], order[target] = order[target], order[source]


@helper
def insert_at(order: Array, source: int, target: int) -> None:
    job, way = order[source], 1 if source < target else -1
    while source != target:
        order[source] = order[source + way]
        source += way
    order[target] = job


@helper
def choose(condition: bool, if_so: Any, if_not: Any) -> Any:
    """A choice between two values that are both at hand, which needs no branch."""
    return if_so if condition else if_not


@helper
def copy_row(source: Array, target: Array) -> None:
    for at in across(len(source)):
        target[at] = source[at]


@helper
def any_best(scores: Array, random: float) -> int:
    """The index of a least score, drawn among ties, so that a search drifts across plateaus."""
    least, ties = scores[0], 0
    for at in range(len(scores)):
        least = min(least, scores[at])
    for at in range(len(scores)):
        ties += scores[at] == least
    skipped, index = int(random * ties), 0
    while scores[index] != least or skipped:
        skipped, index = skipped - (scores[index] == least), index + 1
    return index


@helper
def dominates(one: Array, other: Array) -> bool:
    """Whether a row of scores is no worse in every objective, and better in one."""
    is_better, is_worse = False, False
    for column in range(len(one)):
        is_better, is_worse = is_better | (one[column] < other[column]), is_worse | (one[column] > other[column])
    return is_better and not is_worse


def leaders_of(space: Workspace, scores: Array) -> Array:
    """Each run's first member with the least score."""
    leaders = space.empty((len(scores),), np.int64)
    space.apply(find_leader, scores, leaders)
    return leaders


@each_run
def find_leader(run: int, scores: Array, leaders: Array) -> None:
    leaders[run] = any_best(scores[run], 0.0)


@each_member
def keep_better(run: int, member: int, members: Array, scores: Array, tried: Array, tried_scores: Array) -> None:
    """A member takes the keys or the order that it has tried, if that scores better."""
    if tried_scores[run, member] < scores[run, member]:
        scores[run, member] = tried_scores[run, member]
        copy_row(tried[run, member], members[run, member])
