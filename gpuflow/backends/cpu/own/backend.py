"""The `cpu` backend for a user's own shop."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuflow.backends.cpu.own import anneal
from gpuflow.backends.cpu.own.one_order import OwnOneOrder
from gpuflow.backends.cpu.own.rendering import Renderer, lanes_for
from gpuflow.backends.cpu.own.tile import BAD_LEVEL, BAD_ORDER, FINE, OwnTile, lane_bytes, make_tile, run_rows
from gpuflow.backends.cpu.plants import anneal as plants
from gpuflow.backends.cpu.plants.search import PlanChains
from gpuflow.backends.cpu.scoring import CELLS_PER_THREAD, CpuScoring
from gpuflow.backends.protocol.annealing import MOVES_PER_TURN
from gpuflow.backends.protocol.chains import Chains
from gpuflow.backends.protocol.own import Fault, OwnScoring, Work
from gpuflow.backends.protocol.progress import OneOrder
from gpuflow.model.arrays import Array
from gpuflow.model.orders import InvalidRow, narrowed
from gpuflow.model.own.levels import check_levels
from gpuflow.model.own.program import Program
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.runtime.threads import together
from gpuflow.simd.native import address_of_function
from gpuflow.tracing.graph import LARGEST_WHOLE
from gpuflow.tracing.lowering import INT16, NARROW_CAP, Code

_NEVER_SET = np.zeros(1, np.int64)
_NATIVE = {np.dtype(np.int32), np.dtype(np.int64)}


class Compiled(NamedTuple):
    code: Code
    address: int
    lanes: int  # the same for either cap, so that tiles serve both

    @classmethod
    def of(cls, program: Program, cap: int) -> "Compiled":
        key = "cpu", cap
        if key not in program.compiled:
            with stopwatch.running():
                code = program.code(cap, INT16)
                lanes = lanes_for(code) if cap == NARROW_CAP else cls.of(program, NARROW_CAP).lanes
                renderer = Renderer(code, program, lanes, lane_bytes(program))
                program.compiled.setdefault(key, cls(code, address_of_function(renderer.define), lanes))
        return program.compiled[key]

    def load_into(self, tile: OwnTile) -> None:
        tile.code = self.address
        tile.tables = self.code.tables.ctypes.data
        tile.outcome = FINE


class CpuOwn(OwnScoring, CpuScoring):
    """Whole numbers that have no proven range are first taken to stay narrow. After a fault they get 64 bits."""

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt)
        self._idle: list[OwnTile] = []
        Compiled.of(self.program, NARROW_CAP)

    def run(self, work: Work) -> Array:
        if "cpu compared" not in self.program.compiled:
            with stopwatch.running():
                self.compare_with_python(self._run_widening)
            self.program.compiled["cpu compared"] = True
        return self._run_widening(work)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        line, backend = self._one_line
        backend.host_scores(np.zeros((0, 1), np.int32))  # which compares it with Python
        lanes = backend.compiled.lanes
        searches = [anneal.make_search(self.problem, line, lanes, self.halt) for _ in range(self.threads)]
        kernel = partial(_anneal, backend)
        return PlanChains(self, searches, kernel, seed, plants.passing_share(self.problem), MOVES_PER_TURN // lanes)

    def one_order(self, as_list: bool) -> OneOrder:
        def tile() -> OwnTile:
            self.host_scores(np.zeros((0, 1), np.int32))  # which compares it with Python
            Compiled.of(self.program, LARGEST_WHOLE).load_into(made := make_tile(self.program, self.compiled.lanes))
            return made

        return OwnOneOrder(self.problem, tile, as_list)

    @property
    def compiled(self) -> Compiled:
        """The widest so far."""
        return self.program.compiled.get(("cpu", LARGEST_WHOLE)) or Compiled.of(self.program, NARROW_CAP)

    def _run_widening(self, work: Work) -> Array:
        compiled = self.compiled
        try:
            return self._run(work, compiled)
        except Fault:
            if not compiled.code.is_capped:
                raise
        return self._run(work, Compiled.of(self.program, LARGEST_WHOLE))

    def _run(self, work: Work, compiled: Compiled) -> Array:
        problem = self.problem
        found = self._blank(work)
        orders = work.orders
        if not len(orders):
            return found
        if orders.dtype not in _NATIVE or not orders.flags.carray:
            orders = np.array(orders, order="C") if orders.dtype in _NATIVE else narrowed(orders, problem.n_jobs)
        levels = work.levels.reshape(len(work.levels), -1).view()
        levels.flags.writeable = False  # so that one kernel serves either kind
        given = found[:0] if work.progress is None else np.array(work.progress, found.dtype, order="C")
        rows_of_instance = len(orders) if problem.shares_orders else len(orders) // problem.n_instances
        batch = orders, levels, problem.lanes_of(1), rows_of_instance, work.position, given, found
        next_lane = np.zeros(1, np.int64)

        def share() -> tuple[int, int]:
            try:
                tile = self._idle.pop()
            except IndexError:
                tile = make_tile(self.program, self.compiled.lanes)
            compiled.load_into(tile)
            lane = run_rows(tile, *batch, next_lane, self.halt if work.heeds_halt else _NEVER_SET)
            outcome = tile.outcome
            if outcome != BAD_LEVEL:  # which it would still hold
                self._idle.append(tile)
            return lane, outcome

        cells = problem.lanes_of(orders.size) * problem.n_machines
        lane, outcome = min(together([share] * max(1, min(self.threads, cells // CELLS_PER_THREAD))))
        if outcome == BAD_ORDER:
            raise InvalidRow(lane // problem.lanes_of(1))
        if outcome == BAD_LEVEL:
            check_levels(self.program.shop, work.levels)
        if outcome != FINE:
            raise Fault(lane)
        return found


def _anneal(line: CpuOwn, search: anneal.OwnAnnealer, share: float, iterations: int) -> None:
    """After a fault, the line's backend either goes on in wider numbers or words the cause."""
    tile = search.tile
    while True:
        line.compiled.load_into(tile)
        plants.anneal(search, share, iterations)
        if not search.faults:
            return
        shape = line.program.no_levels.shape[1:]
        levels = tile.levels[:, : math.prod(shape)].reshape(tile.lanes, *shape)
        line.with_levels(levels).host_scores(tile.slot_numbers[: search.length].T)
        search.faults = search.is_laid_out = 0
        iterations = 0
