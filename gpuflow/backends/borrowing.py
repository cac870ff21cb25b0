"""For backends that leave some operations to the CPU's kernels."""

import math

from gpuflow.backends import registry
from gpuflow.backends.base import Backend, Rule
from gpuflow.backends.beam import Beam
from gpuflow.backends.chains import Chains, Greedy
from gpuflow.backends.tree import Tree
from gpuflow.model.arrays import Array
from gpuflow.runtime.lazy import cached_property


class BorrowsCpu(Backend):
    @cached_property
    def _cpu(self) -> Backend:
        return registry.create("cpu", self.problem, self.threads, halt=self.halt)

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return self._cpu.host_scores(orders, check)

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        return self._cpu.two_opt(orders)

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        return self._cpu.chains(greedy, seed, seconds)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        return self._cpu.annealers(seed, population)

    def dispatch(self, order: Array, rule: Rule) -> Array:
        return self._cpu.dispatch(order, rule)

    def beam(self, width: int, mirrored: bool) -> Beam:
        return self._cpu.beam(width, mirrored)

    def widest_beam(self, memory: int) -> int:
        return self._cpu.widest_beam(memory)

    def tree(self) -> Tree:
        return self._cpu.tree()
