"""A stack's operations, on one problem that has the jobs of all its instances. Every order is run from its start."""

from collections.abc import Iterator

import numpy as np

from gpuflow.backends.plain.evaluate import evaluate
from gpuflow.backends.stacks import ProgressLayout, StackBackend
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, checked_rows, moved
from gpuflow.model.stack import Stack
from gpuflow.model.timetables import by_position, timetables

CHUNK_ENTRIES = 1 << 19  # job numbers held in a temporary batch


class PlainStack(StackBackend):
    name = "numpy"
    _is_compiled = False

    def scores(self, rows: Array) -> Array:
        scores = self._empty(rows, self.stack.n_columns)
        for lanes, orders in self._side_by_side(rows):
            scores[:, lanes] = self._evaluate(orders).T
        return scores

    def insertions(self, rows: Array) -> Array:
        length, columns = rows.shape[1], self.stack.n_columns
        scores = self._empty(rows, columns, length)
        trials = moved(np.arange(length), INSERTION, np.full(length, length - 1), np.arange(length))
        for lanes, orders in self._side_by_side(rows, copies=length):
            found = self._evaluate(orders[:, trials].reshape(-1, length))
            scores[:, :, lanes] = found.reshape(-1, length, columns).T
        return scores

    def advance(self, rows: Array, progress: Array) -> Array:
        layout, shop, after = ProgressLayout.of(self.stack), self.stack.side_by_side.shop, np.zeros_like(progress)
        for lanes, orders in self._side_by_side(rows):
            *_, (_, after[layout.fronts, lanes]) = by_position(shop, orders, compiled=self._is_compiled)
            after[layout.scores, lanes] = self._evaluate(orders).T
        return after

    def timetables(self, rows: Array) -> tuple[Array, Array]:
        stack = self.stack
        starts, departures = np.empty((2, stack.lanes_of(len(rows)), stack.n_jobs, stack.n_machines), stack.dtype)
        for lanes, orders in self._side_by_side(rows, keeps_times=True):
            found = timetables(stack.side_by_side.shop, orders, compiled=self._is_compiled)
            starts[lanes], departures[lanes] = found
        return starts, departures

    def construct(self, rows: Array) -> Array:
        orders = rows.copy()
        for last in range(1, rows.shape[1]):
            places = self.insertions(orders[:, : last + 1])[0].argmin(axis=0)
            orders = moved(orders, INSERTION, np.full(len(orders), last), places)
        return orders

    def _evaluate(self, orders: Array) -> Array:
        return evaluate(self.stack.side_by_side, orders, compiled=self._is_compiled)

    def _empty(self, rows: Array, *shape: int) -> Array:
        return np.empty((*shape, self.stack.lanes_of(len(rows))), self.stack.dtype)

    def _side_by_side(self, rows: Array, copies: int = 1, keeps_times: bool = False) -> Iterator[tuple[slice, Array]]:
        """Chunks of the lanes, each with its orders as the joined problem numbers the jobs."""
        stack, checked = self.stack, checked_rows(rows, self.stack.n_jobs)
        count = stack.lanes_of(len(rows))
        copies *= stack.n_machines if keeps_times or self._is_compiled or stack.kind.plant else 1
        step = max(1, CHUNK_ENTRIES // (copies * max(rows.shape[1], stack.n_machines)))
        for first in range(0, count, step):
            lanes = slice(first, min(first + step, count))
            row, instance = stack.locate(np.arange(lanes.start, lanes.stop), len(rows))
            yield lanes, checked[row] + stack.n_jobs * instance[:, None]


class ScalarStack(PlainStack):
    """The `cpu` backend where no vector kernel serves. The shop's recurrence is compiled as it stands."""

    name = "cpu"

    def __init__(self, stack: Stack, threads: int = 1, device: int | None = None) -> None:
        super().__init__(stack, threads)
        self._is_compiled = stack.setups is None or stack.problem is not None  # Numba cannot read setups side by side
