"""Telling, in one pass over a cohort's scores, which runs have found anything new. Few have."""

from typing import Any

import numpy as np

from gpuflow.backends.protocol.workspace import Workspace
from gpuflow.model.arrays import Array
from gpuflow.runs.operators import any_best
from gpuflow.simd.jit import helper
from gpuflow.simd.steps import each_run


class Screen:
    """It knows each run's best score, or its front. A score that one of those covers is no news."""

    def __init__(self, workspace: Workspace, runs: int, columns: int, dtype: np.dtype) -> None:
        self._workspace = workspace
        self._known = np.empty((runs, 1, columns), dtype)  # [run][point][column]
        self._sizes, self._found = np.zeros(runs, np.int64), np.empty((0, 2), np.int64)

    def news(self, owners: Array, scores: Any) -> dict[int, list[int]]:
        """By the run, the rows that may be news; with one objective, only its first best.

        The scores fall into equal parts, one for each of the `owners`. On a card, each run has one.
        """
        columns, known, sizes = self._known.shape[2], self._known, self._sizes
        if type(scores) is not np.ndarray and columns == 1:
            bests = self._workspace.empty((len(owners), 2), scores.dtype)
            self._workspace.apply(pick_best, scores.reshape((len(owners), -1)), bests)
            rows, least = self._workspace.fetch(bests).T
            return {run: [int(rows[run])] for run in np.flatnonzero((sizes == 0) | (least < known[:, 0, 0])).tolist()}
        if len(self._found) < len(scores):
            self._found = np.empty((len(scores), 2), np.int64)
        news: dict[int, list[int]] = {}
        if count := _find_news(known, sizes, owners, self._workspace.fetch(scores).ravel(), self._found):
            for run, row in self._found[:count].tolist():
                news.setdefault(run, []).append(row)
        return news

    def learn_best(self, run: int, score: Any) -> None:
        self._known[run, 0, 0], self._sizes[run] = score, 1

    def learn_front(self, run: int, points: Array) -> None:
        if len(points) > self._known.shape[1]:
            self._known = np.pad(self._known, ((0, 0), (0, len(points)), (0, 0)))
        self._known[run, : len(points)], self._sizes[run] = points, len(points)

    def keep(self, kept: Array) -> None:
        """Go on with only the runs at these indices."""
        self._known, self._sizes = self._known[kept], self._sizes[kept]


@each_run
def pick_best(run: int, scores: Array, bests: Array) -> None:
    """Its row among all the runs', and its score."""
    best = any_best(scores[run], 0.0)
    bests[run, 0], bests[run, 1] = run * scores.shape[1] + best, scores[run, best]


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
        if columns == 1:
            own, best, better = scores[first * part : end * part], known[run, 0, 0], 0
            for row in range(len(own)):
                better += own[row] < best
            if better or (len(own) and not len(points)):
                found[count, 0], found[count, 1] = run, first * part + any_best(own, 0.0)
                count += 1
            continue
        for row in range(first * part, end * part):
            point = _covering(points, scores[row * columns : (row + 1) * columns], latest)
            if point < 0:
                found[count, 0], found[count, 1] = run, row
                count += 1
            else:
                latest = point  # neighbours tend to fall to the same point
    return count
