"""For backends that stand before the CPU's, and leave some operations to it."""

import math

from gpuflow.backends import registry
from gpuflow.backends.protocol.base import Backend, MoveFinder
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.backends.protocol.constructions import Constructions
from gpuflow.backends.protocol.progress import OneOrder, Times
from gpuflow.model.arrays import Array
from gpuflow.runtime.lazy import cached_property


class BorrowsCpu(Backend):
    @cached_property
    def _cpu(self) -> Backend:
        return registry.create("cpu", self.problem, self.threads, halt=self.halt)

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return self._cpu.host_scores(orders, check)

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        return self._cpu.insertions(orders, size, check)

    def advance(self, orders: Array, position: int, progress: Array) -> Array:
        return self._cpu.advance(orders, position, progress)

    def timetables(self, orders: Array, choices: Array | None = None) -> Times:
        return self._cpu.timetables(orders, choices)

    def construct(self, orders: Array) -> Array:
        return self._cpu.construct(orders)

    def one_order(self, as_list: bool) -> OneOrder | None:
        return self._cpu.one_order(as_list)

    def first_scores(self, orders: Array) -> Array:
        return self._cpu.first_scores(orders)

    def decode(self, keys: Array, falling: bool = False) -> Array:
        return self._cpu.decode(keys, falling)

    def move_finder(self, keys: Array) -> MoveFinder:
        return self._cpu.move_finder(keys)

    def moved_scores(self, orders: Array, sources: Array, targets: Array) -> Array:
        return self._cpu.moved_scores(orders, sources, targets)

    def reinsert(self, orders: Array, scores: Array, jobs: Array) -> tuple[Array, Array]:
        return self._cpu.reinsert(orders, scores, jobs)

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        return self._cpu.two_opt(orders)

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        return self._cpu.chains(greedy, seed, seconds)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        return self._cpu.annealers(seed, population)

    @property
    def constructions(self) -> Constructions | None:
        return self._cpu.constructions
