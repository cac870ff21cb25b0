"""The part of a proof that the run's own threads do."""

import time

from gpuflow.backends.protocol.tree import Tree
from gpuflow.backends.registry import constructions_of
from gpuflow.runs.requests import Compute, Search
from gpuflow.runs.state import RunState
from gpuflow.runtime.lazy import cached_property
from gpuflow.solver.proof.ledger import Ledger

ROUND_CELLS = 3 * 10**7  # a thread's work between looks at the search: about 15 ms
PAUSE = 0.005  # seconds, while others have all the work


class CoreProof:
    def __init__(self, run: RunState, ledger: Ledger) -> None:
        self._run, self._ledger = run, ledger
        self._steps = max(1, ROUND_CELLS // (max(run.n_jobs, 32) * (run.problem.n_machines + 8)))

    @cached_property
    def tree(self) -> Tree:
        return constructions_of(self._ledger.backend).tree()

    def next_round(self) -> Search[None]:
        yield Compute(self._explore)

    def _explore(self) -> None:
        tree = self.tree
        if loan := self._ledger.lend(tree.capacity, tree.capacity):
            self._ledger.settle(loan, tree.explore(loan.branches, loan.upper, self._steps, not self._run.is_timed))
        else:
            time.sleep(PAUSE)
