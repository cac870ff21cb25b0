"""One pass of beam search, level by level. What guides it, and how wide it is, is the caller's business."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpuflow.backends.cpu.tree import beam_kernels as kernels
from gpuflow.backends.cpu.tree.beam_kernels import BeamState, Children
from gpuflow.backends.protocol.beam import (
    Beam,
    Pass,
    PlanLevel,
    Ranking,
    Weights,
    WindowBeam,
    goes_both_ways,
    machine_places,
    proofs_hold,
)
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import aligned

CELLS_PER_THREAD = 1 << 18
WORD_BYTES = 64  # of lanes. With AVX2 that is two registers, each of which works while the other waits.


def _lane_type(problem: Problem) -> np.dtype:
    narrow = problem.shop.exact and problem.shop.horizon * max(1, problem.rates.max()) < 2**23
    return np.dtype(np.float32 if narrow else np.float64)


def _row_length(problem: Problem) -> int:
    """Whole vectors, with room for the zero after a front."""
    lanes = WORD_BYTES // _lane_type(problem).itemsize
    return (problem.n_machines // lanes + 1) * lanes


def _fields(problem: Problem) -> int:
    """A wide pass waits mostly for memory, so a node has no more than it needs."""
    return kernels.N_FIELDS if goes_both_ways(problem) else 1


def _bytes_per_node(problem: Problem, threads: int) -> int:
    """The memory that each unit of width takes: the path, two levels of nodes, and the pools."""
    jobs = problem.n_jobs
    node = _fields(problem) * _row_length(problem) * _lane_type(problem).itemsize + jobs // 2 + 32
    return 4 * jobs + 2 * node + 100 * (threads + 1)


def max_width(problem: Problem, threads: int, memory: int) -> int:
    return max(1, min(memory // _bytes_per_node(problem, threads), 2**30 // problem.n_jobs))


class CpuBeam(Beam, WindowBeam):
    def __init__(self, problem: Problem, width: int, halt: Array, threads: int, mirrored: bool) -> None:
        self._width, self._threads, self._mirrored = width, threads, mirrored
        real = _lane_type(problem)
        self._exact, self._places = proofs_hold(problem), machine_places(problem.n_machines)
        times = problem.shop.times[:, ::-1] if mirrored else problem.shop.times
        jobs, machines = times.shape
        lanes = WORD_BYTES // real.itemsize
        words = -(-jobs // lanes)
        job_times = np.zeros((2, words * lanes, machines + kernels.N_EXTRAS), real)
        job_times[:, :jobs, :machines] = times, times[:, ::-1]
        job_times[:, :jobs, machines + kernels.RATE] = problem.rates[0, FLOW]
        by_slot = aligned((2, words, machines + kernels.N_EXTRAS, lanes), real)
        self._state = BeamState(
            lanes=lanes,
            both_ways=goes_both_ways(problem),
            blocking=problem.shop.kind.blocking,
            jobs=jobs,
            machines=machines,
            job_in=np.zeros(jobs, np.int32),
            slot_of=np.zeros(jobs, np.int32),
            times=by_slot,
            cells=by_slot,
            job_times=job_times,
            loads=job_times.sum(axis=1),
            nodes=aligned((2, width, _fields(problem), _row_length(problem)), real),
            sums=np.zeros((2, width, kernels.N_SUMS)),
            open=np.zeros((2, words, width), np.uint16),
            halt=halt,
            weights=aligned((_row_length(problem),), real),
        )
        self._pools = [
            Children(
                capacity=2 * width,
                guides=np.zeros(2 * width + jobs, real),
                children=np.zeros(2 * width + jobs, np.int32),
                latest=aligned((machines,), real),
            )
            for _ in range(threads)
        ]

    def search(self, upper: float, weights: Weights, plan_level: PlanLevel) -> Pass:
        self._plant_root(upper, weights)
        return self._go_on([], weights, plan_level)

    def search_between(self, head: Array, tail: Array, upper: float, weights: Weights, plan_level: PlanLevel) -> Pass:
        self._plant_root(upper, weights)
        path = list(np.concatenate([head, self._state.jobs + tail[::-1]], dtype=np.int32)[:, None])
        for level, only_child in enumerate(path):
            self._state.level = level
            if not kernels.grow(self._state, only_child, 0, 1):
                return Pass(None, False, 0)
        return replace(self._go_on(path, weights, plan_level), exhaustive=False)

    def _go_on(self, path: list[Array], weights: Weights, plan_level: PlanLevel) -> Pass:
        """From the one node at the end of the path, which holds each level's children."""
        state, count, nodes, exhaustive = self._state, 1, 0, self._exact
        for level in range(len(path), state.jobs):
            state.level = level
            ranking, width = plan_level(level)
            if not width:
                return Pass(None, False, nodes)
            self._rank_by(ranking, weights.shares)
            if count > width:  # the nodes are sorted, so a hurried pass keeps the best
                count, exhaustive = width, False
            kernels.prepare_level(state, self._pools[0], count)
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

    def _rank_by(self, ranking: Ranking, shares: Array) -> None:
        state = self._state
        state.cushion, state.price_weight = ranking.cushion, ranking.price_weight
        state.idle_weight, state.cost_weight = ranking.idle_weight, ranking.cost_weight
        state.size_weight = ranking.front_weight * ranking.work_share
        state.weights[: len(shares)] = shares * ranking.front_weight + ranking.tilt * self._places

    def _plant_root(self, upper: float, weights: Weights) -> None:
        state, (_, words, _, lanes) = self._state, self._state.cells.shape
        state.upper, state.job_times[:, : state.jobs, state.machines + kernels.PRICE] = upper, weights.prices
        state.job_times[:, :, state.machines + kernels.SIZE] = state.job_times[0, :, : state.machines] @ weights.shares
        state.nodes[0, 0] = state.sums[0, 0] = 0
        state.slots, state.job_in[:], state.slot_of[:] = state.jobs, np.arange(state.jobs), np.arange(state.jobs)
        state.cells[:] = state.job_times.reshape(2, words, lanes, -1).transpose(0, 1, 3, 2)
        is_job = np.arange(words * lanes).reshape(words, lanes) < state.jobs
        state.open[0, :, 0] = is_job @ (1 << np.arange(lanes))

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
        tails = leaves[:, 1, machines - 1 :: -1] if self._state.both_ways else 0
        makespans = (leaves[:, 0, :machines] + tails).max(axis=1)
        costs = self._state.sums[jobs & 1, :count, kernels.COST]
        node = int((costs if costs.any() else makespans).argmin())
        ends: tuple[list[int], list[int]] = [], []
        for children in reversed(path):
            branch, job = divmod(int(children[node]), jobs)
            node, side = divmod(branch, 2)
            ends[side].append(job)
        order = np.array(ends[0][::-1] + ends[1], np.int32)
        return order[::-1].copy() if self._mirrored else order
