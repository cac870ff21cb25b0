"""One pass of beam search, level by level. What guides it, and how wide it is, is the caller's business."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.backends.beam import Beam, Pass, Ranking, Weights, goes_both_ways, proofs_hold
from gpuflow.backends.cpu.tree import beam_kernels as kernels
from gpuflow.backends.cpu.tree.beam_kernels import BeamState, Children
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import aligned
from gpuflow.simd.vectors import VECTOR_BYTES

CELLS_PER_THREAD = 1 << 18


def _lane_type(problem: Problem) -> np.dtype:
    narrow = problem.shop.exact and problem.shop.horizon * max(1, problem.rates.max()) < 2**23
    return np.dtype(np.float32 if narrow else np.float64)


def _bytes_per_node(problem: Problem, threads: int) -> int:
    """The memory that each unit of width takes: the path, two levels of nodes, and the pools."""
    jobs, machines = problem.shop.times.shape
    node = kernels.N_FIELDS * (machines + 1) * _lane_type(problem).itemsize + jobs // 2 + 24
    return 4 * jobs + 2 * node + 100 * (threads + 1)


def max_width(problem: Problem, threads: int, memory: int) -> int:
    return max(1, min(memory // _bytes_per_node(problem, threads), 2**30 // problem.n_jobs))


class CpuBeam(Beam):
    def __init__(self, problem: Problem, width: int, halt: Array, threads: int, mirrored: bool) -> None:
        self._width, self._threads, self._mirrored = width, threads, mirrored
        real = _lane_type(problem)
        self._exact = proofs_hold(problem)
        times = problem.shop.times[:, ::-1] if mirrored else problem.shop.times
        jobs, machines = times.shape
        lanes = VECTOR_BYTES // real.itemsize
        words = -(-jobs // lanes)
        job_times = np.zeros((2, words * lanes, machines), real)
        job_times[:, :jobs] = times, times[:, ::-1]
        by_machine = aligned((2, machines, words, lanes), real)
        by_machine[:] = job_times.transpose(0, 2, 1).reshape(by_machine.shape)
        self._state = BeamState(
            lanes=lanes,
            both_ways=goes_both_ways(problem),
            blocking=problem.shop.kind.blocking,
            jobs=jobs,
            machines=machines,
            words=words,
            times=by_machine,
            job_times=job_times,
            loads=job_times.sum(axis=1),
            rates=np.pad(problem.rates[0, FLOW], (0, words * lanes - jobs)).astype(real),
            nodes=np.zeros((2, width, kernels.N_FIELDS, machines + 1), real),
            sums=np.zeros((2, width, 2)),
            open=np.zeros((2, width, words), np.uint16),
            halt=halt,
            weights=np.zeros((2, machines), real),
            prices=np.zeros(words * lanes, real),
        )
        self._pools = [
            Children(
                capacity=2 * width,
                guides=np.zeros(2 * width + jobs, real),
                children=np.zeros(2 * width + jobs, np.int32),
                rest=np.zeros(machines, real),
                bounds=aligned((2, words, lanes), real),
                alive=np.zeros((2, words), np.uint16),
            )
            for _ in range(threads)
        ]

    def search(self, upper: float, weights: Weights, plan_level: Callable[[int], tuple[Ranking, int]]) -> Pass:
        state, jobs = self._state, self._state.jobs
        state.upper, state.prices[:jobs] = upper, weights.prices
        self._plant_root()
        unplaced = np.arange(state.words * state.lanes).reshape(state.words, -1) < jobs
        state.open[0, 0] = unplaced @ (1 << np.arange(state.lanes))
        path, count, nodes, exhaustive = [], 1, 0, self._exact
        for level in range(jobs):
            state.level = level
            ranking, width = plan_level(level)
            if not width:
                return Pass(None, False, nodes)
            self._rank_by(ranking, weights.shares)
            if count > width:  # the nodes are sorted, so a hurried pass keeps the best
                count, exhaustive = width, False
            shares = self._shares(count)
            pooled = together([partial(self._expand, pool, *share) for pool, share in zip(self._pools, shares)])
            guides, children = (np.concatenate(parts) for parts in zip(*pooled))
            children = children[np.argsort(guides)]  # good nodes first, so that thresholds tighten early
            exhaustive &= len(guides) <= width and not any(p.dropped for p in self._pools)
            children = children[:width].copy()
            nodes, count = nodes + count, len(children)
            grown = together([partial(kernels.grow, state, children, *share) for share in self._shares(count)])
            if not all(grown) or not count:
                return Pass(None, exhaustive and all(grown), nodes)
            path.append(children)
        return Pass(self._trace(path, count), exhaustive, nodes)

    def waste(self, order: Array) -> Array:
        state, lost = self._state, [0.0]
        self._plant_root()
        for level, job in enumerate((order[::-1] if self._mirrored else order).reshape(-1, 1).copy()):
            state.level = level
            kernels.grow(state, job, 0, 1)
            node = state.nodes[1 - (level & 1), 0]
            lost.append((node[kernels.FRONT] - node[kernels.WORK]).sum())
        return np.diff(lost)

    def _rank_by(self, ranking: Ranking, shares: Array) -> None:
        state = self._state
        state.by_gap, state.bound_weight = ranking.by_gap, ranking.bound_weight
        state.idle_weight, state.cost_weight = ranking.idle_weight, ranking.cost_weight
        of_front = shares * ranking.front_weight
        state.weights[0], state.weights[1] = of_front, of_front * ranking.work_share

    def _plant_root(self) -> None:
        self._state.nodes[0, 0] = self._state.sums[0, 0] = 0

    def _shares(self, count: int) -> list[tuple[int, int]]:
        threads = max(1, min(self._threads, count * self._state.jobs * self._state.machines // CELLS_PER_THREAD))
        return [(count * part // threads, count * (part + 1) // threads) for part in range(threads)]

    def _expand(self, pool: Children, first: int, last: int) -> tuple[Array, Array]:
        """The best children of some nodes. Whenever the pool fills, its worse half goes."""
        pool.size, pool.threshold = 0, np.inf
        guides, children = pool.guides, pool.children
        while (first := kernels.expand(self._state, pool, first, last)) < last or pool.size > pool.capacity:
            if pool.size <= pool.capacity:  # so it was halted; the flag itself may be clear again by now
                pool.dropped = 1
                break
            best = np.argpartition(guides[: pool.size], self._width)
            pool.threshold = guides[best[self._width]]
            best = best[: self._width]
            guides[: len(best)], children[: len(best)] = guides[best], children[best]
            pool.size, pool.dropped = len(best), 1
        return guides[: pool.size], children[: pool.size]

    def _trace(self, path: list[Array], count: int) -> Array:
        jobs, machines = self._state.jobs, self._state.machines
        leaves = self._state.nodes[jobs & 1, :count]
        makespans = (leaves[:, 0, :machines] + leaves[:, 1, machines - 1 :: -1]).max(axis=1)
        costs = self._state.sums[jobs & 1, :count, kernels.COST]
        node = int((costs if costs.any() else makespans).argmin())
        ends: tuple[list[int], list[int]] = [], []
        for children in reversed(path):
            branch, job = divmod(int(children[node]), jobs)
            node, side = divmod(branch, 2)
            ends[side].append(job)
        order = np.array(ends[0][::-1] + ends[1], np.int32)
        return order[::-1].copy() if self._mirrored else order
