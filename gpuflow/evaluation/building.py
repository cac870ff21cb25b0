"""Building orders job by job."""

import math
from typing import Any, NoReturn

import numpy as np

from gpuflow.backends.stacks import ProgressLayout
from gpuflow.evaluation.rows import Rows, instance_axis, with_jobs
from gpuflow.evaluation.stacked import StackEvaluation
from gpuflow.model.arrays import as_host
from gpuflow.model.errors import InputError, whole_number
from gpuflow.runtime.lazy import cached_property


class PartialOrders:
    """Orders that are being built job by job, from `Evaluator.start` and `advance`.

    A state never changes, so a search can go on from it more than once. The first axes of its arrays are [k], and for
    a stack [instance][k]. They are on a GPU once any of the jobs were, or a stack's times.
    """

    def __init__(self, owner: StackEvaluation, rows: Rows, progress: Any) -> None:
        self._owner, self._stack, self._rows, self._progress = owner, owner.stack, rows, progress

    @cached_property
    def orders(self) -> Any:
        """The jobs so far, with a last axis for the position."""
        with self._owner.place_of(self._progress):
            return self._rows.jobs.reshape((*self._rows.shape, self._rows.jobs.shape[1])).copy()

    @cached_property
    def values(self) -> Any:
        """As the evaluator gives them for the partial orders."""
        with self._owner.place_of(self._progress) as place:
            scores = self._progress[ProgressLayout.of(self._stack).scores].copy()
            return self._owner.arranged(place, scores, self._rows.shape)

    @cached_property
    def fronts(self) -> Any:
        """When the last job so far leaves each machine. With scenarios, an axis for those comes before the machine."""
        stack = self._stack
        scenarios = (stack.count,) if stack.shares_rows else ()
        with self._owner.place_of(self._progress):
            by_lane = self._progress[ProgressLayout.of(stack).fronts].T.copy()
            fronts = by_lane.reshape((*self._rows.shape, *scenarios, stack.n_machines))
            return fronts if stack.scale == 1 else fronts / stack.scale

    def take(self, indices: Any) -> "PartialOrders":
        """Some of the orders, each as often as it is named: the step of a beam search.

        Args:
            indices: Among the k orders: one list, or for a stack a row for each instance.
        """
        stack, chosen, instances = self._stack, np.asarray(as_host(indices)), instance_axis(self._stack)
        k = len(self._rows.jobs) // math.prod(instances)
        are_whole = chosen.dtype.kind in "iu" or not chosen.size
        if not chosen.ndim or chosen.shape[:-1] != instances or not are_whole:
            wanted = f"{instances[0]} rows" if instances else "one list"
            raise InputError(f"indices must be {wanted} of whole numbers, not {chosen.dtype} {chosen.shape}")
        if (outside := (chosen < 0) | (chosen >= k)).any():
            raise InputError(f"indices must be from 0 to {k - 1}, not {chosen[outside][0]}")
        rows = (chosen.astype(np.int64) + k * np.arange(math.prod(instances))[:, None]).ravel()
        lanes = (rows[:, None] * stack.count + np.arange(stack.count)).ravel() if stack.shares_rows else rows
        with self._owner.place_of(self._progress) as place:
            taken = Rows(self._rows.jobs[place.adopt(rows)], chosen.shape)
            return PartialOrders(self._owner, taken, self._progress[:, place.adopt(lanes)])

    def __deepcopy__(self, _: object = None) -> "PartialOrders":
        return PartialOrders(self._owner, self._rows, self._progress)

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        raise TypeError("a state serves only the evaluator that made it; pickle its `orders`")

    def __repr__(self) -> str:
        return f"PartialOrders(shape {self._rows.shape}, {self._rows.jobs.shape[1]} of {self._stack.n_jobs} jobs)"


def start(owner: StackEvaluation, k: int | None) -> PartialOrders:
    stack = owner.stack
    shape = instance_axis(stack) + (() if k is None else (whole_number("the count of orders", k, 0),))
    with owner.place_of_times() as place:
        rows = Rows(place.arrays.zeros((math.prod(shape), 0), np.int64), shape)
        progress = place.arrays.zeros((ProgressLayout.of(stack).size, stack.lanes_of(len(rows.jobs))), stack.dtype)
        return PartialOrders(owner, rows, progress)


def advance(owner: StackEvaluation, state: PartialOrders, jobs: Any) -> PartialOrders:
    if not isinstance(state, PartialOrders) or state._owner is not owner:
        raise InputError("the state must come from this evaluator's own `start` or `advance`")
    with owner.place_of(jobs, state._progress) as place:
        before = state._rows._replace(jobs=place.adopt(state._rows.jobs))
        rows = with_jobs(owner.stack, place, before, jobs, may_spread=False)
        with rows.naming_faults(owner.stack, "jobs"):
            progress = place.perform("advance", rows.jobs, place.adopt(state._progress))
        return PartialOrders(owner, rows._replace(jobs=rows.jobs.astype(np.int64, copy=False)), progress)
