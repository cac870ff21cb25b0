"""Telling, in one pass over a cohort's scores for a list of objectives, which may be new to their runs' fronts."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.jit import helper


class Screen:
    """It knows each run's front. A row of scores that one of its points covers is no news."""

    def __init__(self, runs: int, columns: int, dtype: np.dtype) -> None:
        self._known = np.empty((runs, 1, columns), dtype)  # [run][point][column]
        self._sizes = np.zeros(runs, np.int64)
        self._found = np.empty((0, 2), np.int64)

    def news(self, owners: Array, scores: Array) -> dict[int, list[int]]:
        """By the run, the rows that may be news. The scores fall into equal parts, one for each of the `owners`."""
        if len(self._found) < len(scores):
            self._found = np.empty((len(scores), 2), np.int64)
        news: dict[int, list[int]] = {}
        if count := _find_news(self._known, self._sizes, owners, scores.ravel(), self._found):
            for run, row in self._found[:count].tolist():
                news.setdefault(run, []).append(row)
        return news

    def learn_front(self, run: int, points: Array) -> None:
        if len(points) > self._known.shape[1]:
            self._known = np.pad(self._known, ((0, 0), (0, len(points)), (0, 0)))
        self._known[run, : len(points)], self._sizes[run] = points, len(points)

    def keep(self, kept: Array) -> None:
        """Go on with only the runs at these indices."""
        self._known, self._sizes = self._known[kept], self._sizes[kept]


@helper
def _covering(points: Array, score: Array, first: int) -> int:
    """A point that covers the score, or -1. They are tried from `first` on."""
    point = first
    for _ in range(len(points)):
        covers = True
        for column in range(len(score)):
            covers &= points[point, column] <= score[column]
        if covers:
            return point
        point = point + 1 if point + 1 < len(points) else 0
    return -1


@helper
def _find_news(known: Array, sizes: Array, owners: Array, scores: Array, found: Array) -> int:
    """`scores` is one list of all the columns. Gives how many pairs of a run and a row it has written."""
    count, end, columns = 0, 0, known.shape[2]
    part = len(scores) // columns // len(owners)
    for run in range(len(known)):
        first, points, latest = end, known[run, : sizes[run]], 0
        while end < len(owners) and owners[end] == run:
            end += 1
        for row in range(first * part, end * part):
            point = _covering(points, scores[row * columns : (row + 1) * columns], latest)
            if point < 0:
                found[count, 0], found[count, 1] = run, row
                count += 1
            else:
                latest = point  # neighbours tend to fall to the same point
    return count
