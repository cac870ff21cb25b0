"""The backends that only score, from the shop's own recurrence. The others are tested against the first."""

import numpy as np

from gpuflow.backends.base import Backend
from gpuflow.backends.plain.evaluate import evaluate, scores_from
from gpuflow.model.arrays import Array
from gpuflow.model.orders import checked_rows
from gpuflow.model.timetables import timetables


class NumpyBackend(Backend):
    name = "numpy"
    _chunk_entries = 1 << 19

    def scores(self, orders: Array, check: bool = False) -> Array:
        return self._in_chunks(self.score_chunk, orders, check)

    def score_chunk(self, orders: Array, check: bool) -> Array:
        return evaluate(self.problem, checked_rows(orders) if check else orders, self.halt)


class ScalarBackend(Backend):
    """The `cpu` backend for a shop that has no vector kernel. Its recurrence is compiled as it stands."""

    name = "cpu"
    quick_cells = 5e5

    def scores(self, orders: Array, check: bool = False) -> Array:
        return self._in_chunks(self.host_scores, orders, check, width=self.problem.shop.times.size)

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        orders = checked_rows(orders) if check else orders
        _, departures = self.timetables(orders)
        return scores_from(self.problem, orders, np.take_along_axis(departures[..., -1], orders, axis=1).T)

    def timetables(self, orders: Array) -> tuple[Array, Array]:
        return timetables(self.problem.shop, orders, compiled=True)
