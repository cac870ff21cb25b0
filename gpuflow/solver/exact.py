"""Branch and bound for makespan (Gmys et al. 2020), as a series of trials that raise the lower bound.

A trial searches the whole tree for an order below some value. Either it finds the optimum, or no order is that short.
The work grows steeply with the value, so all the lower trials together cost a small part of the last.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from gpuflow.backends.registry import constructions_of
from gpuflow.backends.tree import MOST_JOBS, Tree
from gpuflow.model.bounds import makespan_bound
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.model.shops import shops_with
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam
from gpuflow.solver.fallback import set_fallback_aside

ROUND_CELLS = 3 * 10**7  # a thread's work between looks at the search: about 15 ms
FIRST_STEPS = 16  # into which the first trial divides the gap
GROWTH = 5  # of the nodes, from one trial to the next,
LAST_GROWTH = 30  # or to the last one, which is for the best makespan itself
TIME_SHARE = 0.8  # of the time left, that a trial is planned to take at most
START_WIDTH = 200
TREE_NODES_PER_BEAM_NODE = 8  # which shares the time about evenly, while no proof is near


@dataclass(frozen=True)
class Exact(beam.IterativeBeam):
    def check_fit(self, problem: Problem) -> None:
        if not fits(problem):
            raise InputError(
                f"exact takes the makespan of up to {MOST_JOBS} jobs, in {shops_with(lambda kind: kind.has_tree)}, "
                "without release dates or setup times; use auto"
            )


def fits(problem: Problem) -> bool:
    has_tree = problem.shop.kind.has_tree and problem.shop.is_plain
    return has_tree and problem.is_only(MAKESPAN) and problem.n_jobs <= MOST_JOBS


def exact(run: RunState, params: Exact) -> Search[None]:
    """An iteration is a round of the tree, or a pass of the beam that looks for a better order to prove."""
    yield Evaluate(priority_order(run.problem)[None])
    yield from set_fallback_aside(run)
    beams, proof = beam.BeamSearch(run, params.memory), ProofSearch(run)
    for _ in run.iterations():
        if run.optimal or proof.is_over:
            return
        beam_nodes = START_WIDTH * run.n_jobs
        if proof.nodes_needed() > LAST_GROWTH * proof.nodes:
            beam_nodes += proof.nodes // TREE_NODES_PER_BEAM_NODE
        made_pass = False
        if beams.nodes < beam_nodes and beam.fits(run.problem):
            made_pass = yield from beams.next_pass(0.97, math.inf)
        if not made_pass:
            yield from proof.next_round()


class Trial(NamedTuple):
    value: int  # no makespan is less
    nodes: int  # that it took to show this


class ProofSearch:
    """Works in whole ticks. Times that are not decimals are rounded: they get a close lower bound, but no proof."""

    def __init__(self, run: RunState) -> None:
        self._run, self._backend = run, run.backend_for(run.problem.rounded)
        problem = self._backend.problem
        self._round = max(1, ROUND_CELLS // (max(problem.n_jobs, 32) * (problem.n_machines + 8)))
        self._tree: Tree | None = None
        self._trials = [Trial(int(makespan_bound(problem.shop)), 1)]
        self._value: int | None = None  # of the trial under way
        self.nodes, self._seconds = 0, 0.0
        self.is_over = False

    def next_round(self) -> Search[None]:
        yield Compute(partial(self._explore, self._upper()))

    def nodes_needed(self) -> float:
        """A guess, and mostly a high one, at the nodes that a proof still takes."""
        under_way = self._tree.nodes if self._tree and self._value is not None else 0
        if self._value is not None and under_way > 2 * self._expected_nodes(self._value):
            return math.inf  # the earlier trials were no guide
        return max(self._expected_nodes(self._upper()) - under_way, under_way / 4)

    def seconds_needed(self) -> float:
        return self.nodes_needed() * self._seconds / self.nodes if self.nodes else math.inf

    def _explore(self, upper: int) -> None:
        run = self._run
        tree = self._tree = self._tree or constructions_of(self._backend).tree()
        began, counted = run.clock.seconds(), 0 if self._value is None else tree.nodes
        if self._value is None:
            self._value = self._next_value(upper)
            tree.restart(self._value)
        tree.upper = min(tree.upper, upper)
        if (order := tree.explore(self._round, repeatable=not run.is_timed)) is not None:
            run.offer(order)
            upper = tree.upper
        self.nodes += tree.nodes - counted
        run.evaluations += tree.nodes - counted
        self._seconds += run.clock.seconds() - began
        bound = tree.lower_bound()
        run.bound = max(run.bound, self._score_below(bound))
        if bound == tree.upper:
            self._trials.append(Trial(bound, tree.nodes))
            self._value, self.is_over = None, bound == upper

    def _next_value(self, upper: int) -> int:
        last = self._trials[-1]
        if len(self._trials) == 1:
            return min(upper, last.value + max(1, (upper - last.value) // FIRST_STEPS))
        affordable = math.inf
        if self._seconds and self._run.is_timed:
            affordable = TIME_SHARE * (self._run.seconds - self._run.clock.seconds()) * self.nodes / self._seconds
        if self._expected_nodes(upper) <= min(LAST_GROWTH * last.nodes, affordable):
            return upper
        longest = 2 * (last.value - self._trials[-2].value)
        step = math.log(min(GROWTH, max(affordable / last.nodes, 1))) / self._steepness()
        return min(upper, last.value + max(1, int(min(step, longest))))

    def _steepness(self) -> float:
        """By how much the logarithm of the nodes rose for each tick. It mostly falls from trial to trial."""
        before, last = self._trials[-2:]
        return math.log(max(last.nodes / before.nodes, 1.5)) / max(1, last.value - before.value)

    def _expected_nodes(self, value: int) -> float:
        if len(self._trials) == 1:
            return math.inf
        last = self._trials[-1]
        return last.nodes * math.exp(min(self._steepness() * (value - last.value), 99))

    def _upper(self) -> int:
        score = self._backend.host_scores(self._run.best[0][None])[0, 0]
        return int(score // self._backend.problem.coefficients[0, MAKESPAN])

    def _score_below(self, ticks: int) -> float:
        """The run's own score of a lower bound in ticks."""
        problem = self._run.problem
        rate = problem.coefficients[0, MAKESPAN].item()
        if problem.shop.exact:
            return rate * ticks
        # Rounding moves a time by half a tick at most, and a longest path has up to 2 x jobs + machines of them.
        return rate * problem.rounding_tick * (ticks - problem.n_jobs - problem.n_machines)
