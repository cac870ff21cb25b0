"""TOPSIS (Hwang and Yoon 1981), with given weights or the chaotic ones of Panda et al. (2020)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.chaos.sources import Source
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array, numbers
from gpuflow.model.errors import InputError, whole_number


def topsis(values: ArrayLike, weights: ArrayLike | None = None, maximise: bool | Sequence[bool] = False) -> Array:
    """The closeness of each alternative (row) to the ideal, from 0 to 1. The highest is the best compromise.

    Columns are scaled to unit length and weighted. Closeness is d- / (d+ + d-), with d+ and d- the distances to the
    best and the worst value of every column. O(rows x columns).

    Args:
        values: [alternative][criterion].
        weights: One for each criterion; by default equal.
        maximise: For all criteria or for each, whether more is better.

    >>> topsis([[1, 9], [2, 2], [9, 1]]).round(3).tolist()
    [0.5, 0.875, 0.5]
    """
    table = numbers(values, "values", ("row", "column"), signed=True).astype(np.float64)
    if not table.size:
        raise InputError("TOPSIS needs at least one alternative and one criterion")
    shares = check_weights(weights, table.shape[1])
    upward = np.asarray(maximise)
    if upward.dtype != bool or upward.shape not in ((), shares.shape):
        raise InputError(f"maximise must be True, False, or one of them for each of the {len(shares)} criteria")
    lengths = np.linalg.norm(table, axis=0)
    costs = np.where(upward, -1, 1) * shares * table / np.where(lengths > 0, lengths, 1)
    to_best, to_worst = (np.linalg.norm(costs - ideal, axis=1) for ideal in (costs.min(0), costs.max(0)))
    return np.divide(to_worst, to_best + to_worst, out=np.ones(len(table)), where=to_best + to_worst > 0)


def check_weights(weights: ArrayLike | None, count: int) -> Array:
    shares = np.ones(count) if weights is None else numbers(weights, "TOPSIS weights", ("column",))
    if len(shares) != count or not shares.any():
        raise InputError(f"TOPSIS needs {count} weights, one per criterion and not all 0; got {shares.tolist()}")
    return shares / shares.sum()


def chaotic_weights(count: int, source: Source = "sine", seed: int | None = None) -> Array:
    """Weights from a chaotic map that sum to 1, the largest first: list the criteria by priority.

    Args:
        count: Of the criteria.
        source: As for `RandomStream`.
        seed: As for `RandomStream`.
    """
    drawn = RandomStream(source, seed).random(whole_number("count", count, 1))
    return np.sort(drawn / drawn.sum())[::-1]
