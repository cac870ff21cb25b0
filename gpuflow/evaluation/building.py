"""Building orders job by job."""

import math
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from gpuflow.backends.protocol.progress import ProgressLayout
from gpuflow.evaluation.rows import Rows, instance_axis, refuse_full_orders, with_jobs
from gpuflow.evaluation.values import Evaluation
from gpuflow.model.arrays import as_host
from gpuflow.model.errors import InputError, whole_number
from gpuflow.model.orders import InvalidRow
from gpuflow.model.own.levels import levels_of
from gpuflow.runtime.lazy import cached_property


class PartialOrders:
    """Orders that are being built job by job, from `Evaluator.start` and `advance`.

    A state never changes, so a search can go on from it more than once. The first axes of its arrays are [k], and for
    a stack [instance][k]. They are on a GPU once any of the jobs were, or a stack's times.
    """

    def __init__(self, owner: Evaluation, shape: tuple[int, ...], length: int, ranks: Any, progress: Any) -> None:
        self._owner = owner
        self._shape = shape
        self._length = length
        self._ranks = ranks  # [row][job]: its position from 1, or 0. Unlike the orders, it does not grow.
        self._progress = progress

    @cached_property
    def orders(self) -> Any:
        """The jobs so far, with a last axis for the position."""
        with self._owner.place_of(self._progress):
            return self._rows().reshape((*self._shape, self._length))

    @cached_property
    def values(self) -> Any:
        """As the evaluator gives them for the partial orders."""
        with self._owner.place_of(self._progress) as place:
            scores = self._progress[ProgressLayout.of(self._owner.problem).scores].copy()
            return self._owner.arranged(place, scores.T, self._shape)

    @cached_property
    def fronts(self) -> Any:
        """When the last job so far leaves each machine. With scenarios, an axis for those comes before the machine."""
        problem = self._owner.problem
        scenarios = (problem.n_instances,) if problem.shares_orders else ()
        with self._owner.place_of(self._progress):
            by_lane = self._progress[: problem.n_machines].T.copy()
            fronts = by_lane.reshape((*self._shape, *scenarios, problem.n_machines))
            if problem.program:
                return fronts.astype(problem.program.time_type)
            return fronts if problem.shop.scale == 1 else fronts / problem.shop.scale

    def take(self, indices: Any) -> "PartialOrders":
        """Some of the orders, each as often as it is named: the step of a beam search.

        Args:
            indices: Among the k orders: one list, or for a stack a row for each instance.
        """
        problem = self._owner.problem
        chosen = np.asarray(as_host(indices))
        instances = instance_axis(problem)
        k = len(self._ranks) // math.prod(instances)
        are_whole = chosen.dtype.kind in "iu" or not chosen.size
        if not chosen.ndim or chosen.shape[:-1] != instances or not are_whole:
            wanted = f"{instances[0]} rows" if instances else "one list"
            raise InputError(f"indices must be {wanted} of whole numbers, not {chosen.dtype} {chosen.shape}")
        if (outside := (chosen < 0) | (chosen >= k)).any():
            raise InputError(f"indices must be from 0 to {k - 1}, not {chosen[outside][0]}")
        rows = (chosen.astype(np.int64) + k * np.arange(math.prod(instances))[:, None]).ravel()
        lanes = (rows[:, None] * problem.lanes_of(1) + np.arange(problem.lanes_of(1))).ravel()
        with self._owner.place_of(self._progress) as place:
            ranks = self._ranks[place.adopt(rows)]
            return PartialOrders(self._owner, chosen.shape, self._length, ranks, self._progress[:, place.adopt(lanes)])

    def _rows(self) -> Any:
        return self._ranks.argsort(axis=1)[:, self._ranks.shape[1] - self._length :].copy()

    def __deepcopy__(self, _: object = None) -> "PartialOrders":
        return PartialOrders(self._owner, self._shape, self._length, self._ranks, self._progress)

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        raise TypeError("a state serves only the evaluator that made it; pickle its `orders`")

    def __repr__(self) -> str:
        return f"PartialOrders(shape {self._shape}, {self._length} of {self._owner.problem.n_jobs} jobs)"


def start(owner: Evaluation, k: int | None) -> PartialOrders:
    problem = owner.problem
    shape = instance_axis(problem) + (() if k is None else (whole_number("the count of orders", k, 0),))
    rows = math.prod(shape)
    with owner.place_of_times() as place:
        ranks = place.arrays.zeros((rows, problem.n_jobs), np.min_scalar_type(problem.n_jobs))
        progress = place.arrays.zeros((ProgressLayout.of(problem).size, problem.lanes_of(rows)), problem.dtype)
        return PartialOrders(owner, shape, 0, ranks, progress)


def advance(owner: Evaluation, state: PartialOrders, jobs: Any, choices: Mapping[str, Any]) -> PartialOrders:
    if not isinstance(state, PartialOrders) or state._owner is not owner:
        raise InputError("the state must come from this evaluator's own `start` or `advance`")
    problem = owner.problem
    refuse_full_orders(problem, state._length)
    with owner.place_of(jobs, state._progress) as place:
        levels = levels_of(problem.own, choices, state._shape, (problem.n_machines,))
        if levels is not None:  # whichever job comes
            place = place.with_levels(levels[:, :, None].repeat(problem.n_jobs, axis=2))
        ranks = place.adopt(state._ranks).copy()
        progress = place.adopt(state._progress)
        added = with_jobs(problem, place, Rows(ranks[:, :0], state._shape), jobs, may_spread=False).jobs

        def whole_rows() -> Any:
            return place.arrays.concatenate([place.adopt(state._rows()), added], axis=1)

        try:
            if problem.goes_job_by_job:
                progress = place.perform("advance", added, state._length, progress)
            else:
                progress = place.perform("advance", whole_rows(), 0, place.arrays.zeros_like(progress))
            entries = place.arrays.arange(0, ranks.size, problem.n_jobs) + added[:, 0].astype(np.int64, copy=False)
            if place.arrays.count_nonzero(repeated := ranks.ravel()[entries]):
                raise InvalidRow(int(as_host(repeated).nonzero()[0][0]))
        except InvalidRow as invalid:
            raise Rows(whole_rows(), state._shape).fault(problem, invalid.row, "jobs") from None
        ranks.ravel()[entries] = state._length + 1
        return PartialOrders(owner, state._shape, state._length + 1, ranks, progress)
