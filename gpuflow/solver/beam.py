"""Iterative beam search (Libralesso et al. 2022): passes of growing width, with several guides competing."""

import math
from dataclasses import dataclass
from functools import partial

from gpuflow.backends.beam import Ranking
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import FLOW, MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.runs.parameters import Parameters, whole
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import neh
from gpuflow.solver.guides import Guide, guides_for

MEMORY_MB = 512
HURRIED_WIDTH = 8  # with which a pass that has run out of time gets to its end


@dataclass(frozen=True)
class IterativeBeam(Parameters):
    memory: int = whole(MEMORY_MB, "the most megabytes that a pass may take", 1, 10**6)

    def check_fit(self, problem: Problem) -> None:
        if not fits(problem):
            raise InputError(
                "beam takes makespan, flow-time or weighted-flow-time, in the permutation or blocking shop, "
                "without release dates or setup times; use auto or ig"
            )


def fits(problem: Problem) -> bool:
    shop = problem.shop
    plain = shop.kind != "no-wait" and shop.release is None and shop.setups is None
    return plain and (problem.is_only(MAKESPAN) or problem.is_only(FLOW))


def makes_good_starts(run: RunState) -> bool:
    """Whether a narrow pass beats NEH as a start. On `numpy` nothing is compiled, so there it is left out."""
    problem = run.problem
    forward = problem.shop.kind == "blocking" or problem.is_only(FLOW)
    return fits(problem) and forward and run.backend.name != "numpy"


def iterative_beam(run: RunState, params: IterativeBeam) -> Search[None]:
    """An iteration is a pass. It ends by itself once no guide can be widened within the memory."""
    yield Evaluate(neh.priority_order(run.problem)[None])
    search = BeamSearch(run, params.memory)
    for _ in run.iterations():
        if not (yield from search.next_pass(0.97, math.inf)):
            return


class BeamSearch:
    def __init__(self, run: RunState, memory: int = MEMORY_MB) -> None:
        self._run, self._guides = run, guides_for(run.problem)
        self._widest = run.backend.widest_beam(memory << 20)
        self._unit = run.problem.coefficients[0, MAKESPAN].item() or 1

    @property
    def best(self) -> float:
        """The best score that a pass has reached."""
        return min(guide.best for guide in self._guides)

    def widen(self, until: float, widest: float = math.inf) -> Search[None]:
        """Make passes while they end before the run's fraction `until`.

        Under an iteration limit the clock must not matter, so the limit caps the width instead.
        """
        if not self._run.is_timed:
            widest = min(widest, max(1, until * self._run.iterations_left))
        while (yield from self.next_pass(until, widest)):
            pass

    def next_pass(self, until: float, widest: float) -> Search[bool]:
        """Widen the guide that has done best for its width. False if there is no room for any."""
        run = self._run
        deadline = until * run.seconds
        for guide in sorted(self._guides, key=lambda guide: guide.turn()):
            width = min(math.ceil(guide.width * guide.growth) + 3, widest, self._widest)
            left = deadline - run.clock.seconds()
            if guide.width and left < math.inf:  # a pass that would be the last takes all the time that is left
                affordable = guide.width * left / guide.seconds
                last = guide.growth > 2 and affordable < width * (1 + guide.growth)
                width = min(affordable, widest, self._widest) if last or affordable < width else width
            if left > 0 and int(width) > guide.width * min(guide.growth - 0.2, 1.5) and not run.optimal:
                yield Compute(partial(self._make_pass, guide, int(width), deadline))
                return True
        return False

    def _make_pass(self, guide: Guide, width: int, deadline: float) -> None:
        run, began = self._run, self._run.clock.seconds()
        late = min(deadline + 0.1 * (deadline - began), 0.98 * run.seconds)
        upper = run.best[1] / self._unit

        def plan_level(level: int) -> tuple[Ranking, int]:
            return guide.ranking(level, upper), width if run.clock.seconds() < late else min(width, HURRIED_WIDTH)

        beam = run.backend.beam(width, guide.mirrored)
        found = beam.search(upper, guide.prices, plan_level)
        run.evaluations += found.nodes
        if found.order is not None:
            guide.best = min(guide.best, run.offer(found.order))
        if not run.backend.halt[0]:
            guide.learn(beam, found.order)
        if found.exhaustive:
            run.prove()
        guide.width, guide.seconds = width, max(1e-6, run.clock.seconds() - began)
