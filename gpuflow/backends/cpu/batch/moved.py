"""Orders in which one job moves: a batch of those that change. See `Backend`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Bundle, Constant, Lanes
from gpuflow.simd.jit import inline, kernel, specialised
from gpuflow.simd.vectors import VECTOR_BYTES, counting, maximum, minimum, select
from gpuflow.simd.views import load, skip, store, view_of

LANES = VECTOR_BYTES // 4  # one less than the fewest jobs that these kernels take


class Vectors(Bundle):
    lanes: Constant
    words: Lanes  # [1]: only its type is used


@inline
def _write_moved(vectors: Vectors, order: Any, length: int, source: int, target: int, trial: Any) -> None:
    """The same work for every move, so that no branch is mispredicted."""
    pattern, low, high = vectors.words[0], minimum(source, target), maximum(source, target)
    # The vectors cover all positions but one, so that their shifted loads stay inside the order.
    is_later = source < target
    own, shifted, written = skip(order, 1 - is_later), skip(order, 0 + is_later), skip(trial, 1 - is_later)
    trial[0], trial[length - 1] = order[0], order[length - 1]
    for start in range(0, length - 1, vectors.lanes):
        first = minimum(start, length - 1 - vectors.lanes)
        at = counting(pattern) + first
        store(written, first, select((at > low - 1) & (at < high), load(shifted, first, at), load(own, first, at)))
    trial[target] = order[source]


@kernel
def _write_changed(vectors: Vectors, orders: Array, starts: Array, ends: Array, trials: Array, found: Array) -> int:
    """Gives how many orders the moves change. Those are written to the start of `trials`, and their rows to `found`."""
    sources, targets, rows, count = view_of(starts), view_of(ends), view_of(found), 0
    for row in range(len(orders)):
        rows[count] = row
        count += sources[row] != targets[row]
    for index in range(count):
        row = rows[index]
        _write_moved(vectors, view_of(orders)[row], orders.shape[1], sources[row], targets[row], view_of(trials)[index])
    return count


@kernel
def _spread(found: Array, rows: Array, worst: Any, scores: Array) -> None:
    """Each row of `found` goes to its own row of `scores`, and the others are the worst."""
    flat = view_of(scores)[0]
    for at in range(scores.size):
        flat[at] = worst
    for column in range(scores.shape[1]):
        for index in range(len(found)):
            view_of(scores)[view_of(rows)[index], column] = view_of(found)[index, column]


class Mover:
    """The kernels, ready for one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._vectors = problem, Vectors(lanes=LANES, words=np.zeros((1, LANES), np.int32))
        table, line, scores = np.zeros((0, 0), np.int32), np.zeros(0, np.int32), np.zeros((0, 0), problem.dtype)
        self._write = specialised(_write_changed, self._vectors, table, line, line, table, line)
        self._spread = specialised(_spread, scores, line, problem.worst, scores)

    def scores(self, score: Callable[[Array], Array], orders: Array, sources: Array, targets: Array) -> Array:
        trials, rows = np.empty_like(orders), np.empty_like(sources)
        found = score(trials[: self._write(self._vectors, orders, sources, targets, trials, rows)])
        scores = np.empty((len(orders), found.shape[1]), found.dtype)
        self._spread(found, rows, self._problem.worst, scores)
        return scores
