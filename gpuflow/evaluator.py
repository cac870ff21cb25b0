"""Evaluating batches of orders: checks the input, picks a backend, and turns its scores into values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow import backends
from gpuflow.backends import agreement
from gpuflow.backends.base import Backend
from gpuflow.backends.device_arrays import is_on_device
from gpuflow.backends.gpu import GpuBackend, no_device_arrays
from gpuflow.model import orders as job_orders
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, NoDevice, one_of
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import Objective, is_list
from gpuflow.model.orders import NEIGHBOURHOODS, InvalidRow
from gpuflow.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Moves:
    """The best move from each position of each order. Both arrays have the shape of the orders."""

    targets: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Timetables:
    """Times of a whole batch, each batch x jobs x machines and indexed by job."""

    start: Array
    completion: Array
    departure: Array


class Evaluator:
    """The objective values of job orders, a whole batch in one call. O(jobs x machines) for each order.

    `objective` is a name, a dict {name: weight} for a weighted sum, a function of a job's completion time,
    due date and weight to be summed over the jobs, or a list of these for several values in one pass.
    `threads` defaults to all cores, and `device` to the current GPU. An evaluator can be pickled, and called
    from several threads at once.

    >>> evaluate = Evaluator(Instance([[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]]))
    >>> evaluate([[0, 3, 2, 1], [1, 2, 3, 0]]).tolist()
    [64, 79]
    """

    def __init__(
        self,
        instance: Instance,
        objective: Objective = "makespan",
        shop: str = "permutation",
        backend: str = "auto",
        threads: int | None = None,
        *,
        device: int | None = None,
    ) -> None:
        self._options = {"objective": objective, "shop": shop, "backend": backend, "threads": threads, "device": device}
        self._problem = Problem.of(instance, objective, shop)
        self._several = is_list(objective)
        threads = backends.check_choice(backend, threads, device)
        self._backend, self._gpu = backends.with_spare_gpu(backend, self._problem, threads, device, may_defer=True)

    @property
    def instance(self) -> Instance:
        return self._problem.instance

    @property
    def backend(self) -> str:
        """The backend in use. Under `auto`, the one that served the latest call."""
        return self._gpu.name if self._gpu and self._gpu.served_latest else self._backend.name

    def __call__(self, orders: ArrayLike) -> Any:
        """(batch, jobs) gives (batch,), or (batch, k) for a list of objectives; one order drops the batch axis.

        A device array gives a device array. A row that is not a permutation raises `InputError`.
        """
        if type(orders) is not np.ndarray and is_on_device(orders):
            return self._on_device().device_values(orders, self._several)
        array = job_orders.as_array(orders, self._problem.n_jobs)
        batch = array if array.ndim == 2 else array[None]
        try:
            scores = self._backend.scores(batch, True)
        except InvalidRow as invalid:
            raise invalid.explained(batch[invalid.row]) from None
        self._problem.check_finite(scores)
        values = self._problem.values(scores, in_place=True)
        values = values if self._several else values[:, 0]
        return values if array.ndim == 2 else values[0]

    def best_moves(self, orders: ArrayLike, neighbourhood: str = "insertion") -> Moves:
        """Score a whole neighbourhood of each order, and give the best move from each position.

        The job at a position is inserted at the target, or exchanged with it, or the jobs from the position
        to the target are reversed. An exchange or reversal looks only onward. Staying put counts as a move,
        and the lowest target wins a tie. Insertion for makespan takes O(jobs^2 x machines) for an order in the
        permutation and blocking shops (Taillard 1990); everything else O(jobs^3 x machines). A device array gives
        device arrays.
        """
        kind = NEIGHBOURHOODS.index(one_of("neighbourhood", neighbourhood, NEIGHBOURHOODS))
        if self._problem.n_columns > 1:
            raise InputError("a best move needs one objective or a weighted sum, not a list")
        if is_on_device(orders):
            return Moves(*self._on_device(kind).device_moves(kind, orders))
        batch, shape = self._checked(orders)
        targets, scores = self._backend.best_moves(kind, batch, 0, shape[-1])
        return Moves(targets.reshape(shape), self._problem.values(scores).reshape(shape))

    def timetables(self, orders: ArrayLike) -> Timetables:
        """Start, completion and departure times of every operation of every order."""
        if is_on_device(orders):
            return Timetables(*self._on_device().device_timetables(orders))
        batch, shape = self._checked(orders)
        times = self._problem.shop.in_own_unit(*self._backend.timetables(batch))
        return Timetables(*(table.reshape(*shape, self._problem.n_machines) for table in times))

    def _on_device(self, move: int | None = None) -> GpuBackend:
        """The backend for device arrays. Under `auto` it is first checked: its scores, or its moves of this kind."""
        backend: Backend | None = self._backend
        if self._gpu:
            check = agreement.batches_agree if move is None else agreement.check_of_moves(move)
            backend = self._gpu.trusted("scores" if move is None else ("moves", move), check)
            self._gpu.served_latest = backend is not None
        if backend is None:
            raise NoDevice("the orders are on a GPU, but no GPU backend is usable; see `gpuflow doctor`")
        if not isinstance(backend, GpuBackend):
            raise no_device_arrays(backend.name)
        return backend

    def _checked(self, orders: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        array = job_orders.as_array(orders, self._problem.n_jobs)
        batch = np.atleast_2d(array)
        try:
            for part in self._backend.chunks(*batch.shape):
                with job_orders.counting_rows_from(part.start):
                    job_orders.checked_rows(batch[part])
        except InvalidRow as invalid:
            raise invalid.explained(batch[invalid.row]) from None
        return batch.astype(np.int32, order="C", copy=False), array.shape

    def __getstate__(self) -> dict[str, Any]:
        return {"instance": self.instance, **self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Evaluator.__init__(self, **state)
