"""For backends that leave some operations to the CPU's kernels."""

from functools import cached_property

from gpuflow.backends import registry
from gpuflow.backends.base import Backend, Rule
from gpuflow.backends.beam import Beam
from gpuflow.backends.tree import Tree
from gpuflow.model.arrays import Array


class BorrowsCpu(Backend):
    @cached_property
    def _cpu(self) -> Backend:
        return registry.create("cpu", self.problem, self.threads, halt=self.halt)

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return self._cpu.host_scores(orders, check)

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        return self._cpu.two_opt(orders)

    def dispatch(self, order: Array, rule: Rule) -> Array:
        return self._cpu.dispatch(order, rule)

    def beam(self, width: int, mirrored: bool) -> Beam:
        return self._cpu.beam(width, mirrored)

    def widest_beam(self, memory: int) -> int:
        return self._cpu.widest_beam(memory)

    def tree(self) -> Tree:
        return self._cpu.tree()
