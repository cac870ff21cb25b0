"""What the scoring operations give, beside scores."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import memory_size
from gpuflow.model.problem import Problem


class Times(NamedTuple):
    """Of whole orders, in ticks. Each is [lane][job][machine]."""

    starts: Any
    departures: Any
    machines: Any  # int32: which of the stage's machines, or which factory

    @classmethod
    def empty(cls, problem: Problem, orders: int) -> "Times":
        shape = problem.lanes_of(orders), problem.n_jobs, problem.n_machines
        return cls(np.empty(shape, problem.dtype), np.empty(shape, problem.dtype), np.empty(shape, np.int32))


class ProgressLayout(NamedTuple):
    """The fields of a partial order's progress, [field][lane]. All but the scores are the definition's `State`."""

    memory: slice  # it begins with the latest job's front, and has no more unless the problem goes job by job
    totals: slice
    max_tardiness: slice
    scores: slice

    @classmethod
    def of(cls, problem: Problem) -> "ProgressLayout":
        totals = memory_size(problem.form, 0) if problem.goes_job_by_job else problem.n_machines
        if problem.program:
            totals = problem.program.plain.fields - problem.n_columns - 1
        scores = totals + problem.n_columns + 1
        return cls(slice(totals), slice(totals, scores - 1), slice(scores - 1, scores), slice(scores, None))

    @property
    def size(self) -> int:
        return 2 * self.scores.start - self.totals.start - 1


class OneOrder(ABC):
    """Calls on one order of one instance, for where microseconds count.

    They give None for whatever they do not take, such as a bad order. The general way then finds the cause.
    """

    @abstractmethod
    def value(self, order: Array, partial: bool) -> Any:
        """A number, or one for each column."""

    @abstractmethod
    def insertions(self, order: Array, job: Any) -> Array | None:
        """The values by place, and then by column."""

    @abstractmethod
    def compiled(self) -> Any:
        """`value`, as a function that Numba's code can call."""
