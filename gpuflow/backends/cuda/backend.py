"""The `cuda` backend for the shops that have searches on the card: it hands each operation to its kernels."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np

from gpuflow.backends.choosing import break_even
from gpuflow.backends.cuda import beam, descend, insert, populations, two_opt
from gpuflow.backends.cuda.anneal import DeviceAnnealers
from gpuflow.backends.cuda.greedy import GreedyChains
from gpuflow.backends.cuda.moves import MoveScans
from gpuflow.backends.cuda.scans import Scan
from gpuflow.backends.cuda.scoring import CudaScoring
from gpuflow.backends.cuda.tree import DeviceExplorers
from gpuflow.backends.cuda.workspace import CardWorkspace
from gpuflow.backends.protocol.base import MoveFinder
from gpuflow.backends.protocol.beam import Beam
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.backends.protocol.constructions import Constructions, Rule
from gpuflow.backends.protocol.tree import Explorers, Tree
from gpuflow.backends.registry import constructions_of
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch

T = TypeVar("T")


class CudaBackend(CudaScoring, Constructions):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt, device)
        if problem.n_jobs <= break_even.POPULATION_JOBS:
            self.workspace = CardWorkspace(self.gpu, problem.n_jobs)

    def joined(self, backends: Sequence[Self]) -> Self:
        joined = copy(self)
        with self.gpu.active():
            joined._launcher = self._launcher.joined([each._launcher for each in backends])
        return joined

    def decode(self, keys: Array, falling: bool = False) -> Array:
        if isinstance(keys, np.ndarray):
            return super().decode(keys, falling)
        return self._on_card(populations.decode, keys, falling)

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        if check or self.problem.is_stack or isinstance(orders, np.ndarray):
            return super().insertions(orders, size, check)
        return self._on_card(populations.insertions, orders, size)

    def move_finder(self, keys: Array) -> MoveFinder:
        def find(job: int, marks: Array) -> tuple[Array, Array]:
            sources, targets = (self.workspace.empty(marks.shape, np.int32) for _ in range(2))
            self.workspace.apply(self._find_move, marks, keys, job, sources, targets)
            return sources, targets

        return super().move_finder(keys) if isinstance(keys, np.ndarray) else find

    def moved_scores(self, orders: Array, sources: Array, targets: Array) -> Array:
        if isinstance(orders, np.ndarray):
            return super().moved_scores(orders, sources, targets)
        return self._on_card(populations.moved_scores, orders, sources, targets)

    def reinsert(self, orders: Array, scores: Array, jobs: Array) -> tuple[Array, Array]:
        if isinstance(orders, np.ndarray):
            return super().reinsert(orders, scores, jobs)
        return self._on_card(populations.reinsert, orders, scores, jobs)

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        count, length = orders.shape
        is_on_host = isinstance(orders, np.ndarray)
        if self._scans_too_long(kind, length):
            if is_on_host:
                return self._cpu.best_moves(kind, orders, first, last)
            raise InputError(
                f"with {length:,} jobs, one scan would hold up the GPU for seconds; copy the orders to the host"
            )
        scans = MoveScans(self._launcher, kind, length, first, last)
        with self.gpu.active():
            targets = self._blank(orders, (count, last - first), np.int32, 0)
            scores = self._blank(orders, targets.shape, self.problem.dtype, self.problem.worst)
            for part, rows in self._launcher.parts(orders, scans.row_bytes, scans.row_cells):
                for columns, *found in scans.of(rows):
                    for whole, own in zip((targets, scores), found):
                        whole[part, columns] = own.get() if is_on_host else own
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
