"""The `cuda` backend: takes host or device arrays in chunks, and hands each to an operation's kernels."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gpuflow.backends.choosing import break_even
from gpuflow.backends.cuda import beam, descend, evaluate, insert, populations, two_opt
from gpuflow.backends.cuda.anneal import DeviceAnnealers
from gpuflow.backends.cuda.batches import CudaBatches
from gpuflow.backends.cuda.greedy import GreedyChains
from gpuflow.backends.cuda.moves import MoveScans
from gpuflow.backends.cuda.scans import Scan
from gpuflow.backends.cuda.tree import DeviceExplorers
from gpuflow.backends.cuda.workspace import CardWorkspace
from gpuflow.backends.protocol.beam import Beam
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.backends.protocol.constructions import Constructions, Rule
from gpuflow.backends.protocol.tree import Explorers, Tree
from gpuflow.backends.registry import constructions_of
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem
from gpuflow.model.shops import in_own_unit
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch

T = TypeVar("T")


class CudaBackend(CudaBatches, Constructions):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt, device)
        if problem.n_jobs <= break_even.POPULATION_JOBS:
            self.workspace = CardWorkspace(self.gpu)

    def scores(self, orders: Array, check: bool = False) -> Array:
        if not isinstance(orders, np.ndarray):
            return self._on_card(evaluate.scores_of, orders)
        return super().scores(orders, check)

    def scores_by_each_kernel(self, orders: Array) -> list[Array]:
        with self.gpu.active() as cupy:
            rows = cupy.asarray(orders)
            return [evaluate.scores_of(self._launcher, rows, True, by_warps).get() for by_warps in (False, True)]

    def timetables(self, orders: Array) -> tuple[Array, Array]:
        times = self.problem.shop.times
        starts = np.empty((len(orders), *times.shape), self.problem.dtype)
        with self.gpu.active():
            for part, rows in self._launcher.parts(orders, times.nbytes, times.size):
                starts[part] = evaluate.start_times(self._launcher, rows).get()
        return starts, self._departures(starts, times)

    def decode(self, keys: Array, falling: bool = False) -> Array:
        if isinstance(keys, np.ndarray):
            return super().decode(keys, falling)
        return self._on_card(populations.decode, keys, falling)

    def insertions(self, orders: Array, size: int) -> Array:
        if isinstance(orders, np.ndarray):
            return super().insertions(orders, size)
        return self._on_card(populations.insertions, orders, size)

    def find_moves(self, keys: Array, job: int, marks: Array) -> tuple[Array, Array]:
        if isinstance(keys, np.ndarray):
            return super().find_moves(keys, job, marks)
        sources, targets = (self.workspace.empty(marks.shape, np.int32) for _ in range(2))
        self.workspace.apply(self._find_move, marks, keys, job, sources, targets)
        return sources, targets

    def moved_scores(self, orders: Array, sources: Array, targets: Array) -> Array:
        if isinstance(orders, np.ndarray):
            return super().moved_scores(orders, sources, targets)
        return self._on_card(populations.moved_scores, orders, sources, targets)

    def reinsert(self, orders: Array, scores: Array, jobs: Array) -> tuple[Array, Array]:
        if isinstance(orders, np.ndarray):
            return super().reinsert(orders, scores, jobs)
        return self._on_card(populations.reinsert, orders, scores, jobs)

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        if self._scans_too_long(kind, orders.shape[1]):
            return self._cpu.best_moves(kind, orders, first, last)
        targets = np.zeros((len(orders), last - first), np.int32)
        scores = np.full(targets.shape, self.problem.worst, self.problem.dtype)
        scans = MoveScans(self._launcher, kind, orders.shape[1], first, last)
        with self.gpu.active():
            for part, rows in self._launcher.parts(orders, scans.row_bytes, scans.row_cells):
                for columns, their_targets, their_scores in scans.of(rows):
                    targets[part, columns], scores[part, columns] = their_targets.get(), their_scores.get()
        return targets, scores

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        if self._scans_too_long(kind, orders.shape[1]):
            return self._cpu.descend(kind, orders)
        return self._on_card(descend.descend, kind, orders)

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        return self._on_card(two_opt.two_opt, orders) if orders.shape[1] > 1 else super().two_opt(orders)

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        if placed >= orders.shape[1]:
            return orders.copy(), self.scores(orders)[:, 0]
        if self._scans_too_long(INSERTION, orders.shape[1]):
            return self._cpu.insert_rest(orders, placed)
        return self._on_card(insert.insert_rest, orders, placed)

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        if self._scans_too_long(INSERTION, self.problem.n_jobs):
            return super().chains(greedy, seed, seconds)
        return GreedyChains(self._launcher, greedy, seed, seconds)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        return DeviceAnnealers(self._launcher, seed)

    @property
    def constructions(self) -> Constructions:
        return self

    def dispatch(self, order: Array, rule: Rule) -> Array:
        return constructions_of(self._cpu).dispatch(order, rule)

    def tree(self) -> Tree:
        return constructions_of(self._cpu).tree()

    def explorers(self) -> Explorers | None:
        return DeviceExplorers(self._launcher) if break_even.suits_beam(self.problem) else None

    def beam(self, width: int, mirrored: bool) -> Beam:
        if width < beam.NARROWEST or not break_even.suits_beam(self.problem):
            return constructions_of(self._cpu).beam(width, mirrored)
        return beam.DeviceBeam(self._launcher, width, mirrored)

    def widest_beam(self, memory: int) -> int:
        if not break_even.suits_beam(self.problem):
            return constructions_of(self._cpu).widest_beam(memory)
        return self._on_card(beam.max_width)

    def device_timetables(self, orders: Any) -> tuple[Any, Any, Any]:
        shop = self.problem.shop
        with self.gpu.active() as cupy:
            batch, shape = self._adopt(orders)
            starts = cupy.empty((len(batch), *shop.times.shape), self.problem.dtype)
            for part, rows in self._checked_parts(batch, shop.times.nbytes, shop.times.size):
                starts[part] = evaluate.start_times(self._launcher, rows)
            starts, times = starts.reshape((*shape, self.problem.n_machines)), cupy.asarray(shop.times)
            return in_own_unit(shop.kind, shop.scale, times, starts, self._departures(starts, times))

    def device_moves(self, kind: int, orders: Any) -> tuple[Any, Any]:
        jobs = self.problem.n_jobs
        if self._scans_too_long(kind, jobs):
            raise InputError(
                f"with {jobs:,} jobs, one scan would hold up the GPU for seconds; copy the orders to the host"
            )
        scans = MoveScans(self._launcher, kind, jobs, 0, jobs)
        with self.gpu.active() as cupy:
            batch, shape = self._adopt(orders)
            targets, scores = cupy.empty(batch.shape, np.int32), cupy.empty(batch.shape, self.problem.dtype)
            for part, rows in self._checked_parts(batch, scans.row_bytes, scans.row_cells):
                for columns, their_targets, their_scores in scans.of(rows):
                    targets[part, columns], scores[part, columns] = their_targets, their_scores
            return targets.reshape(shape), self._values(scores).reshape(shape)

    @cached_property
    def _find_move(self) -> Any:
        """Importing a step brings in Numba."""
        with stopwatch.running():
            from gpuflow.backends.cuda.find_moves import find_move

        return find_move

    def _scans_too_long(self, kind: int, length: int) -> bool:
        scan = Scan.of(self._launcher.layout, self.gpu.card, kind).with_threads(length)
        return scan.thread_cells(length) > break_even.LONGEST_SCAN_CELLS

    def _on_card(self, operation: Callable[..., T], *arguments: Any) -> T:
        with self.gpu.active():
            return operation(self._launcher, *arguments)

    def _departures(self, starts: Any, times: Any) -> Any:
        departures = starts + times
        if self.problem.shop.kind.blocking:
            departures[..., :-1] = starts[..., 1:]
        return departures

    def _score_rows(self, rows: Any, check: bool) -> Any:
        return evaluate.scores_of(self._launcher, rows, check)
