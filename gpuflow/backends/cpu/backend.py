"""The `cpu` backend: hands the protocol's operations to the kernels, and shares them among threads."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from gpuflow.backends.cpu.chains import greedy_no_wait, order_layout
from gpuflow.backends.cpu.chains.annealers import ThreadAnnealers
from gpuflow.backends.cpu.chains.chain import ThreadChains
from gpuflow.backends.cpu.chains.dispatch import dispatch
from gpuflow.backends.cpu.chains.greedy import iterate
from gpuflow.backends.cpu.chains.segment_chains import SegmentChains
from gpuflow.backends.cpu.scan import (
    descend,
    in_full,
    insert,
    insertions,
    moves,
    moves_by_order,
    reinsert,
    two_opt,
    with_tails,
)
from gpuflow.backends.cpu.scan.state import ScanState
from gpuflow.backends.cpu.scoring import CELLS_PER_THREAD, CpuScoring
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.backends.cpu.tree import beam
from gpuflow.backends.cpu.tree.branch_and_bound import CpuTree
from gpuflow.backends.protocol.beam import Beam, WindowBeam
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.backends.protocol.constructions import Constructions, Rule
from gpuflow.backends.protocol.tree import Tree
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.threads import together

MakeScan: TypeAlias = Callable[[Problem, ShopTables], ScanState]


class CpuBackend(CpuScoring, Constructions):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt)
        # Scratch memory that no thread is using, as for batches.
        self._scans: defaultdict[MakeScan, list[ScanState]] = defaultdict(list)

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        if check or not self.problem.has_plain_tails:
            return super().insertions(orders, size, check)
        scores = np.full((len(orders), orders.shape[1] - size + 1), self.problem.worst, self.problem.dtype)
        threads = self._threads_for(orders, size)
        self._share(insertions.insertions, with_tails.make_scan, threads, size, _kernel_rows(orders), scores)
        return scores[:, :, None]

    def reinsert(self, orders: Array, scores: Array, jobs: Array) -> tuple[Array, Array]:
        passed = np.empty((*jobs.shape, orders.shape[1]), np.int32), np.full(jobs.shape, self.problem.worst)
        threads = self._threads_for(orders, jobs.shape[1])
        self._share(reinsert.reinsert, self._scan_maker(INSERTION), threads, orders, scores, jobs, *passed)
        return passed

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        targets = np.zeros((len(orders), last - first), np.int32)
        scores = np.full(targets.shape, self.problem.worst, self.problem.dtype)
        rows, lanes = _kernel_rows(orders), self.tables.lanes
        if kind == INSERTION and self._suits_moves_by_order and moves_by_order.fills_lanes(len(orders), lanes):
            threads = min(self._threads_for(orders, last - first), -(-len(orders) // lanes))
            self._share(moves_by_order.best_moves, moves_by_order.make_scan, threads, first, rows, targets, scores)
        else:
            threads = self._threads_for(orders, last - first)
            self._share(moves.best_moves, self._scan_maker(kind), threads, kind, first, rows, targets, scores)
        return targets, scores

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        found, scores = np.array(orders, np.int32, order="C"), self.scores(orders)[:, 0].copy()
        looked, threads = np.zeros(len(orders), np.int64), self._threads_for(orders, orders.shape[1])
        self._share(descend.descend, self._scan_maker(kind), threads, kind, found, scores, looked)
        return found, scores, looked

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        found, (count, length) = np.array(orders, np.int32, order="C"), orders.shape
        makespans, sweeps, next_row = np.full(count, -1), np.zeros(count, np.int64), np.zeros(1, np.int64)

        def share() -> None:
            two_opt.two_opt(two_opt.make_state(self.problem, self.halt), found, makespans, sweeps, next_row)

        together([share] * self._threads_for(orders, length))
        scores = np.where(makespans < 0, self.problem.worst, makespans * self.problem.coefficients[0, MAKESPAN])
        return found, scores, sweeps * (length * (length - 1) // 2)

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        if placed >= orders.shape[1]:
            return orders.copy(), self.scores(orders)[:, 0]
        found = np.array(orders, np.int32, order="C")
        scores = np.full(len(orders), self.problem.worst, self.problem.dtype)
        threads = self._threads_for(orders, orders.shape[1] - placed)
        self._share(insert.insert_rest, self._scan_maker(INSERTION), threads, placed, found, scores)
        return found, scores

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        if self.problem.is_a_tour:
            return greedy_no_wait.tour_chains(self, greedy, seed)
        scans: list[Any] = [self._scan_maker(INSERTION)(self.problem, self.tables) for _ in range(self.threads)]
        for scan in scans:
            scan.exploring = True
        if greedy.segment_cuts:
            return SegmentChains(self.problem, scans, greedy, seed)
        return ThreadChains(self.problem, scans, iterate, greedy, seed)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        return ThreadAnnealers(self, self._job_tables, seed, population)

    @property
    def constructions(self) -> Constructions:
        return self

    def dispatch(self, order: Array, rule: Rule) -> Array:
        state = order_layout.OrderLayout(**order_layout.common_fields(self._job_tables))
        state.order[: len(order)] = order
        dispatch(state, float(rule.k), float(rule.work_share), rule.breadth)
        return state.order[: len(order)]

    def beam(self, width: int, mirrored: bool) -> Beam:
        return beam.CpuBeam(self.problem, width, self.halt, self.threads, mirrored)

    def window_beam(self, width: int) -> WindowBeam:
        return beam.CpuBeam(self.problem, width, self.halt, threads=1, mirrored=False)

    def widest_beam(self, memory: int) -> int:
        return beam.max_width(self.problem, self.threads, memory)

    def tree(self) -> Tree:
        return CpuTree(self.problem, self.halt, self.threads)

    @cached_property
    def _suits_moves_by_order(self) -> bool:
        return moves_by_order.suits(self.problem, self.tables)

    @cached_property
    def _job_tables(self) -> order_layout.JobTables:
        return order_layout.make_tables(self.problem, self.halt, self._job_cost_address)

    def _share(self, kernel: Callable[..., None], make: MakeScan, threads: int, *arguments: Any) -> None:
        """Call the kernel on each thread: with a scan of its own, the arguments, and a shared counter of rows."""
        idle, next_row = self._scans[make], np.zeros(1, np.int64)

        def share() -> None:
            try:
                scan = idle.pop()
            except IndexError:
                scan = make(self.problem, self.tables)
            kernel(scan, *arguments, next_row)
            idle.append(scan)

        together([share] * threads)

    def _threads_for(self, orders: Array, sources: int) -> int:
        cells = orders.size * self.problem.n_machines * sources
        return max(1, min(self.threads, len(orders), cells // CELLS_PER_THREAD))

    def _scan_maker(self, kind: int) -> MakeScan:
        return with_tails.make_scan if kind == INSERTION and self.problem.has_tails else in_full.make_scan


def _kernel_rows(orders: Array) -> Array:
    """Any other kind of array would be compiled for anew."""
    return orders if orders.dtype == np.int32 and orders.flags.carray else np.array(orders, np.int32, order="C")
