"""What a driver in lock step can ask for, beside the requests that count for all its runs alike.

The arrays may be those of the backend's workspace.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpuflow.backends.protocol.base import Backend
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import TAILS_PASSES, BatchRequest, Outcome

MOST_TURNS = 32  # of one `Reinsert`, each of which leaves an order in memory


@dataclass(slots=True)
class Scores(BatchRequest):
    """The answer is [owner][row], and [column] after that for a list of objectives."""

    owners: Array  # the index of the run for each of so many equal parts of the rows. They never fall.

    def merge_key(self) -> None:
        return None

    def passes(self) -> int:
        return 1

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        return orders, backend.scores(orders), None

    def answer(self, orders: Array, scores: Array) -> Any:
        columns = scores.shape[1]
        return scores.reshape((len(self.owners), -1) if columns == 1 else (len(self.owners), -1, columns))

    def block_moves(self, none: Any) -> tuple[int, int, Any, Any]:
        """How the scored orders come from those of its outcome: the size of a block that moves, and its places.

        With several places, it goes from the end of a run's one order to each. With one, the sources and the targets
        by row follow. `none` serves for those where there are none.
        """
        return 0, 1, none, none

    def order_at(self, orders: Array, row: int, fetch: Callable[[Any], Array]) -> Any:
        """The same for one row of scores, on the host. Only requests for a list of objectives need it."""
        return fetch(orders[row])


@dataclass(slots=True)
class Insertions(Scores):
    """`Backend.insertions`, for one order of each run. The answer is [run][place]."""

    size: int  # of the block at the end of each order

    def passes(self) -> int:
        return self.orders.shape[1] - self.size + 1

    def passes_for(self, problem: Problem) -> int:
        return TAILS_PASSES if problem.has_plain_tails else self.passes()

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        return orders, backend.insertions(orders, self.size).reshape((-1, backend.problem.n_columns)), None

    def block_moves(self, none: Any) -> tuple[int, int, Any, Any]:
        return self.size, self.passes(), none, none


@dataclass(slots=True)
class Moved(Scores):
    """`Backend.moved_scores`."""

    sources: Array
    targets: Array

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        return orders, backend.moved_scores(orders, self.sources, self.targets), None

    def block_moves(self, none: Any) -> tuple[int, int, Any, Any]:
        return 1, 1, self.sources, self.targets

    def order_at(self, orders: Array, row: int, fetch: Callable[[Any], Array]) -> Any:
        order = fetch(orders[row]).tolist()
        order.insert(int(self.targets[row]), order.pop(int(self.sources[row])))
        return order


@dataclass(slots=True)
class Reinsert(Scores):
    """`Backend.reinsert`, which changes one order of each run, and its score, in place."""

    scores: Array
    jobs: Array
    turns: Array  # [run]: how many of its jobs come before the first -1

    def passes(self) -> int:
        return self.jobs.shape[1] * self.orders.shape[1]

    def passes_for(self, problem: Problem) -> int:
        return TAILS_PASSES * self.jobs.shape[1] if problem.has_tails else self.passes()

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        passed, scores = backend.reinsert(orders, self.scores, self.jobs)
        return passed.reshape((-1, orders.shape[1])), scores.reshape((-1, 1)), None
