"""An evaluator's calls on a `Stack`: all of them for instances and scenarios, and those on partial orders for one."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from gpuflow.backends import registry
from gpuflow.evaluation.places import OnCard, Place
from gpuflow.evaluation.rows import Rows, read_orders, with_jobs
from gpuflow.model.arrays import Array, as_host
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import describe
from gpuflow.model.orders import INSERTION, counting_rows_from, moved
from gpuflow.model.shops import in_own_unit
from gpuflow.model.stack import Stack
from gpuflow.runtime.lazy import cached_property

# Scores are reduced to their risk a chunk of rows at a time: so many scores, but orders enough to repay filling a tile.
CHUNK_SCORES, DEVICE_CHUNK_SCORES, FEWEST_ORDERS = 1 << 18, 1 << 24, 32


class StackEvaluation:
    def __init__(self, stack: Stack, several: bool, backend: str, threads: int, device: int | None) -> None:
        """`several` says whether values have a last axis for the objectives."""
        self.stack, self._several, self._name = stack, several, backend
        self._risk, self._device_of_times = getattr(stack.source, "_risk", None), getattr(stack.source, "_device", None)
        self._device = self._device_of_times if device is None else device
        for_host = "cpu" if backend == "auto" else backend
        self.host = Place(registry.create_for_stack(for_host, stack, threads, self._device))
        self.served_by = self.host.backend.name

    def values(self, orders: Any, partial: bool) -> Any:
        with self.place_of(orders) as place:
            rows = read_orders(self.stack, place, orders, partial)
            with rows.naming_faults(self.stack, "orders"):
                return self._values_of(place, rows, "scores")

    def insertions(self, orders: Any, jobs: Any) -> Any:
        with self.place_of(orders, jobs) as place:
            rows = with_jobs(self.stack, place, read_orders(self.stack, place, orders, True), jobs, may_spread=True)
            with rows.naming_faults(self.stack, "orders with their jobs"):
                return self._values_of(place, rows, "insertions")

    def timetables(self, orders: Any) -> tuple[Any, ...]:
        stack, size = self.stack, self.stack.times.shape[1:]
        with self.place_of(orders) as place:
            rows = read_orders(stack, place, orders, False)
            with rows.naming_faults(stack, "orders"):
                in_ticks = place.perform("timetables", rows.jobs)
            times = place.adopt(np.expand_dims(stack.times, 0 if stack.shares_rows else 1).astype(stack.dtype))
            by_lane = (each.reshape((*stack.axes_of(len(each)), *size)) for each in in_ticks)
            shape = (*rows.shape, stack.count, *size) if stack.shares_rows else (*rows.shape, *size)
            return tuple(each.reshape(shape) for each in in_own_unit(stack.kind, stack.scale, times, *by_lane))

    def best_moves(self, kind: int, orders: Any) -> tuple[Any, ...]:
        """The neighbours are made on the host, a source at a time."""
        if self.stack.shares_rows and not self._risk:
            raise InputError("a best move needs scenarios with a risk, such as risk='mean'")
        with self.place_of(orders) as place:
            rows = read_orders(self.stack, place, orders, False)
            with rows.naming_faults(self.stack, "orders"):
                self._values_of(place, rows, "scores")
            checked, length = as_host(rows.jobs).astype(np.int32), self.stack.n_jobs
            best = [self._best_from(place, kind, checked, source) for source in range(length)]
            return tuple(place.adopt(np.stack(each, axis=1).reshape(*rows.shape, length)) for each in zip(*best))

    def construct(self, orders: Array) -> Any:
        with self.place_of_times() as place:
            return place.perform("construct", place.adopt(orders))

    def place_of(self, *arrays: Any) -> AbstractContextManager[Place]:
        return self._place(on_card=any(map(is_on_device, arrays)))

    def place_of_times(self) -> AbstractContextManager[Place]:
        can_stay = self._name in ("auto", "cuda") and self.stack.kind.has_cuda_kernel and not self.stack.job_cost
        return self._place(on_card=self._device_of_times is not None and can_stay)

    def arranged(self, place: Place, scores: Any, shape: tuple[int, ...]) -> Any:
        """Scores that are [column][lane] or [column][place][lane], as values whose first axes have this shape."""
        stack = self.stack
        if stack.job_cost and not np.isfinite(scores).all():
            raise InputError(f"the job cost {describe(stack.job_cost)} gave a value that is not a finite number")
        places = scores.shape[1] if scores.ndim == 3 else 1
        values = scores.reshape((stack.n_columns, places, *stack.axes_of(scores.shape[-1])))
        if not stack.rates.scores_are_values:
            divisors = np.expand_dims(stack.rates.divisors.T, (1, 2) if stack.shares_rows else (1, 3))
            values = values / place.adopt(divisors)
        if self._risk:
            values = self._risk(values, place.arrays)[..., None]
        elif stack.shares_rows:
            shape = (*shape, stack.count)
        # To [row][place][scenario][column], or [instance][row][place][column].
        values = values.transpose((2, 1, 3, 0) if stack.shares_rows else (2, 3, 1, 0))
        values = place.arrays.ascontiguousarray(values, dtype=values.dtype)
        return _in_shape(values, (*shape, stack.n_columns) if self._several else shape)

    def _place(self, on_card: bool) -> AbstractContextManager[Place]:
        self.served_by = "cuda" if on_card else self.host.backend.name
        return self._card.active() if on_card else self.host

    @cached_property
    def _card(self) -> OnCard:
        return OnCard(self.host.backend, self._name, self._device)

    def _values_of(self, place: Place, rows: Rows, operation: str) -> Any:
        """Of the scores, or the insertions."""
        stack, (count, length) = self.stack, rows.jobs.shape
        places = (length,) if operation == "insertions" else ()
        if not length:
            scores = place.arrays.zeros((stack.n_columns, stack.lanes_of(count)), stack.dtype)
            return self.arranged(place, scores, rows.shape)
        if not self._risk:
            return self.arranged(place, place.perform(operation, rows.jobs), (*rows.shape, *places))
        most_scores = DEVICE_CHUNK_SCORES if place.backend.name == "cuda" else CHUNK_SCORES
        most_orders = max(FEWEST_ORDERS, most_scores // (stack.count * stack.n_columns))
        parts, step = [], max(1, most_orders // math.prod(places))
        for first in range(0, max(count, 1), step):
            chunk = rows.jobs[first : first + step]
            with counting_rows_from(first):
                parts.append(self.arranged(place, place.perform(operation, chunk), (len(chunk), *places)))
        values = parts[0] if len(parts) == 1 else place.arrays.concatenate(parts)
        return _in_shape(values, (*rows.shape, *values.shape[1:]))

    def _best_from(self, place: Place, kind: int, orders: Array, source: int) -> tuple[Array, Array]:
        (count, length), positions = orders.shape, np.arange(orders.shape[1])
        targets = positions if kind == INSERTION else positions[source:]
        by_insertions = kind == INSERTION and self.stack.dtype.kind == "i"  # floats would break ties by rounding
        ends = positions[-1:] if by_insertions else targets
        trials = orders[:, moved(positions, kind, np.full(len(ends), source), ends)].reshape(-1, length)
        rows = Rows(place.adopt(trials), (len(trials),))
        values = as_host(self._values_of(place, rows, "insertions" if by_insertions else "scores"))
        values = values.reshape(count, len(targets))
        return targets[values.argmin(axis=1)].astype(np.int32), values.min(axis=1)


def _in_shape(values: Any, shape: tuple[int, ...]) -> Any:
    """One value on the host is a number, and not an array with no axes."""
    return values.reshape(shape) if shape or not isinstance(values, np.ndarray) else values.ravel()[0]
