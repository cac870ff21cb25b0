"""Evaluating batches of orders: checks the input, picks a backend, and turns its scores into values."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import integer, ndarray
from numpy.typing import ArrayLike

from gpuflow import backends
from gpuflow.backends import registry
from gpuflow.backends.choosing.routing import RoutedBackend
from gpuflow.backends.protocol.gpu import GpuBackend, no_device_arrays
from gpuflow.backends.stacks import OneOrder
from gpuflow.evaluation import building
from gpuflow.evaluation.building import PartialOrders
from gpuflow.evaluation.stacked import StackEvaluation
from gpuflow.model import orders as job_orders
from gpuflow.model.arrays import Array
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Instances, SameSize, Scenarios
from gpuflow.model.objectives import Objective, is_list
from gpuflow.model.orders import NEIGHBOURHOODS, InvalidRow
from gpuflow.model.problem import Problem
from gpuflow.model.shops import in_own_unit
from gpuflow.model.stack import Stack
from gpuflow.runtime.lazy import cached_property

# The batch kernel is the quickest for many orders, but packing an instance for it takes as long as SMALL_CELLS. So a
# program that has made MANY evaluators gets the stack's kernel for each one's FIRST_CALLS, if they are small. After
# those calls, single orders get a kernel of their own. Less use would not repay compiling either.
FIRST_CALLS, MANY, SMALL_CELLS = 8, 16, 1 << 20
_made = itertools.count()


@dataclass(frozen=True, eq=False)
class Moves:
    """The best move from each position of each order. Both arrays have the shape of the orders.

    Attributes:
        targets: The position that the move goes to.
        values: The order's value after it.
    """

    targets: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Timetables:
    """Times of a whole batch. After the axes of the orders, and of any scenarios, each array is [job][machine].

    Attributes:
        start: When each operation starts.
        completion: When it is done.
        departure: When the job leaves the machine, which is later only if it is blocked.
    """

    start: Array
    completion: Array
    departure: Array


class Evaluator:
    """The objective values of job orders, a whole batch in one call. O(jobs x machines) for each order.

    Making one is cheap. It can be pickled, and called from several threads at once. Orders may be lists, or arrays of
    NumPy, PyTorch, JAX or CuPy. Those on a GPU give CuPy arrays, and all others NumPy's. They are never changed.

    Args:
        instance: An `Instance`; `Instances`, each with orders of its own; or `Scenarios`, which all run each order.
        objective: A name; a dict {name: weight} for a weighted sum; a function of a job's completion time, due date and
            weight, to be summed over the jobs; or a list of these, which adds a last axis to all values.
        shop: `"permutation"`, `"blocking"`, `"no-wait"` or `"no-idle"`. The instance may make the first a
            plant, such as one with parallel machines.
        backend: `"auto"`, `"cpu"`, `"cuda"`, `"numba-cuda"`, or `"numpy"`, the reference, which compiles nothing.
        threads: For the CPU; by default all cores.
        device: Which GPU; by default the one that a stack's times were on, or else the current one.

    >>> evaluate = Evaluator(Instance([[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]]))
    >>> evaluate([[0, 3, 2, 1], [1, 2, 3, 0]]).tolist()
    [64, 79]
    """

    def __init__(
        self,
        instance: Instance | Instances | Scenarios,
        objective: Objective = "makespan",
        shop: str = "permutation",
        backend: str = "auto",
        threads: int | None = None,
        *,
        device: int | None = None,
    ) -> None:
        self._options = {"objective": objective, "shop": shop, "backend": backend, "threads": threads, "device": device}
        self._instance, self._several, self._is_one = instance, is_list(objective), not isinstance(instance, SameSize)
        self._hardware = backend, backends.check_choice(backend, threads, device), device
        self._one_order: OneOrder | None = None  # once it is worth compiling
        self._calls = 0
        if isinstance(instance, SameSize):
            self._stacked = StackEvaluation(Stack.of(instance, objective, shop), self._several, *self._hardware)
        else:
            self._problem = Problem.of(instance, objective, shop)
            has_choice = backend == "auto" and device is None and not self._problem.job_cost
            self._is_one_of_many = has_choice and self._problem.shop.kind.has_vector_kernel and next(_made) >= MANY
            self._backend, _ = backends.with_spare_gpu(backend, self._problem, *self._hardware[1:], may_defer=True)

    @property
    def instance(self) -> Any:
        """The `Instance`, `Instances` or `Scenarios` that it was made for."""
        return self._instance

    @property
    def backend(self) -> str:
        """The backend in use. Under `auto`, the one that served the latest call."""
        if not self._is_one:
            return self._stacked.served_by
        return self._backend.served_by if isinstance(self._backend, RoutedBackend) else self._backend.name

    def __call__(self, orders: ArrayLike, partial: bool = False) -> Any:
        """The value of each order. A row that is not a permutation raises `InputError`.

        Scenarios without a risk add an axis for the scenario, which comes before that of a list of objectives.

        Args:
            orders: [batch][position], or one order. For a stack, [instance][k][position], and k may be left out.
            partial: Whether the orders may leave out jobs, all as many. They are scored as if those did not exist.
        """
        if self._one_order and type(orders) is ndarray and orders.ndim == 1:  # here microseconds count
            value = self._one_order.value(orders, partial)
            if value is not None:
                return value
        if not self._is_one:
            return self._stacked.values(orders, partial)
        self._calls += 1
        if partial:
            if self._calls > FIRST_CALLS and getattr(orders, "ndim", 0) == 1:
                self._quick_way()  # for the next call
            return self._stacked.values(orders, True)
        if type(orders) is not ndarray and is_on_device(orders):
            return self._on_device().device_values(orders, self._several)
        array = job_orders.as_array(orders, self._problem.n_jobs)
        if self._calls > FIRST_CALLS:
            value = quick.value(array, False) if array.ndim == 1 and (quick := self._quick_way()) else None
            if value is not None:
                return value
        elif self._is_one_of_many and array.size * self._problem.n_machines < SMALL_CELLS:
            return self._stacked.values(array, False)
        batch = array if array.ndim == 2 else array[None]
        try:
            scores = self._backend.scores(batch, True)
        except InvalidRow as invalid:
            raise invalid.explained(batch[invalid.row]) from None
        self._problem.check_finite(scores)
        values = self._problem.values(scores, in_place=True)
        values = values if self._several else values[:, 0]
        return values if array.ndim == 2 else values[0]

    def insertions(self, orders: ArrayLike, jobs: ArrayLike) -> Any:
        """The value with a job at each place of a partial order: an axis that is one longer than the order.

        For makespan in the permutation and blocking shops, without release dates or setups, all places together take
        O(jobs x machines) (Taillard 1990). Otherwise each does.

        Args:
            orders: Partial orders, in the shapes that the evaluator takes.
            jobs: The job for each order, which it must not hold. One job may serve many orders, or one order many jobs.

        >>> Evaluator(Instance([[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]])).insertions([0, 3], 2).tolist()
        [65, 65, 57]
        """
        if self._is_one and isinstance(jobs, (int, integer)) and type(jobs) is not bool:
            order = np.array(orders) if type(orders) is list and orders and type(orders[0]) is int else orders
            if type(order) is ndarray and order.ndim == 1 and (quick := self._one_order or self._quick_way()):
                values = quick.insertions(order, jobs)
                if values is not None:
                    return values
        return self._stacked.insertions(orders, jobs)

    def start(self, k: int | None = None) -> PartialOrders:
        """Empty orders, to be built job by job with `advance`.

        Args:
            k: How many; for a stack, how many for each instance. Without it there is one, and no axis for it.
        """
        return building.start(self._stacked, k)

    def advance(self, state: PartialOrders, jobs: ArrayLike) -> PartialOrders:
        """The orders with one more job each. Only that job is run; `state` stays as it is.

        Args:
            state: From this evaluator's `start` or `advance`.
            jobs: The next job of each order, which it must not hold yet.

        >>> evaluate = Evaluator(Instance([[1, 5], [2, 1]]))
        >>> state = evaluate.advance(evaluate.start(2), [0, 1])
        >>> state.fronts.tolist(), evaluate.advance(state, [1, 0]).values.tolist()
        ([[1, 6], [2, 3]], [7, 8])
        """
        return building.advance(self._stacked, state, jobs)

    @cached_property
    def compiled(self) -> Any:
        """`score(order, partial=False)`, for use inside your own `numba.njit` functions. It runs on the CPU.

        It takes one order of whole numbers, gives what the evaluator gives, and raises `InputError` for a bad order.
        A function that takes it as an argument is compiled once, and serves every instance.
        """
        if not self._is_one:
            raise InputError("`compiled` serves one Instance; make an evaluator for each `stack[i]`")
        quick = registry.create_for_stack("cpu", Stack.of_one(self._problem)).one_order(self._several)
        if quick is None:
            raise InputError(f"the {self._problem.shop.kind.name} shop has no kernel that `compiled` could call")
        return quick.compiled()

    def best_moves(self, orders: ArrayLike, neighbourhood: str = "insertion") -> Moves:
        """Score a whole neighbourhood of each order, and give the best move from each position.

        The job at a position is inserted at the target, or exchanged with it, or the jobs from the position
        to the target are reversed. An exchange or reversal looks only onward. Staying put counts as a move,
        and the lowest target wins a tie. Insertion for makespan takes O(jobs^2 x machines) for an order in the
        permutation and blocking shops (Taillard 1990); everything else O(jobs^3 x machines).

        Args:
            orders: Whole orders, in the shapes that the evaluator takes.
            neighbourhood: `"insertion"`, `"exchange"` or `"reversal"`.
        """
        kind = NEIGHBOURHOODS.index(one_of("neighbourhood", neighbourhood, NEIGHBOURHOODS))
        if (self._problem if self._is_one else self._stacked.stack).n_columns > 1:
            raise InputError("a best move needs one objective or a weighted sum, not a list")
        if not self._is_one:
            return Moves(*self._stacked.best_moves(kind, orders))
        if is_on_device(orders):
            return Moves(*self._on_device(kind).device_moves(kind, orders))
        batch, shape = self._checked(orders)
        targets, scores = self._backend.best_moves(kind, batch, 0, shape[-1])
        return Moves(targets.reshape(shape), self._problem.values(scores).reshape(shape))

    def timetables(self, orders: ArrayLike) -> Timetables:
        """Start, completion and departure times of every operation of every order.

        Args:
            orders: Whole orders, in the shapes that the evaluator takes.
        """
        if not self._is_one:
            return Timetables(*self._stacked.timetables(orders))
        if is_on_device(orders):
            return Timetables(*self._on_device().device_timetables(orders))
        (batch, shape), shop = self._checked(orders), self._problem.shop
        times = in_own_unit(shop.kind, shop.scale, shop.times, *self._backend.timetables(batch))
        return Timetables(*(table.reshape(*shape, self._problem.n_machines) for table in times))

    @cached_property
    def _stacked(self) -> StackEvaluation:
        """For one instance, whose partial orders it serves."""
        return StackEvaluation(Stack.of_one(self._problem), self._several, *self._hardware)

    def _quick_way(self) -> OneOrder | None:
        if not self._one_order and self._hardware[0] in ("auto", "cpu"):
            self._one_order = self._stacked.host.backend.one_order(self._several)
        return self._one_order

    def _on_device(self, move: int | None = None) -> GpuBackend:
        """The backend for device arrays. Under `auto` it is first checked: its scores, or its moves of this kind."""
        backend = self._backend.for_device_arrays(move) if isinstance(self._backend, RoutedBackend) else self._backend
        if not isinstance(backend, GpuBackend):
            raise no_device_arrays(backend.name)
        return backend

    def _checked(self, orders: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        array = job_orders.as_array(orders, self._problem.n_jobs)
        batch = np.atleast_2d(array)
        for part in self._backend.chunks(*batch.shape):
            try:
                job_orders.checked_rows(batch[part])
            except InvalidRow as in_chunk:
                row = part.start + in_chunk.row
                raise InvalidRow(row).explained(batch[row]) from None
        return batch.astype(np.int32, order="C", copy=False), array.shape

    def __getstate__(self) -> dict[str, Any]:
        return {"instance": self.instance, **self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Evaluator.__init__(self, **state)
