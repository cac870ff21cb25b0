"""Iterative beam search (Libralesso et al. 2022): passes of growing width, with several guides competing."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

from gpuflow.backends.checking import agreement
from gpuflow.backends.choosing.break_even import suits_beam
from gpuflow.backends.protocol.beam import Ranking
from gpuflow.backends.protocol.constructions import Constructions
from gpuflow.backends.registry import constructions_of
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import FLOW, MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.runs.parameters import Parameters, whole
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver.fallback import set_fallback_aside
from gpuflow.solver.guides import Guide, guides_for

MEMORY_MB = 512
HURRIED_WIDTH = 8  # with which a pass that has run out of time gets to its end
TRUSTED_SHARE = 0.1  # of a pass, after which its pace is known


@dataclass(frozen=True)
class IterativeBeam(Parameters):
    memory: int = whole(MEMORY_MB, "the most megabytes that a pass may take on the host", 1, 10**6)

    def check_fit(self, problem: Problem) -> None:
        if not fits(problem):
            raise InputError(
                "beam takes makespan, flow-time or weighted-flow-time, in the permutation or blocking shop, "
                f"without release dates or setup times{plant_note(problem)}; use auto or ig"
            )


def plant_note(problem: Problem) -> str:
    name = problem.shop.kind.name
    return "" if name in ("permutation", "blocking") else f", and this is the {name} shop"


def fits(problem: Problem) -> bool:
    return (
        problem.shop.kind.has_tails and problem.shop.is_plain and (problem.is_only(MAKESPAN) or problem.is_only(FLOW))
    )


def makes_good_starts(run: RunState) -> bool:
    """Whether a narrow pass beats NEH as a start."""
    problem = run.problem
    forward = problem.shop.kind.blocking or problem.is_only(FLOW)
    return fits(problem) and forward and run.backend.constructions is not None


def beam_on_gpu(run: RunState) -> Constructions | None:
    gpu = run.searching_gpu if suits_beam(run.problem) else None
    return gpu.attempt(constructions_of, "beam", agreement.beams_agree) if gpu else None


def iterative_beam(run: RunState, params: IterativeBeam) -> Search[None]:
    """An iteration is a pass. It ends by itself once no guide can be widened within the memory."""
    yield Evaluate(priority_order(run.problem)[None])
    yield from set_fallback_aside(run)
    search = BeamSearch(run, params.memory, beam_on_gpu(run))
    for _ in run.iterations():
        made_pass = yield from search.next_pass(0.97, math.inf)
        if not made_pass:
            return


class _Pace:
    """Narrows a pass just enough to end on time. A wide one is often slower than planned, as it outgrows the cache."""

    def __init__(self, width: int, began: float, late: float, expected: list[float]) -> None:
        """`expected` is how the cost of a node differs from level to level."""
        self._width, self._began, self._late, self._expected = width, began, late, expected
        self._kept, self._then = 0, began
        self._done, self._rest = 0.0, sum(expected)  # the work so far, and that of the rest for each unit of width
        self._trusted_from = TRUSTED_SHARE * width * self._rest
        self.costs: list[float] = []  # of this pass's levels, in seconds for each unit of width

    def width_at(self, now: float) -> int:
        """Called at the start of each level."""
        if self._kept:
            cost = self._expected[len(self.costs)]
            self._done, self._rest = self._done + self._kept * cost, self._rest - cost
            self.costs.append((now - self._then) / self._kept)
        affordable = math.inf if now < self._late else 0
        if self._done > self._trusted_from and self._rest > 0 and now > self._began:
            affordable = (self._late - now) / (now - self._began) * self._done / self._rest
        self._kept, self._then = int(min(self._width, max(affordable, HURRIED_WIDTH))), now
        return self._kept


class BeamSearch:
    """On the run's own backend, or on a `gpu` beside it for as long as that works."""

    def __init__(self, run: RunState, memory: int = MEMORY_MB, gpu: Constructions | None = None) -> None:
        self._run, self._guides, self._memory = run, guides_for(run.problem), memory << 20
        self._unit = run.problem.coefficients[0, MAKESPAN].item() or 1
        self._widest: int | None = None
        self._nodes_per_width = float(run.n_jobs**2)  # of the latest pass
        self._level_costs = [1.0] * (run.n_jobs - 1)  # as the latest whole pass had them
        self.gpu, self._cores, self.nodes = gpu, constructions_of(run.backend), 0

    @property
    def best(self) -> float:
        """The best score that a pass has reached."""
        return min(guide.best for guide in self._guides)

    @property
    def latest_width(self) -> int:
        return max(guide.width for guide in self._guides)

    def widen(self, until: float, widest: float = math.inf) -> Search[None]:
        """Make passes while they end before the run's fraction `until`.

        Under a limit on iterations or evaluations the clock must not matter, so the limit caps the width instead.
        """
        if not self._run.is_timed:
            widest = min(widest, max(1, until * self._run.planned_iterations))
        made_pass = True
        while made_pass:
            made_pass = yield from self.next_pass(until, widest)

    def next_pass(self, until: float, widest: float) -> Search[bool]:
        return (yield Compute(partial(self.make_pass, until, widest)))

    def make_pass(self, until: float, widest: float = math.inf, may_go_on: Callable[[], bool] = lambda: True) -> bool:
        """Widen the guide that has done best for its width. False if there is no room for any.

        The pass is given up at the first level for which `may_go_on` is false.
        """
        run = self._run
        with run.gpu.guard() if self.gpu and run.gpu else nullcontext():
            self._widest = self._widest or (self.gpu or self._cores).widest_beam(self._memory)
            affordable = max(1, run.evaluations_left / self._nodes_per_width)
            planned = self._plan(until * run.seconds, min(widest, self._widest, affordable))
            if planned:
                self._search(*planned, until * run.seconds, may_go_on)
            return planned is not None
        # The GPU has failed, so the cores begin again.
        self.gpu = None
        self._widest = None
        self._guides = guides_for(run.problem)
        return True

    def _plan(self, deadline: float, widest: float) -> tuple[Guide, int] | None:
        left = deadline - self._run.clock.seconds()
        if left <= 0 or self._run.optimal:
            return None
        for guide in sorted(self._guides, key=lambda guide: guide.turn()):
            width = min(math.ceil(guide.width * guide.growth) + 3, widest)
            if guide.width and left < math.inf:  # a pass that would be the last takes all the time that is left
                affordable = guide.width * left / guide.seconds
                last = guide.growth > 2 and affordable < width * (1 + guide.growth)
                width = min(affordable, widest) if last or affordable < width else width
            if int(width) > guide.width * min(max(guide.growth - 0.2, 1), 1.5):
                return guide, int(width)
        return None

    def _search(self, guide: Guide, width: int, deadline: float, may_go_on: Callable[[], bool]) -> None:
        run, began = self._run, self._run.clock.seconds()
        late = min(deadline + 0.1 * (deadline - began), 0.98 * run.seconds)
        upper = run.best[1] / self._unit

        pace = _Pace(width, began, late, self._level_costs)

        def plan_level(level: int) -> tuple[Ranking, int]:
            kept = pace.width_at(run.clock.seconds())
            return guide.ranking(level, upper), kept if may_go_on() else 0

        beam = (self.gpu or self._cores).beam(width, guide.mirrored)
        found = beam.search(upper, guide.weights, plan_level)
        self.nodes += found.nodes
        self._nodes_per_width = max(found.nodes / width, run.n_jobs)
        run.evaluations += found.nodes
        self._level_costs = pace.costs if len(pace.costs) == run.n_jobs - 1 else self._level_costs
        guide.passes += 1
        guide.width, guide.seconds = width, max(1e-6, run.clock.seconds() - began)
        if found.order is not None:
            if self.gpu:
                run.backend.host_scores(found.order[None], check=True)
            guide.best = min(guide.best, run.offer(found.order))
            guide.learn(found.order)
        if found.exhaustive:
            run.prove()
