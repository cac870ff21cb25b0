"""The `cpu` backend for a plant's shop."""

from gpuflow.backends import registry
from gpuflow.backends.cpu.plants import anneal, balance, lines, no_idle, parallel, turns
from gpuflow.backends.cpu.plants.both_ways import BEYOND, FORWARD, MIRROR, BothWays
from gpuflow.backends.cpu.plants.search import PlanChains
from gpuflow.backends.cpu.plants.tile import PlantTile
from gpuflow.backends.cpu.scoring import CpuBatches
from gpuflow.backends.plain.anneal import heat_of
from gpuflow.backends.plain.backend import ScalarBackend
from gpuflow.backends.protocol.annealing import MOVES_PER_TURN
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem

# For makespan, the temperature at a tau of 1, in mean processing times.
HEATS = {"parallel": 0.1, "factories": 0.14, "lags": 0.14, "no_idle": 0.8, "buffers": 0.1}
HEATS_OF_SUMS = {"no_idle": 3.0}  # for other objectives, times the mean heat of `annealing.py`; else 1
HEAT_BEYOND, MOVES_BEYOND = 2.5, 256  # of `turns.py`: its heat over that of the orders, and its steps in a turn
PLACES_PER_TURN = 32  # steps of a search that tries a job at every place


def backend_for(problem: Problem, threads: int, halt: Array | None, device: int | None) -> CpuBatches | ScalarBackend:
    has_kernel = _kernel_of(problem) != "parallel" or parallel.key_type(problem) is not None
    return (CpuPlant if has_kernel else ScalarBackend)(problem, threads, halt)


def _kernel_of(problem: Problem) -> str:
    assert problem.shop.kind.plant
    return problem.shop.kind.plant.kernel


class CpuPlant(CpuBatches):
    def make_tile(self, is_checked: bool = True) -> PlantTile:
        if _kernel_of(self.problem) == "parallel":
            return parallel.make_tile(self.problem, self.tables, is_checked)
        return lines.make_tile(self.problem, self.tables, _kernel_of(self.problem))

    def annealers(self, seed: int, population: int = 1) -> Chains:
        problem, kernel, threads = self.problem, _kernel_of(self.problem), range(self.threads)
        is_makespan = problem.is_only(MAKESPAN)
        heat = HEATS[kernel] * problem.shop.times.mean()  # in ticks
        is_whole = is_makespan and problem.shop.exact and problem.shop.horizon < 2**52
        if is_whole and kernel in ("factories", "lags") and balance.suits(problem):
            balancers = [balance.make_search(problem, self.halt) for _ in threads]
            return PlanChains(balancers, balance.balance, seed, heat, PLACES_PER_TURN)
        if is_whole and kernel == "no_idle":
            searches = [no_idle.make_search(problem, self.halt) for _ in threads]
            return PlanChains(searches, no_idle.anneal, seed, heat, PLACES_PER_TURN)
        if not is_makespan:
            usual = heat_of(problem, priority_order(problem), True).mean()
            return self._order_annealers(seed, HEATS_OF_SUMS.get(kernel, 1.0) * usual)
        heat *= problem.coefficients[0, MAKESPAN]
        if kernel != "parallel":
            return self._order_annealers(seed, heat)
        parts = {FORWARD: self._order_annealers(seed, heat)}
        if problem.shop.release is None:
            parts[MIRROR] = self._order_annealers(seed + 1, heat, mirrored=True)
        if is_whole:
            by_turns = [turns.make_search(problem, self.halt) for _ in threads]
            parts[BEYOND] = PlanChains(by_turns, turns.anneal, seed + 2, HEAT_BEYOND * heat, MOVES_BEYOND)
        return BothWays(problem, parts)

    def for_problem(self, problem: Problem) -> Backend:
        return self if problem is self.problem else registry.create("cpu", problem, self.threads, halt=self.halt)

    def _order_annealers(self, seed: int, heat: float, mirrored: bool = False) -> PlanChains:
        tiles = [self.make_tile(is_checked=False) for _ in range(self.threads)]
        for tile in tiles if mirrored else ():
            tile.mirrored = True  # type: ignore[attr-defined]
        searches = [anneal.make_search(self.problem, tile, self.halt) for tile in tiles]
        return PlanChains(searches, anneal.anneal, seed, heat, MOVES_PER_TURN // self.tables.lanes)
