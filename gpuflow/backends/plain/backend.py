"""The backends that only score, from the shop's own recurrence. The others are tested against the first."""

from gpuflow.backends import registry
from gpuflow.backends.plain.evaluate import evaluate
from gpuflow.backends.protocol.base import Backend
from gpuflow.model.arrays import Array
from gpuflow.model.orders import checked_rows
from gpuflow.model.problem import Problem
from gpuflow.model.timetables import timetables

PLANT_COST = 64  # times as long for a cell


class NumpyBackend(Backend):
    name = "numpy"
    _chunk_entries = 1 << 19

    def scores(self, orders: Array, check: bool = False) -> Array:
        # A plant's recurrence runs order by order, and keeps whole timetables.
        width = PLANT_COST * self.problem.shop.times.size if self.problem.shop.kind.plant else 0
        return self._in_chunks(self.score_chunk, orders, check, width)

    def score_chunk(self, orders: Array, check: bool) -> Array:
        return evaluate(self.problem, checked_rows(orders) if check else orders, self.halt)


class ScalarBackend(Backend):
    """The `cpu` backend for a problem that has no vector kernel. Its recurrence is compiled as it stands."""

    name = "cpu"
    quick_cells = 5e5

    def scores(self, orders: Array, check: bool = False) -> Array:
        return self._in_chunks(self.host_scores, orders, check, width=self.problem.shop.times.size)

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return evaluate(self.problem, checked_rows(orders) if check else orders, compiled=True)

    def for_problem(self, problem: Problem) -> Backend:
        return self if problem is self.problem else registry.create("cpu", problem, self.threads, halt=self.halt)

    def timetables(self, orders: Array) -> tuple[Array, Array]:
        return timetables(self.problem.shop, orders, compiled=True)
