"""Chains of iterated greedy that also exchange segments; see `segments.py`."""

from collections.abc import Sequence

from gpuflow.backends.cpu.chains.chain import ThreadChains
from gpuflow.backends.cpu.chains.greedy import iterate
from gpuflow.backends.cpu.chains.segments import anneal_segments, make_cuts
from gpuflow.backends.cpu.scan.with_tails import ScanWithTails
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem

TURN_ITERATIONS = 8  # of iterated greedy, between turns of the segments
DOUBT = 0.02  # of the mean time, for each machine: by so much an exchange may promise worse than it is


class SegmentChains(ThreadChains):
    def __init__(self, problem: Problem, scans: Sequence[ScanWithTails], greedy: Greedy, seed: int) -> None:
        super().__init__(problem, scans, iterate, greedy, seed)
        self._cuts, self._tries = [make_cuts(scan) for scan in scans], greedy.segment_cuts
        self._doubt = int(DOUBT * problem.shop.times.mean() * problem.n_machines)

    def _advance_one(self, index: int, temperature: float, allowances: Array) -> None:
        chain = self._chains[index]
        for first in range(0, len(allowances), TURN_ITERATIONS):
            turn = allowances[first : first + TURN_ITERATIONS]
            iterate(chain, turn)
            anneal_segments(chain, self._cuts[index], float(temperature), self._tries * len(turn), self._doubt)
