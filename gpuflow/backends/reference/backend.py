"""Backends that only score batches, and build the other operations from that."""

import math
from abc import abstractmethod

import numpy as np

from gpuflow.backends.borrowing import BorrowsCpu
from gpuflow.backends.chains import Chains, Greedy
from gpuflow.backends.reference.anneal import PlainAnnealer
from gpuflow.backends.reference.descend import descend
from gpuflow.backends.reference.evaluate import evaluate
from gpuflow.backends.reference.greedy import PlainChain
from gpuflow.backends.reference.insert import insert_rest
from gpuflow.backends.reference.moves import best_moves
from gpuflow.backends.reference.two_opt import two_opt
from gpuflow.model.arrays import Array
from gpuflow.model.orders import check_rows, counting_rows_from


class PlainBackend(BorrowsCpu):
    """Its working memory grows with the batch, so it takes that in parts."""

    @abstractmethod
    def score_chunk(self, orders: Array, check: bool) -> Array: ...

    def scores(self, orders: Array, check: bool = False) -> Array:
        scores = np.full((len(orders), self.problem.n_columns), self.problem.worst, self.problem.dtype)
        for part in self.chunks(*orders.shape):
            with counting_rows_from(part.start):
                scores[part] = self.score_chunk(orders[part], check)
        return scores

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        return best_moves(self, kind, orders, first, last)

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        return descend(self, kind, orders)

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        return insert_rest(self, orders, placed)

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        return PlainChain(self, greedy, seed)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        return PlainAnnealer(self, seed)


class NumpyBackend(PlainBackend):
    name = "numpy"
    has_kernels = False
    quick_cells = 2e3
    chunk_entries = 1 << 19

    def score_chunk(self, orders: Array, check: bool) -> Array:
        return evaluate(self.problem, _checked(orders) if check else orders, self.halt)

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return evaluate(self.problem, _checked(orders) if check else orders, halt=np.zeros(1))

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        return two_opt(self, orders)


def _checked(orders: Array) -> Array:
    check_rows(orders)
    return orders
