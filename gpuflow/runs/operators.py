"""Random changes to a batch of orders, shared by the drivers."""

import numpy as np

from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem
from gpuflow.runs.state import RunState
from gpuflow.simd.jit import compiled

MAX_TRIAL_ENTRIES = 3 * 10**8


def check_insertions(problem: Problem, rows: int) -> None:
    """Refuse a size at which `insertions` of this many rows would not fit in memory."""
    if rows * problem.n_jobs**2 > MAX_TRIAL_ENTRIES:
        most = int((MAX_TRIAL_ENTRIES / rows) ** 0.5)
        raise InputError(f"with these parameters the algorithm takes at most {most:,} jobs; use auto or ig")


def random_orders(run: RunState, stream: RandomStream, count: int) -> Array:
    """A first population. The first member is the warm start, if there is one."""
    orders = stream.permutations(count, run.n_jobs)
    if run.initial is not None:
        orders[0] = run.initial
    return orders


def others(stream: RandomStream, taken: Array, count: int) -> Array:
    """For each index in `taken`, a different index below `count`."""
    return (taken + 1 + stream.integers(count - 1, taken.shape)) % count


def perturb(orders: Array, kind: int, moves: int, stream: RandomStream) -> Array:
    """Each order after `moves` random insertions or exchanges, each between two different positions."""
    return _perturbed(orders, kind == INSERTION, stream.random((len(orders), moves, 2)))


@compiled
def _perturbed(orders: Array, inserting: bool, randoms: Array) -> Array:
    changed, jobs = orders.copy(), orders.shape[1]
    for row in range(len(orders)):
        order = changed[row]
        for move in range(randoms.shape[1]):
            source = int(randoms[row, move, 0] * jobs)
            target = (source + 1 + int(randoms[row, move, 1] * (jobs - 1))) % jobs
            step = (1 if source < target else -1) if inserting else target - source
            for at in range(source, target, step):
                order[at], order[at + step] = order[at + step], order[at]
    return changed


@compiled
def insertions(partials: Array, blocks: Array) -> Array:
    """For each row, the jobs of its block, kept together, at every position: rows x positions x jobs."""
    (rows, length), size = partials.shape, blocks.shape[1]
    trials = np.empty((rows, length + 1, length + size), np.int32)
    for row in range(rows):
        partial = partials[row]
        for position in range(length + 1):
            before, after, rest = trials[row, position], trials[row, position, position + size :], partial[position:]
            for at in range(position):
                before[at] = partial[at]
            for at in range(size):
                before[position + at] = blocks[row, at]
            for at in range(len(rest)):
                after[at] = rest[at]
    return trials


@compiled
def any_best(scores: Array, random: float) -> int:
    """The index of a least score, drawn among ties, so that a search drifts across plateaus."""
    least, ties = scores[0], 0
    for score in scores:
        least, ties = (score, 1) if score < least else (least, ties + (score == least))
    skipped, index = int(random * ties), 0
    while scores[index] != least or skipped:
        skipped, index = skipped - (scores[index] == least), index + 1
    return index
