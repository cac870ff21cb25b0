"""Branch and bound on the CPU. Each thread searches one branch, depth first."""

from functools import partial

import numpy as np

from gpuflow.backends.cpu.tree import tree_size
from gpuflow.backends.cpu.tree.branch_kernels import Explorer, TreeTables, explore
from gpuflow.backends.protocol.tree import N_FIELDS, Branch, Findings, Tree, most_waiting
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import aligned

WORD_BYTES = 64  # of lanes. With AVX2 that is two registers, which share each broadcast.
FIRST_ROUND = 256  # nodes; a branch of fewer is not worth sharing


class CpuTree(Tree):
    def __init__(self, problem: Problem, halt: Array, threads: int) -> None:
        self.capacity, self.halt, self._tables = threads, halt, _make_tables(problem, halt)
        self._explorers = [_make_explorer(self._tables) for _ in range(threads)]
        self._round = FIRST_ROUND

    def explore(self, branches: list[Branch], upper: int, steps: int, repeatable: bool = False) -> Findings:
        if len(branches) < self.capacity or (repeatable and self.capacity > 1):
            steps = min(steps, self._round)  # an idle thread should not wait long for its turn
        busy, self._tables.pause[0] = self._explorers[: len(branches)], 0
        pairs = zip(busy, branches, strict=True)
        together([partial(self._explore, *pair, upper, steps, repeatable) for pair in pairs])
        left = [Branch.of(each.path, each.waiting[: each.size]) for each in busy if each.size]
        self._round = 2 * steps if len(left) == self.capacity else max(FIRST_ROUND, steps // 2)
        leader = min(busy, key=lambda explorer: explorer.upper)
        order = leader.best.copy() if leader.upper < upper else None
        return Findings(left, leader.upper, order, sum(explorer.nodes for explorer in busy))

    def nodes_below(self, branches: list[Branch], upper: int, samples: int, random: np.random.Generator) -> float:
        return tree_size.estimate(self._explorers[0], branches, upper, samples, random)

    def _explore(self, explorer: Explorer, branch: Branch, upper: int, steps: int, repeatable: bool) -> None:
        explorer.upper, explorer.nodes, explorer.size = upper, 0, len(branch.waiting)
        explorer.path[: len(branch.path)], explorer.waiting[: explorer.size] = branch.path, branch.waiting
        explore(explorer, len(branch.path), steps)
        if not repeatable:
            self._tables.pause[0] = 1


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
        waiting=aligned((most_waiting(jobs), N_FIELDS), np.result_type(time, np.int32)),
        path=aligned((jobs + 1, 2), np.int32),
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
