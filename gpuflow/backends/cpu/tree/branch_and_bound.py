"""Branch and bound on the CPU. Each thread searches depth first, and one that runs out of work takes another's."""

from functools import partial

import numpy as np

from gpuflow.backends.cpu.tree.branch_kernels import BOUND, DEPTH, N_FIELDS, Explorer, TreeTables, explore
from gpuflow.backends.tree import Tree
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import aligned

WORD_BYTES = 64  # of lanes. With AVX2 that is two registers, which share each broadcast.
FIRST_ROUND = 256  # nodes; a tree of fewer is not worth sharing


class CpuTree(Tree):
    def __init__(self, problem: Problem, halt: Array, threads: int) -> None:
        self._tables = _make_tables(problem, halt)
        self._explorers = [_make_explorer(self._tables) for _ in range(threads)]
        self._round = FIRST_ROUND

    def restart(self, upper: int) -> None:
        self.upper, self.nodes, self._round = upper, 1, FIRST_ROUND
        for explorer in self._explorers:
            explorer.size, explorer.upper = 0, upper
        explore(self._explorers[0], 0, True)

    def explore(self, nodes: int, repeatable: bool) -> Array | None:
        self._share_work()
        busy = [explorer for explorer in self._explorers if explorer.size]
        if not busy:
            return None
        if len(busy) < len(self._explorers) or repeatable:  # an idle thread should not wait long for its turn
            nodes = min(nodes, self._round)
        for explorer in busy:
            explorer.upper, explorer.nodes = self.upper, 0
        self._tables.pause[0] = 0
        together([partial(self._explore, explorer, nodes, repeatable) for explorer in busy])
        self.nodes += sum(explorer.nodes for explorer in busy)
        self._round = 2 * nodes if all(explorer.size for explorer in busy) else max(FIRST_ROUND, nodes // 2)
        leader = min(busy, key=lambda explorer: explorer.upper)
        if leader.upper == self.upper:
            return None
        self.upper = leader.upper
        return leader.best.copy()

    def lower_bound(self) -> int:
        return min(int(each.waiting[: each.size, BOUND].min(initial=self.upper)) for each in self._explorers)

    def _explore(self, explorer: Explorer, nodes: int, repeatable: bool) -> None:
        explore(explorer, nodes, False)
        if not repeatable:
            self._tables.pause[0] = 1

    def _share_work(self) -> None:
        for idle in [explorer for explorer in self._explorers if not explorer.size]:
            if donors := [explorer for explorer in self._explorers if explorer.size > 1]:
                _hand_over(min(donors, key=lambda explorer: explorer.waiting[0, DEPTH]), idle)


def _hand_over(donor: Explorer, taker: Explorer) -> None:
    """Every other child that waits, with the path that they hang from. That halves the work at each depth."""
    waiting = donor.waiting[: donor.size].copy()
    nodes = waiting[-1, DEPTH] + 1
    for name in ("path", "counts", "work", "open"):
        getattr(taker, name)[:nodes] = getattr(donor, name)[:nodes]
    taker.fronts[:, :nodes] = donor.fronts[:, :nodes]
    for explorer, share in ((taker, waiting[::2]), (donor, waiting[1::2])):
        explorer.waiting[: len(share)], explorer.size = share, len(share)


def _make_tables(problem: Problem, halt: Array) -> TreeTables:
    shop = problem.shop
    time = next(np.dtype(each) for each in (np.uint16, np.int32, np.int64) if shop.horizon < np.iinfo(each).max)
    (jobs, machines), lanes = shop.times.shape, WORD_BYTES // time.itemsize
    words = -(-jobs // lanes)
    job_times = np.zeros((2, words * lanes, machines), time)
    job_times[:, :jobs] = shop.times, shop.times[:, ::-1]
    times = aligned((2, words, machines, lanes), time)
    times[:] = job_times.reshape(2, words, lanes, machines).transpose(0, 1, 3, 2)
    return TreeTables(
        lanes=lanes,
        blocking=shop.kind.blocking,
        jobs=jobs,
        machines=machines,
        words=words,
        times=times,
        job_times=job_times,
        halt=halt,
        pause=aligned((8,), np.int64),
    )


def _make_explorer(tables: TreeTables) -> Explorer:
    """At the root."""
    jobs, time = tables.jobs, tables.times.dtype
    explorer = Explorer(
        tables=tables,
        waiting=aligned((jobs * (jobs + 5) // 2, N_FIELDS), np.result_type(time, np.int32)),
        path=aligned((jobs + 1, N_FIELDS), np.int32),
        counts=aligned((jobs + 1, 2), np.int32),
        fronts=aligned((2, jobs + 1, tables.machines + 1), time),
        work=aligned((jobs + 1, tables.machines), time),
        open=aligned((jobs + 1, tables.words), np.int64),
        best=aligned((jobs,), np.int32),
        bounds=aligned((tables.lanes,), time),
    )
    is_job = np.arange(tables.words * tables.lanes).reshape(tables.words, -1) < jobs
    explorer.open[0], explorer.work[0] = is_job @ (1 << np.arange(tables.lanes)), tables.job_times[0].sum(axis=0)
    return explorer
