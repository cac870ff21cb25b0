"""A proof on the workers of a Dask scheduler. A task searches a loan for a slice of time, and gives back what is left.

Workers keep nothing between tasks, so they may come and go. Each loan carries the best makespan so far.
"""

import time
import warnings
from dataclasses import dataclass
from typing import Any

from gpuflow import backends
from gpuflow._version import __version__
from gpuflow.backends.protocol.tree import Branch, Findings
from gpuflow.backends.registry import constructions_of
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem
from gpuflow.runs.dask import Scheduler, import_dask
from gpuflow.runs.state import RunState
from gpuflow.runtime.interrupts import let_through
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.solver.helper import Helper
from gpuflow.solver.proof.ledger import Ledger, Loan

COUNT_EVERY = 1.0  # seconds between looks at how many workers there are
PATIENCE = 0.05  # seconds that the thread waits for a task, before it looks whether the run has ended
TASKS_A_SECOND = 50  # with many workers, slices are made longer, to keep the scheduler to about so many


class ClusterProof(Helper):
    def __init__(self, run: RunState, ledger: Ledger) -> None:
        super().__init__(run)
        self._ledger = ledger

    def join(self, address: str) -> None:
        with stopwatch.running():
            import_dask()
        self._scheduler = let_through(Scheduler, address)
        self._pending: dict[Any, Loan] = {}
        self._counted_at, self._slots = -COUNT_EVERY, 0
        self._start(self._work)

    def _work(self) -> None:
        try:
            while not self._stopping.is_set():
                self._count_workers()
                self._top_up()
                self._receive()
        except Exception as error:  # whatever has become of the cluster, the proof so far stands
            cause = "its scheduler was lost" if self._scheduler.is_lost else error
            message = f"the cluster at {self._scheduler.address} failed, so this machine goes on alone: {cause}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        finally:
            for loan in self._pending.values():
                self._ledger.settle(loan, None)
            self._ledger.others = 0
            self._scheduler.client.close()

    def _count_workers(self) -> None:
        if (now := time.monotonic()) - self._counted_at >= COUNT_EVERY:
            self._counted_at, self._slots = now, sum(self._scheduler.slots().values())
            self._ledger.others = max(0, self._slots - 1)

    def _top_up(self) -> None:
        """With no worker there is still one task, since an adaptive cluster starts none until it has one."""
        shop, slots = self._ledger.backend.problem.shop, max(1, self._slots)
        while len(self._pending) < slots:
            loan = self._ledger.lend(max(1, self._ledger.in_stock // (2 * slots)))
            if loan is None:
                return
            seconds = loan.seconds * max(1, slots / TASKS_A_SECOND)
            work = _Work(__version__, shop.times, shop.kind.name, loan.branches, loan.upper, seconds)
            self._pending[self._scheduler.submit(_search_there, work)] = loan

    def _receive(self) -> None:
        future, outcome = self._scheduler.next_ended(PATIENCE)
        if future is None:
            return
        if isinstance(outcome, import_dask().KilledWorker):  # several workers went while they had it
            found = None
        elif isinstance(outcome, Exception):
            raise outcome
        else:
            found = self._ledger.checked(outcome)
        self._ledger.settle(self._pending.pop(future), found)


@dataclass(frozen=True)
class _Work:
    version: str
    times: Array
    shop: str
    branches: list[Branch]
    upper: int
    seconds: float


def _search_there(work: _Work) -> Findings:
    if work.version != __version__:
        raise InputError(f"a worker has gpuflow {__version__}, and the command {work.version}")
    backend = backends.create("cpu", Problem.of(Instance(work.times), "makespan", work.shop))
    return constructions_of(backend).tree().explore_for(work.branches, work.upper, work.seconds)
