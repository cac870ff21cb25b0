"""The improvements of many runs as one table, from which mean curves come without a loop over the runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuflow.model.arrays import Array

SECONDS, ITERATIONS, EVALUATIONS, VALUE = range(4)
_WITHOUT_BRACKETS = str.maketrans("", "", "[]")


class Histories(NamedTuple):
    steps: Array  # [step][column]; with a list of objectives, a value for each
    runs: Array  # [step]: whose it is. They never fall.

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Histories":
        """From the store's JSON."""
        counts = [text.count("],[") + 1 for text in texts]
        numbers = np.fromstring(",".join(texts).translate(_WITHOUT_BRACKETS), sep=",")
        return cls(numbers.reshape(sum(counts), -1), np.repeat(np.arange(len(texts)), counts))

    def summed_best(self, places: Array, count: int) -> Array:
        """At each of so many marks, the sum over the runs of the best value so far.

        A step counts from the mark at its place. Each run's first counts from the start.
        """
        values = self.steps[:, VALUE]
        is_first = np.diff(self.runs, prepend=-1) > 0
        changes = np.where(is_first, values, np.diff(values, prepend=0))
        return np.bincount(np.where(is_first, 0, places), changes, count + 1)[:count].cumsum()

    def first_at(self, target: float, column: int) -> Array:
        """For each run, that column of its first step with the target or better; infinite if there is none."""
        found = np.full(self.runs[-1] + 1, np.inf)
        reached = self.steps[:, VALUE] <= target
        np.minimum.at(found, self.runs[reached], self.steps[reached, column])
        return found
