"""Evaluating batches of orders: checks the input, picks a backend, and turns its scores into values."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import integer, ndarray
from numpy.typing import ArrayLike

from gpuflow import backends
from gpuflow.backends import registry
from gpuflow.backends.protocol.progress import OneOrder
from gpuflow.evaluation import building
from gpuflow.evaluation.building import PartialOrders
from gpuflow.evaluation.values import Evaluation
from gpuflow.model.arrays import Array
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Instances, Scenarios
from gpuflow.model.objectives import Objective, is_list
from gpuflow.model.orders import NEIGHBOURHOODS, as_array
from gpuflow.model.own.shop import AnyShop
from gpuflow.model.problem import Problem
from gpuflow.runtime.lazy import cached_property

# The batch kernel is the quickest for many orders, but packing an instance for it takes as long as SMALL_CELLS. So a
# program that has made MANY evaluators gets `first_scores` for each one's FIRST_CALLS, if they are small. After those
# calls, single orders get a kernel of their own. Less use would not repay compiling either.
FIRST_CALLS = 8
MANY = 16
SMALL_CELLS = 1 << 20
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
            plant, such as one with parallel machines. Or it is your own `Shop`, whose totals are then objectives too.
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
        shop: AnyShop = "permutation",
        backend: str = "auto",
        threads: int | None = None,
        *,
        device: int | None = None,
    ) -> None:
        self._options = {"objective": objective, "shop": shop, "backend": backend, "threads": threads, "device": device}
        self._several = is_list(objective)
        count = backends.check_choice(backend, threads, device)
        self._problem = problem = Problem.of(instance, objective, shop)
        self._evaluation = Evaluation(problem, self._several, backend, count, device)
        self._is_one = not problem.is_stack
        self._has_quick_way = self._is_one and backend in ("auto", "cpu")
        self._one_order: OneOrder | None = None  # once it is worth compiling
        self._calls = 0
        has_choice = self._is_one and backend == "auto" and device is None and not problem.job_cost
        self._is_one_of_many = has_choice and next(_made) >= MANY

    @property
    def instance(self) -> Any:
        """The `Instance`, `Instances` or `Scenarios` that it was made for."""
        return self._problem.instance

    @property
    def backend(self) -> str:
        """The backend in use. Under `auto`, the one that served the latest call."""
        return self._evaluation.served_by

    def __call__(self, orders: ArrayLike, partial: bool = False, **choices: ArrayLike) -> Any:
        """The value of each order. A row that is not a permutation raises `InputError`.

        Scenarios without a risk add an axis for the scenario, which comes before that of a list of objectives.

        Args:
            orders: [batch][position], or one order. For a stack, [instance][k][position], and k may be left out.
            partial: Whether the orders may leave out jobs, all as many. They are scored as if those did not exist.
            choices: In your own `Shop`, the levels of each choice by its name: [batch][job][machine], by job and not by
                position, or [job][machine] for all orders. One that is left out is 0. int8 is the quickest.
        """
        if self._one_order and type(orders) is ndarray and orders.ndim == 1 and not choices:  # here microseconds count
            value = self._one_order.value(orders, partial)
            if value is not None:
                return value
        self._calls += 1
        is_practised = self._calls > FIRST_CALLS
        if partial or choices or not self._is_one or (type(orders) is not ndarray and is_on_device(orders)):
            if is_practised and type(orders) is ndarray and orders.ndim == 1:
                self._quick_way()  # for the next call
            return self._evaluation.values(orders, partial, choices)
        array = as_array(orders, self._problem.n_jobs)
        is_first = not is_practised and self._is_one_of_many and array.size * self._problem.n_machines < SMALL_CELLS
        if array.ndim == 2:
            return self._evaluation.batch_values(array, is_first)
        value = quick.value(array, False) if is_practised and (quick := self._quick_way()) else None
        return self._evaluation.batch_values(array[None], is_first)[0] if value is None else value

    def insertions(self, orders: ArrayLike, jobs: ArrayLike, **choices: ArrayLike) -> Any:
        """The value with a job at each place of a partial order: an axis that is one longer than the order.

        For makespan in the permutation and blocking shops, without release dates or setups, all places together take
        O(jobs x machines) (Taillard 1990). Otherwise each does.

        Args:
            orders: Partial orders, in the shapes that the evaluator takes.
            jobs: The job for each order, which it must not hold. One job may serve many orders, or one order many jobs.
            choices: As for a call.

        >>> Evaluator(Instance([[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]])).insertions([0, 3], 2).tolist()
        [65, 65, 57]
        """
        if self._is_one and isinstance(jobs, (int, integer)) and type(jobs) is not bool and not choices:
            order = np.array(orders) if type(orders) is list and orders and type(orders[0]) is int else orders
            if type(order) is ndarray and order.ndim == 1 and (quick := self._one_order or self._quick_way()):
                values = quick.insertions(order, jobs)
                if values is not None:
                    return values
        return self._evaluation.insertions(orders, jobs, choices)

    def start(self, k: int | None = None) -> PartialOrders:
        """Empty orders, to be built job by job with `advance`.

        Args:
            k: How many; for a stack, how many for each instance. Without it there is one, and no axis for it.
        """
        return building.start(self._evaluation, k)

    def advance(self, state: PartialOrders, jobs: ArrayLike, **choices: ArrayLike) -> PartialOrders:
        """The orders with one more job each. `state` stays as it is.

        Only that job is run, except with parallel machines, and for a sum over the jobs in the no-idle shop.

        Args:
            state: From this evaluator's `start` or `advance`.
            jobs: The next job of each order, which it must not hold yet.
            choices: As for a call, but only those of these jobs: [k][machine], or [machine].

        >>> evaluate = Evaluator(Instance([[1, 5], [2, 1]]))
        >>> state = evaluate.advance(evaluate.start(2), [0, 1])
        >>> state.fronts.tolist(), evaluate.advance(state, [1, 0]).values.tolist()
        ([[1, 6], [2, 3]], [7, 8])
        """
        return building.advance(self._evaluation, state, jobs, choices)

    @cached_property
    def compiled(self) -> Any:
        """`score(order, partial=False)`, for use inside your own `numba.njit` functions. It runs on the CPU.

        It takes one order of whole numbers, gives what the evaluator gives, and raises `InputError` for a bad order.
        A function that takes it as an argument is compiled once, and serves every instance.
        """
        if not self._is_one:
            raise InputError("`compiled` serves one Instance; make an evaluator for each `stack[i]`")
        quick = registry.create("cpu", self._problem).one_order(self._several)
        assert quick is not None, "the CPU has it for every shop"
        return quick.compiled()

    def best_moves(self, orders: ArrayLike, neighbourhood: str = "insertion", **choices: ArrayLike) -> Moves:
        """Score a whole neighbourhood of each order, and give the best move from each position.

        The job at a position is inserted at the target, or exchanged with it, or the jobs from the position
        to the target are reversed. An exchange or reversal looks only onward. Staying put counts as a move,
        and the lowest target wins a tie. Insertion for makespan takes O(jobs^2 x machines) for an order in the
        permutation and blocking shops (Taillard 1990); everything else O(jobs^3 x machines).

        Args:
            orders: Whole orders, in the shapes that the evaluator takes.
            neighbourhood: `"insertion"`, `"exchange"` or `"reversal"`.
            choices: As for a call. A move leaves them as they are.
        """
        kind = NEIGHBOURHOODS.index(one_of("neighbourhood", neighbourhood, NEIGHBOURHOODS))
        return Moves(*self._evaluation.best_moves(kind, orders, choices))

    def timetables(self, orders: ArrayLike, **choices: ArrayLike) -> Timetables:
        """Start, completion and departure times of every operation of every order.

        Args:
            orders: Whole orders, in the shapes that the evaluator takes.
            choices: As for a call.
        """
        return Timetables(*self._evaluation.timetables(orders, choices))

    def _quick_way(self) -> OneOrder | None:
        if not self._one_order and self._has_quick_way:
            self._one_order = self._evaluation.host.backend.one_order(self._several)
        return self._one_order

    def __getstate__(self) -> dict[str, Any]:
        return {"instance": self.instance, **self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Evaluator.__init__(self, **state)
