"""The `cpu` backend for a plant's shop."""

import math
from collections.abc import Callable

from gpuflow.backends import registry
from gpuflow.backends.cpu import tile as tiles
from gpuflow.backends.cpu.chains.greedy_no_wait import tour_chains
from gpuflow.backends.cpu.plants import anneal, balance, no_idle, parallel, queues, soonest, turns
from gpuflow.backends.cpu.plants.both_ways import BEYOND, FORWARD, MIRROR, BothWays
from gpuflow.backends.cpu.plants.search import PlanChains
from gpuflow.backends.cpu.scoring import MOST_FIXED_MACHINES, CpuScoring
from gpuflow.backends.cpu.tables import make_tables
from gpuflow.backends.protocol.annealing import MOVES_PER_TURN
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.model.definition.state import NO_IDLE, PARALLEL
from gpuflow.model.lines import OneLine
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem

# The temperatures of the searches for makespan alone, at a tau of 1, in mean processing times.
HEAT_WITH_TAILS, HEAT_WITHOUT_IDLING, HEAT_BEYOND = 0.2, 0.8, 0.25
HEAT_OF_QUEUES = 0.03
MOVES_BEYOND = 256  # steps of `turns.py` in a turn
PLACES_PER_TURN = 32  # steps of a search that tries a job at every place


class CpuPlant(CpuScoring):
    def annealers(self, seed: int, population: int = 1) -> Chains:
        """Those of `anneal.py`, unless the makespan has a shortcut."""
        problem = self.problem
        shop = problem.shop
        threads = range(self.threads)
        if not problem.is_only(MAKESPAN):
            return self._annealers(seed)
        is_whole = shop.exact and shop.horizon < 2**52
        if is_whole and balance.suits(problem):
            balancers = [balance.make_search(problem, self.halt) for _ in threads]
            return PlanChains(self, balancers, balance.balance, seed, self._in_ticks(HEAT_WITH_TAILS), PLACES_PER_TURN)
        if is_whole and shop.kind.rule == NO_IDLE and shop.factories == 1:
            searches = [no_idle.make_search(problem, self.halt) for _ in threads]
            return PlanChains(
                self, searches, no_idle.anneal, seed, self._in_ticks(HEAT_WITHOUT_IDLING), PLACES_PER_TURN
            )
        if shop.kind.rule != PARALLEL or problem.keeps_to_orders:
            return self._annealers(seed)
        parts = {FORWARD: self._annealers(seed)}
        if shop.release is None and self.has_tile:
            parts[MIRROR] = self._annealers(seed + 1, mirrored=True)
        if shop.kind.picks_soonest and queues.suits(problem):
            by_queues = [queues.make_search(problem, self.halt) for _ in threads]
            parts[BEYOND] = PlanChains(self, by_queues, queues.anneal, seed + 2, self._in_ticks(HEAT_OF_QUEUES), 1)
        elif is_whole and not shop.kind.is_combination:
            by_turns = [turns.make_search(problem, self.halt) for _ in threads]
            heat = self._in_ticks(HEAT_BEYOND * problem.coefficients[0, MAKESPAN])
            parts[BEYOND] = PlanChains(self, by_turns, turns.anneal, seed + 2, heat, MOVES_BEYOND)
        return BothWays(self, parts)

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        return tour_chains(self, greedy, seed) if self.problem.is_a_tour else super().chains(greedy, seed, seconds)

    def for_problem(self, problem: Problem) -> Backend:
        return self if problem is self.problem else registry.create("cpu", problem, self.threads, halt=self.halt)

    def _in_ticks(self, heat: float) -> Callable[[float], float]:
        return lambda tau: tau * heat * self.problem.shop.times.mean()

    def _annealers(self, seed: int, mirrored: bool = False) -> PlanChains:
        line = OneLine.of(self.problem)
        problem = line.problem
        is_parallel = problem.form.rule == PARALLEL
        is_fixed = not is_parallel and problem.n_machines <= MOST_FIXED_MACHINES
        tables = make_tables(problem, self.halt, self._job_cost_address, is_fixed)

        def make_tile() -> tiles.Tile:
            if not is_parallel:
                return tiles.Tile(**tiles.common_fields(problem, tables, tables.lanes, problem.n_jobs))
            if not self.has_tile:
                return soonest.make_tile(problem, tables)
            by_keys = parallel.make_tile(problem, tables)
            by_keys.mirrored = mirrored
            return by_keys

        searches = [anneal.make_search(self.problem, line, make_tile(), self.halt) for _ in range(self.threads)]
        return PlanChains(
            self, searches, anneal.anneal, seed, anneal.passing_share(self.problem), MOVES_PER_TURN // tables.lanes
        )
