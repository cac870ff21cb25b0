"""The `Problem` that a search solves. For scenarios or a user's function, it has an `OrderFunction`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow import backends
from gpuflow.backends.choosing import paces
from gpuflow.evaluation.values import Evaluation
from gpuflow.model import objectives as terms
from gpuflow.model.arrays import Array, as_host
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Instances, Scenarios
from gpuflow.model.objectives import Objective, Sum
from gpuflow.model.orders import INSERTION, moved
from gpuflow.model.own.shop import AnyShop, totals_of
from gpuflow.model.problem import Problem
from gpuflow.model.whole_orders import OrderFunction
from gpuflow.runtime.interrupts import let_through


def problem_of(
    subject: Instance | Scenarios, objective: Objective, shop: AnyShop,
    backend: str = "auto", threads: int | None = None, device: int | None = None,
) -> Problem:  # fmt: skip
    if isinstance(subject, Instances):
        raise InputError(
            "a search takes one Instance or Scenarios; solve each of `stack[i]`, or call gpuflow.neh(stack)"
        )
    sums = terms.as_sums(objective, totals_of(shop))
    if not isinstance(subject, Scenarios) and not any(terms.takes_orders(term) for column in sums for term in column):
        return Problem.of(subject, objective, shop)
    if isinstance(subject, Scenarios) and subject.risk is None:
        raise InputError("a search needs scenarios with a risk to minimise, such as risk='mean'")
    function = _Values(subject, sums, shop, (backend, backends.check_choice(backend, threads, device), device))
    return function.guide.scored_by(function)


def _called(function: Callable[[Any], Any], orders: Any) -> Array:
    """What a user's function gives for a batch, checked."""
    answer, name = let_through(function, orders), terms.describe(function)
    try:
        values = np.asarray(as_host(answer))
    except ValueError:
        values = np.empty(0, object)
    if values.shape not in ((len(orders),), (len(orders), 1)) or values.dtype.kind not in "biuf":
        found = f"{values.dtype} {values.shape}" if values.dtype.kind in "biuf" else type(answer).__name__
        raise InputError(f"the objective {name} must give one number for each of the {len(orders)} orders, not {found}")
    if not (finite := np.isfinite(values.ravel())).all():
        row = int(finite.argmin())
        raise InputError(
            f"the objective {name} gave {values.ravel()[row]} for the order {as_host(orders)[row].tolist()}"
        )
    return values.ravel()


class _Values(OrderFunction):
    """Each column is its built-in terms, under the scenarios' risk if there are any, plus the user's functions."""

    def __init__(
        self, subject: Instance | Scenarios, sums: list[Sum], shop: AnyShop, hardware: tuple[Any, ...]
    ) -> None:
        self._request, self._jobs = (subject, shop, hardware), getattr(subject, "n_jobs", 0)
        self._functions: list[Any] = list(
            dict.fromkeys(term for column in sums for term in column if terms.takes_orders(term))
        )
        self._need_whole_orders = [each for each in self._functions if not terms.is_for_partial_orders(each)]
        self._weights = np.array([[column.get(function, 0.0) for column in sums] for function in self._functions])
        built_in = [{term: weight for term, weight in column.items() if term not in self._functions} for column in sums]
        self._has_built_in = np.array([bool(column) for column in built_in])
        # The makespan stands in for a column that has no built-in term. It only guides, and does not count.
        objective = [column or {"makespan": 1.0} for column in built_in]
        self.guide = Problem.of(subject.mean if isinstance(subject, Scenarios) else subject, objective, shop)
        self.calls_user, self._built_in = bool(self._functions), None
        self.backend, count = "numpy" if hardware[0] == "numpy" else "cpu", 1
        if self._has_built_in.any():
            problem = self.guide if isinstance(subject, Instance) else Problem.of(subject, objective, shop)
            self._built_in = Evaluation(problem, True, "cpu" if hardware[0] == "auto" else hardware[0], *hardware[1:])
            count = problem.n_instances
            self.backend = self._built_in.served_by
        self.has_tails = self._built_in is not None and self._built_in.problem.has_rough_tails and not self.calls_user
        cell_seconds = paces.SCENARIO_CELL_SECONDS[self.backend if self.backend == "numpy" else "cpu"]
        self.seconds = paces.PYTHON_ORDER_SECONDS + count * self.guide.shop.times.size * cell_seconds

    def values(self, orders: Array, levels: Array | None) -> Array:
        values = np.zeros((len(orders), len(self._has_built_in)))
        if self._built_in:
            values += self._built_in.values(orders, True, levels) * self._has_built_in
        for function, weights in zip(self._functions, self._weights):
            batch = self._completed(orders) if function in self._need_whole_orders else orders.astype(np.int64)
            values += _called(function, batch)[:, None] * weights
        return values

    def check_takes_partial_orders(self, needed_by: str) -> None:
        if self._need_whole_orders:
            raise InputError(
                f"{needed_by} scores partial orders, and the objective {terms.describe(self._need_whole_orders[0])} "
                "takes only whole ones; if it can score an order that leaves out jobs, declare that with "
                "@gpuflow.takes_partial_orders"
            )

    def insertions(self, orders: Array, levels: Array | None) -> Array:
        count, length = orders.shape
        if self._built_in and not self.calls_user:
            return self._built_in.insertions(orders[:, :-1], orders[:, -1], levels)
        trials = moved(np.arange(length), INSERTION, np.full(length, length - 1), np.arange(length))
        return self.values(orders[:, trials].reshape(-1, length), levels).reshape(count, length, -1)

    def problem_for(self, objective: Objective) -> Problem:
        subject, shop, hardware = self._request
        function = _Values(subject, terms.as_sums(objective, totals_of(shop)), shop, hardware)
        return function.guide.scored_by(function)

    def _completed(self, orders: Array) -> Array:
        """A copy in which the jobs that a search has left out go last, by number."""
        count, length = orders.shape
        if length == self._jobs:
            return orders.astype(np.int64)
        is_left_out = np.ones((count, self._jobs), bool)
        np.put_along_axis(is_left_out, orders, False, axis=1)
        return np.hstack([orders, is_left_out.nonzero()[1].reshape(count, -1)]).astype(np.int64, copy=False)
