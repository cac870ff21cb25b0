"""The `cpu` backend for a plant's shop."""

from gpuflow.backends import registry
from gpuflow.backends.cpu import tile as tiles
from gpuflow.backends.cpu.plants import anneal, balance, no_idle, parallel, turns
from gpuflow.backends.cpu.plants.both_ways import BEYOND, FORWARD, MIRROR, BothWays
from gpuflow.backends.cpu.plants.search import PlanChains
from gpuflow.backends.cpu.scoring import CpuScoring
from gpuflow.backends.plain.anneal import heat_of
from gpuflow.backends.protocol.annealing import MOVES_PER_TURN
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains
from gpuflow.model.definition.state import NO_IDLE, PARALLEL, PERMUTATION
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem

# By the rule. For makespan, the temperature at a tau of 1, in mean processing times; else USUAL_HEAT.
HEATS = {PERMUTATION: 0.14, NO_IDLE: 0.8}
USUAL_HEAT = 0.1
HEATS_OF_SUMS = {NO_IDLE: 3.0}  # for other objectives, times the mean heat of `annealing.py`; else 1
HEAT_BEYOND, MOVES_BEYOND = 2.5, 256  # of `turns.py`: its heat over that of the orders, and its steps in a turn
PLACES_PER_TURN = 32  # steps of a search that tries a job at every place


class CpuPlant(CpuScoring):
    def annealers(self, seed: int, population: int = 1) -> Chains:
        if not self.has_tile:
            return super().annealers(seed, population)
        problem = self.problem
        kind = problem.shop.kind
        threads = range(self.threads)
        is_makespan = problem.is_only(MAKESPAN)
        heat = HEATS.get(kind.rule, USUAL_HEAT) * problem.shop.times.mean()  # in ticks
        # These searches have steps of their own, and none for a combination.
        is_whole = is_makespan and problem.shop.exact and problem.shop.horizon < 2**52 and not kind.is_combination
        if is_whole and kind.rule == PERMUTATION and balance.suits(problem):
            balancers = [balance.make_search(problem, self.halt) for _ in threads]
            return PlanChains(balancers, balance.balance, seed, heat, PLACES_PER_TURN)
        if is_whole and kind.rule == NO_IDLE:
            searches = [no_idle.make_search(problem, self.halt) for _ in threads]
            return PlanChains(searches, no_idle.anneal, seed, heat, PLACES_PER_TURN)
        if not is_makespan:
            usual = heat_of(self, priority_order(problem)).mean()
            return self._order_annealers(seed, HEATS_OF_SUMS.get(kind.rule, 1.0) * usual)
        heat *= problem.coefficients[0, MAKESPAN]
        if kind.rule != PARALLEL:
            return self._order_annealers(seed, heat)
        parts = {FORWARD: self._order_annealers(seed, heat)}
        if problem.shop.release is None:
            parts[MIRROR] = self._order_annealers(seed + 1, heat, mirrored=True)
        if is_whole:
            by_turns = [turns.make_search(problem, self.halt) for _ in threads]
            parts[BEYOND] = PlanChains(by_turns, turns.anneal, seed + 2, HEAT_BEYOND * heat, MOVES_BEYOND)
        return BothWays(self, parts)

    def for_problem(self, problem: Problem) -> Backend:
        return self if problem is self.problem else registry.create("cpu", problem, self.threads, halt=self.halt)

    def _order_annealers(self, seed: int, heat: float, mirrored: bool = False) -> PlanChains:
        searches = [self._order_annealer(mirrored) for _ in range(self.threads)]
        return PlanChains(searches, anneal.anneal, seed, heat, MOVES_PER_TURN // self.tables.lanes)

    def _order_annealer(self, mirrored: bool) -> anneal.OrderAnnealer:
        problem = self.problem
        if problem.form.rule != PARALLEL:
            tables = self._fixed_tables if self._may_fix else self.tables
            tile = tiles.Tile(**tiles.common_fields(problem, tables, tables.lanes, problem.n_jobs))
            return anneal.make_search(problem, tile, self.halt)
        by_stages = parallel.make_tile(problem, self.tables)
        by_stages.mirrored = mirrored
        return anneal.make_search(problem, by_stages, self.halt)
