"""The non-dominated orders that a search has met."""

from typing import NamedTuple

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.jit import compiled

_NO_LEVELS = np.zeros((1, 0), np.uint8)


class Archive(NamedTuple):
    orders: Array
    scores: Array
    trials: Array  # how often a search has set out from each member; drivers count these
    levels: Array  # [member][choice][job][machine]; most shops have no choices

    @classmethod
    def empty(cls, jobs: int, columns: int, dtype: np.dtype, levels: Array | None = None) -> "Archive":
        """For levels like these."""
        none = _NO_LEVELS[:0] if levels is None else levels[:0]
        return cls(np.empty((0, jobs), np.int32), np.empty((0, columns), dtype), np.empty(0, np.int64), none)

    def merged(self, orders: Array, scores: Array, levels: Array | None = None, *, in_numpy: bool = False) -> "Archive":
        """This archive with the new orders, or itself if none enters. Of equal points the first stays.

        `in_numpy` compiles nothing, and is slower. It gives the same members in another order.
        """
        size = len(self.scores)
        everything = np.concatenate([self.scores, scores])
        kept = _survivors_in_numpy(everything) if in_numpy else _survivors(everything, size)
        old, new = kept[kept < size], kept[kept >= size] - size
        if not len(new):
            return self
        levels = _NO_LEVELS if levels is None else levels
        return Archive(
            np.concatenate([self.orders[old], orders[new]]),
            np.concatenate([self.scores[old], scores[new]]),
            np.concatenate([self.trials[old], np.zeros(len(new), np.int64)]),
            np.concatenate([self.levels[old], levels[new % len(levels)]]),
        )


def dominates(one: Array, other: Array) -> Array:
    """Row by row: no worse in every objective, and better in one."""
    return np.asarray((one <= other).all(axis=-1) & (one < other).any(axis=-1))


@compiled
def undominated(scores: Array) -> Array:
    """The indices of the rows that no other row dominates, one for each point."""
    return _survivors(scores, 0)


def _survivors_in_numpy(scores: Array) -> Array:
    """In lexical order, the first row that is left is covered by no other."""
    left, members = np.lexsort(scores.T), []
    while len(left):
        members.append(left[0])
        left = left[(scores[left] < scores[left[0]]).any(axis=1)]
    return np.array(members, np.int64)


@compiled
def _covers(scores: Array, one: int, other: int) -> bool:
    for column in range(scores.shape[1]):  # noqa: SIM110 - Numba has no generator expressions
        if scores[one, column] > scores[other, column]:
            return False
    return True


@compiled
def _survivors(scores: Array, size: int) -> Array:
    """The rows that no other covers, given that the first `size` do not cover each other."""
    members = np.arange(len(scores))
    for row in range(size, len(scores)):
        at = 0
        while at < size and not _covers(scores, members[at], row):
            at += 1
        if at < size:  # neighbours tend to fall to the same member, so it moves toward the front
            members[at], members[at // 8] = members[at // 8], members[at]
            continue
        kept = 0
        for at in range(size):
            if not _covers(scores, row, members[at]):
                members[kept] = members[at]
                kept += 1
        members[kept], size = row, kept + 1
    return members[:size]
