"""The `cpu` backend: hands the protocol's operations to the kernels, and shares them among threads."""

import math
import os
from typing import Any

import numpy as np

from gpuflow.backends.base import Backend
from gpuflow.backends.chains import Chains, Greedy
from gpuflow.backends.cpu import batch, tails, tile, tile_moves, tour, walk
from gpuflow.backends.cpu.bundle import Bundle
from gpuflow.backends.cpu.chains import ThreadChains
from gpuflow.backends.cpu.greedy import iterate
from gpuflow.backends.jit import c_function
from gpuflow.backends.job_cost import compiling_job_cost
from gpuflow.backends.threads import together
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, InvalidRow, narrowed
from gpuflow.model.problem import Problem

CELLS_PER_THREAD = 1 << 19  # less work than this is done before a sleeping thread wakes
SCRATCH_BYTES = 1 << 27  # for all threads together
_NATIVE = {np.dtype(np.int32), np.dtype(np.int64)}


class CpuBackend(Backend):
    name = "cpu"
    quick_cells = 4e6

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt)
        self._job_cost: Any = None
        if problem.job_cost:
            with compiling_job_cost(problem.job_cost):
                self._job_cost = c_function(problem.job_cost, cache=False)
        self.tables = tile.make_tables(problem, self.halt, self._job_cost.address if self._job_cost else 0)
        self._batch_threads = min(threads, SCRATCH_BYTES // (32 * problem.n_jobs + 128 * problem.n_machines))
        # Scratch memory that no thread is using. Taking from a list and adding to it are atomic.
        self._crews: list[batch.Crew] = []
        self._walks: dict[bool, list[Bundle]] = {False: [], True: []}

    def scores(self, orders: Array, check: bool = False) -> Array:
        count, length = orders.shape
        scores = np.empty((count, self.problem.n_columns), self.problem.dtype)
        if orders.dtype in _NATIVE and orders.flags.c_contiguous and length >= batch.WORDS:
            self._score(orders, length, check, scores, 0)
            return scores
        scores.fill(self.problem.worst)
        for part in self.chunks(count, length):
            rows = np.zeros((part.stop - part.start, max(length, batch.WORDS)), np.int32)
            rows[:, :length] = narrowed(orders[part]) if check else orders[part]
            self._score(rows, length, check, scores[part], part.start)
        return scores

    def _score(self, orders: Array, length: int, check: bool, scores: Array, first_row: int) -> None:
        try:
            crew = self._crews.pop()
        except IndexError:
            crew = batch.Crew(self.tables)
        threads = orders.size * self.problem.n_machines // CELLS_PER_THREAD
        if crew.process != os.getpid():  # a forked child has none of its parent's helpers
            crew = batch.Crew(self.tables)
        invalid = crew.score(orders, length, check, scores, threads and min(threads, self._batch_threads))
        self._crews.append(crew)
        if invalid < len(orders):
            raise InvalidRow(first_row + invalid)

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        targets = np.zeros((len(orders), last - first), np.int32)
        scores = np.full(targets.shape, self.problem.worst, self.problem.dtype)
        self._serve(walk.BEST_MOVES, kind, first, last, orders, targets, scores)
        return targets, scores

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        found, scores = np.array(orders, np.int32, order="C"), self.scores(orders)
        looked = self._serve(walk.DESCEND, kind, 0, orders.shape[1], orders, found, scores)
        return found, scores[:, 0], looked

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        if placed >= orders.shape[1]:
            return super().insert_rest(orders, placed)
        found = np.array(orders, np.int32, order="C")
        scores = np.full((len(orders), 1), self.problem.worst, self.problem.dtype)
        self._serve(walk.INSERT_REST, INSERTION, placed, orders.shape[1], orders, found, scores)
        return found, scores[:, 0]

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        if tour.fits(self.problem):
            shared = tour.make_map(self.problem, self.halt)
            tours = [tour.make_tour(shared, self.halt) for _ in range(self.threads)]
            return ThreadChains(self.problem, tours, tour.iterate, greedy, seed)
        walks = [self._new_walk(self.problem.has_tails) for _ in range(self.threads)]
        for each in walks:
            each.exploring = 1
        return ThreadChains(self.problem, walks, iterate, greedy, seed)

    def _serve(self, task: int, kind: int, first: int, last: int, orders: Array, jobs: Array, scores: Array) -> Array:
        """Run a task of `walk.serve`, and give the neighbours that each order looked at."""
        orders = np.require(orders, np.int32, ["C", "A", "W"])
        looked = np.zeros(len(orders), np.int64)
        with_tails = kind == INSERTION and self.problem.has_tails
        cells = orders.size * self.problem.n_machines * (last - first)
        threads = max(1, min(self.threads, len(orders), cells // CELLS_PER_THREAD))
        queue = np.zeros(1, np.int64)

        def share() -> None:
            try:
                walker = self._walks[with_tails].pop()
            except IndexError:
                walker = self._new_walk(with_tails)
            walk.serve(walker, task, kind, first, last, orders, jobs, scores, looked, queue)
            self._walks[with_tails].append(walker)

        together([share] * threads)
        return looked

    def _new_walk(self, with_tails: bool) -> Bundle:
        if with_tails:
            return tails.make_tails_walk(self.problem, self.tables)
        return tile_moves.make_tile_walk(self.tables)
