"""An evaluator's calls, for one instance, a stack or scenarios alike: a user's arrays go in, and values come out."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

import numpy as np

from gpuflow import backends
from gpuflow.evaluation.places import OnCard, Place, no_device_arrays
from gpuflow.evaluation.rows import Rows, read_orders, with_jobs
from gpuflow.model.arrays import Array
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError
from gpuflow.model.orders import INSERTION, InvalidRow, counting_rows_from, moved
from gpuflow.model.own.levels import levels_of, rows_of
from gpuflow.model.problem import Problem
from gpuflow.model.shops import in_own_unit
from gpuflow.runtime.lazy import cached_property

# Scores are reduced to their risk a chunk of rows at a time: so many scores, but orders enough to repay filling a tile.
CHUNK_SCORES = 1 << 18
DEVICE_CHUNK_SCORES = 1 << 24
FEWEST_ORDERS = 32

Choices: TypeAlias = Mapping[str, Any] | Array | None  # a user's arrays by name, or levels that are checked already


class Evaluation:
    def __init__(self, problem: Problem, several: bool, backend: str, threads: int, device: int | None) -> None:
        """`several` says whether values have a last axis for the objectives."""
        self.problem = problem
        self._several = several
        self._name = backend
        self._risk = getattr(problem.instance, "_risk", None)
        self._device_of_times = getattr(problem.instance, "_device", None)
        self._device = self._device_of_times if device is None else device
        self.host = Place(backends.with_spare_gpu(backend, problem, threads, self._device, may_defer=True)[0])
        self._latest = self.host

    @property
    def served_by(self) -> str:
        """The backend of the latest call."""
        return getattr(self._latest.backend, "served_by", self._latest.backend.name)

    def values(self, orders: Any, partial: bool, choices: Choices = None) -> Any:
        on_card = is_on_device(orders)
        if on_card and self._card.backend.name == "numba-cuda":
            return self._values_by_numba(orders, partial)
        with self._place(on_card) as place:
            rows = read_orders(self.problem, place, orders, partial)
            with rows.naming_faults(self.problem, "orders"):
                return self._values_of(self.choosing(place, choices, rows.shape), rows, "scores")

    def batch_values(self, orders: Array, is_first: bool) -> Array:
        """`values` for a host array of whole orders of one instance, where microseconds and memory count."""
        self._latest = self.host
        try:
            scores = self.host.backend.first_scores(orders) if is_first else self.host.backend.scores(orders, True)
        except InvalidRow as invalid:
            raise invalid.explained(orders[invalid.row]) from None
        self.problem.check_finite(scores)
        values = self.problem.values(scores, in_place=True)
        return np.ascontiguousarray(values) if self._several else values[:, 0]

    def insertions(self, orders: Any, jobs: Any, choices: Choices = None) -> Any:
        with self.place_of(orders, jobs) as place:
            rows = with_jobs(self.problem, place, read_orders(self.problem, place, orders, True), jobs, may_spread=True)
            with rows.naming_faults(self.problem, "orders with their jobs"):
                return self._values_of(self.choosing(place, choices, rows.shape), rows, "insertions")

    def timetables(self, orders: Any, choices: Choices = None) -> tuple[Any, ...]:
        problem = self.problem
        size = problem.n_jobs, problem.n_machines
        with self.place_of(orders) as place:
            rows = read_orders(problem, place, orders, False)
            with rows.naming_faults(problem, "orders"):
                operation = "operations" if problem.program else "timetables"
                found = self.choosing(place, choices, rows.shape).perform(operation, rows.jobs)
            if problem.program:
                tables = [place.adopt(each) for each in found[:3]]
            else:
                times = np.expand_dims(problem.tables.times, 0 if problem.shares_orders else 1).astype(problem.dtype)
                by_lane = (each.reshape((*problem.axes_of(len(each)), *size)) for each in found[:2])
                tables = [*in_own_unit(problem.shop, place.adopt(times), *by_lane)]
            shape = (*rows.shape, problem.n_instances, *size) if problem.shares_orders else (*rows.shape, *size)
            return tuple(each.reshape(shape) for each in tables)

    def best_moves(self, kind: int, orders: Any, choices: Choices = None) -> tuple[Any, ...]:
        """Where no kernel scans a neighbourhood, the neighbours are written out, a source at a time."""
        problem = self.problem
        if problem.n_columns > 1:
            raise InputError("a best move needs one objective or a weighted sum, not a list")
        if problem.shares_orders and not self._risk:
            raise InputError("a best move needs scenarios with a risk, such as risk='mean'")
        with self.place_of(orders) as place:
            rows = read_orders(problem, place, orders, False)
            with rows.naming_faults(problem, "orders"):
                checked = place.checked(rows.jobs)
            if problem.is_stack or problem.program or (place is not self.host and problem.shop.kind.is_plant):
                place = self.choosing(place, choices, rows.shape)
                best = [self._best_from(place, kind, checked, source) for source in range(problem.n_jobs)]
                targets, values = (place.arrays.stack(each, axis=1) for each in zip(*best))
            else:
                self.choosing(place, choices, rows.shape)  # which refuses any
                targets, scores = place.perform("best_moves", kind, checked, 0, problem.n_jobs)
                values = scores if problem.scores_are_values else scores / problem.divisors[0]
            return tuple(each.reshape((*rows.shape, problem.n_jobs)) for each in (targets, values))

    def construct(self, orders: Array) -> Any:
        with self.place_of_times() as place:
            return place.perform("construct", place.adopt(orders))

    def choosing(self, place: Place, choices: Choices, batch: tuple[int, ...]) -> Place:
        if not isinstance(choices, Mapping):
            return place.with_levels(choices)
        return place.with_levels(levels_of(self.problem.own, choices, batch, self.problem.shop.times.shape[-2:]))

    def place_of(self, *arrays: Any) -> AbstractContextManager[Place]:
        return self._place(on_card=any(map(is_on_device, arrays)))

    def place_of_times(self) -> AbstractContextManager[Place]:
        can_stay = self._name in ("auto", "cuda") and (self.problem.program or not self.problem.job_cost)
        return self._place(on_card=self._device_of_times is not None and bool(can_stay))

    def arranged(self, place: Place, scores: Any, shape: tuple[int, ...]) -> Any:
        """Scores that are [lane][column] or [lane][place][column], as values whose first axes have this shape."""
        problem = self.problem
        problem.check_finite(scores)
        places = scores.shape[1] if scores.ndim == 3 else 1
        values = scores.reshape((*problem.axes_of(len(scores)), places, problem.n_columns))
        if not problem.scores_are_values:
            divisors = problem.divisors.reshape(-1, 1, problem.n_columns)
            values = values / place.adopt(divisors if problem.shares_orders else divisors[:, None])
        if self._risk:
            values = self._risk(values.transpose((0, 2, 3, 1)), place.arrays)
        elif problem.shares_orders:
            values = values.transpose((0, 2, 1, 3))
            shape = (*shape, problem.n_instances)
        values = place.arrays.ascontiguousarray(values, dtype=values.dtype)
        return _in_shape(values, (*shape, problem.n_columns) if self._several else shape)

    def _place(self, on_card: bool) -> AbstractContextManager[Place]:
        if not on_card:
            self._latest = self.host
            return self.host
        if self._card.backend.name == "numba-cuda":
            raise no_device_arrays("numba-cuda")
        self._latest = self._card
        return self._card.active()

    @cached_property
    def _card(self) -> OnCard:
        return OnCard(self.host.backend, self._name, self._device)

    def _values_by_numba(self, orders: Any, partial: bool) -> Any:
        """Numba cannot compute on its device arrays, so its kernel divides the scores, and the host takes a risk."""
        problem = self.problem
        self._latest = self._card
        with self._card.active() as place:
            rows = read_orders(problem, place, orders, partial)
            with rows.naming_faults(problem, "orders"):
                if self._risk:
                    scores = place.perform("scores", rows.jobs, check=True)
                    return place.arrays.to_device(np.atleast_1d(self.arranged(self.host, scores, rows.shape)))
                scenarios = (problem.n_instances,) * problem.shares_orders
                columns = (problem.n_columns,) * self._several
                return place.perform("values", rows.jobs, (*rows.shape, *scenarios, *columns) or (1,))

    def _values_of(self, place: Place, rows: Rows, operation: str) -> Any:
        """Of the scores, or the insertions."""
        problem = self.problem
        count, length = rows.jobs.shape
        places = (length,) if operation == "insertions" else ()
        if not length:
            scores = place.arrays.zeros((problem.lanes_of(count), problem.n_columns), problem.dtype)
            return self.arranged(place, scores, rows.shape)
        if not self._risk:
            return self.arranged(place, place.perform(operation, rows.jobs, check=True), (*rows.shape, *places))
        most_scores = DEVICE_CHUNK_SCORES if place.backend.name == "cuda" else CHUNK_SCORES
        most_orders = max(FEWEST_ORDERS, most_scores // (problem.n_instances * problem.n_columns))
        step = max(1, most_orders // math.prod(places))
        parts = []
        for first in range(0, max(count, 1), step):
            chunk = rows.jobs[first : first + step]
            own = place
            if (levels := place.backend.levels) is not None and len(levels) > 1:
                own = place.with_levels(levels[rows_of(levels, np.arange(first, first + len(chunk)), count)])
            with counting_rows_from(first):
                parts.append(self.arranged(place, own.perform(operation, chunk, check=True), (len(chunk), *places)))
        values = parts[0] if len(parts) == 1 else place.arrays.concatenate(parts)
        return _in_shape(values, (*rows.shape, *values.shape[1:]))

    def _best_from(self, place: Place, kind: int, orders: Array, source: int) -> tuple[Array, Array]:
        count, length = orders.shape
        positions = np.arange(length)
        targets = positions if kind == INSERTION else positions[source:]
        by_insertions = kind == INSERTION and self.problem.dtype.kind == "i"  # floats would break ties by rounding
        ends = positions[-1:] if by_insertions else targets
        origins = place.adopt(moved(positions, kind, np.full(len(ends), source), ends))
        trials = orders[:, origins].reshape((count * len(ends), length))
        values = self._values_of(place, Rows(trials, (len(trials),)), "insertions" if by_insertions else "scores")
        values = values.reshape((count, len(targets)))
        return (values.argmin(axis=1) + int(targets[0])).astype(np.int32), values.min(axis=1)


def _in_shape(values: Any, shape: tuple[int, ...]) -> Any:
    """One value on the host is a number, and not an array with no axes."""
    return values.reshape(shape) if shape or not isinstance(values, np.ndarray) else values.ravel()[0]
