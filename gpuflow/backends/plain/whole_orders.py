"""The backend for a problem that has an `OrderFunction`. Its searches are the plain ones, tuned for dear scores."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from gpuflow.backends import registry
from gpuflow.backends.plain import descend, insert
from gpuflow.backends.plain.anneal import AT_ONCE, PlainAnnealer
from gpuflow.backends.plain.greedy import PlainChain
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, checked_rows, moved
from gpuflow.model.problem import Problem
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch

CALL_SECONDS = 0.02  # that one batch should take at most, since a limit is only seen between batches
FEWEST_IN_CALL = 32  # orders
SOURCES_AT_ONCE = 4  # of a chain's descent. More would waste scores, and fewer would be mostly Python.
FEWEST_TRIALS = 8  # of annealing, in one batch


class FunctionBackend(Backend):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt)
        assert problem.function is not None
        self._function, self.name = problem.function, problem.function.backend
        self.quick_cells = 0 if self._function.calls_user else 2e-3 / self._function.seconds * problem.shop.times.size
        self._in_call = FEWEST_IN_CALL
        self.levels = problem.program.no_levels if problem.program else None

    def scores(self, orders: Array, check: bool = False) -> Array:
        scores = np.full((len(orders), self.problem.n_columns), np.inf)
        for part in self._calls(len(orders), 1):
            own = self.levels[part] if self.levels is not None and len(self.levels) > 1 else None
            scores[part] = self.with_levels(own).host_scores(orders[part], check)
        return scores

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return self._mixed(self._function.values(checked_rows(orders) if check else orders, self.levels))

    def decode(self, keys: Array, falling: bool = False) -> Array:
        return self._ordinary.decode(keys, falling)

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        descent = partial(descend.descend, self, self._quick_moves, block=SOURCES_AT_ONCE)
        return PlainChain(self, descent, partial(insert.insert_rest, self, self._quick_moves), greedy, seed)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        return _SparingAnnealer(self, seed)

    def for_problem(self, problem: Problem) -> Backend:
        if problem is self.problem:
            return self
        name = "numpy" if self.name == "numpy" else "cpu"
        return registry.create(name, problem, self.threads, halt=self.halt).with_levels(self.levels)

    @cached_property
    def _ordinary(self) -> Backend:
        return self.for_problem(Problem.of(self.problem.instance, "makespan", self.problem.given_shop))

    def _mixed(self, values: Array) -> Array:
        return values if self.problem.mixture is None else (values @ self.problem.mixture)[..., None]

    def _quick_moves(self, _: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        """`best_moves` for insertions, by the function's own shortcut. A run scores again what a chain has found."""
        (count, length), sources = orders.shape, np.tile(np.arange(first, last), len(orders))
        taken_out = moved(orders.repeat(last - first, axis=0), INSERTION, sources, np.full(len(sources), length - 1))
        offers = np.full((len(sources), length), np.inf)
        for part in self._calls(len(sources), length):
            offers[part] = self._mixed(self._function.insertions(taken_out[part], self.levels))[..., 0]
        return offers.argmin(axis=1).reshape(count, -1), offers.min(axis=1).reshape(count, -1)

    def _calls(self, count: int, orders_in_row: int) -> Iterator[slice]:
        """Slices of the rows, sized by the pace of the calls so far. They end early on a halt."""
        first = 0
        while first < count and not self.halt[0]:
            last, began = min(count, first + max(1, self._in_call // orders_in_row)), stopwatch.working_time()
            yield slice(first, last)
            pace = (last - first) * orders_in_row / max(stopwatch.working_time() - began, 1e-6)
            most = self._chunk_entries // self.problem.n_jobs
            self._in_call, first = max(FEWEST_IN_CALL, min(int(CALL_SECONDS * pace), most)), last
            if self._function.watch:
                self._function.watch()


class _SparingAnnealer(PlainAnnealer):
    """Only one trial of a batch can be taken, so it makes about as many as one needs to pass."""

    def _next_count(self, count: int, passed: int) -> int:
        return (
            min(count + count // 2, AT_ONCE) if passed == 0 else max(count - count // 4 * (passed > 1), FEWEST_TRIALS)
        )
