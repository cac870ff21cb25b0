"""The default solver: a portfolio that adapts to the problem's size and to its own progress."""

import math
from dataclasses import dataclass

from gpuflow.model.objectives import FLOW
from gpuflow.model.problem import Problem
from gpuflow.runs.parameters import whole
from gpuflow.runs.requests import Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam, exhaustive
from gpuflow.solver.gpu_search import GpuSearch
from gpuflow.solver.greedy_settings import GreedySettings, IteratedGreedy
from gpuflow.solver.ig import GreedySearch, first_orders, sweep_seconds
from gpuflow.solver.pareto import search_front

# As fractions of the run: iterated greedy has a trial, then beam search, and the better gets most of the rest.
GREEDY_TRIAL, BEAM_TRIAL = 0.05, 0.15
HOPELESS = 1.003  # beam search gives up if its trial ends this far behind,
HOPELESS_WITH_PRICES = 1.02  # or this far with blocking, where it gains much from learning its prices,
NEAR_BOUND = 1.03  # unless the best order is this close to the lower bound, where a proof is within reach
# The fraction of the run until which a beam that keeps up goes on, by the most jobs for which that holds.
BEAM_SHARES: dict[str, dict[float, float]] = {
    "permutation makespan": {math.inf: 0.7},
    "blocking makespan": {30: BEAM_TRIAL, 50: 0.3, math.inf: 0.7},
    "flow time": {math.inf: 0.85},
}


@dataclass(frozen=True)
class Auto(IteratedGreedy):
    memory: int = whole(beam.MEMORY_MB, "the most megabytes that beam search may take", 1, 10**6)


def auto(run: RunState, params: Auto) -> Search[None]:
    enumerable = exhaustive.is_affordable(run)
    if run.problem.n_columns > 1:
        yield from search_front(run, until=_share_before_enumerating(run) if enumerable else 1.0)
        if enumerable:
            yield from exhaustive.try_everything(run)
        return
    settings = GreedySettings.of(run.problem.rounded, params)
    with GpuSearch(run, settings) as gpu:
        if not beam.makes_good_starts(run):
            yield from first_orders(run)
        greedy = GreedySearch(run, settings)
        if enumerable:
            yield from greedy.improve(until=_share_before_enumerating(run))
            if not run.optimal:
                yield from exhaustive.try_everything(run)
            return
        if beam.fits(run.problem) and run.backend.name != "numpy":
            yield from _beam_against_greedy(run, beam.BeamSearch(run, params.memory), greedy, gpu)
        else:
            gpu.share()
            gpu.start()
        yield from greedy.improve(until=1.0)


def _share_before_enumerating(run: RunState) -> float:
    """Trying every order may not finish on a busy machine, so a short search goes first."""
    if run.n_jobs <= exhaustive.ALWAYS:
        return 0.0
    return GREEDY_TRIAL / max(1.0, run.seconds) if run.is_timed else GREEDY_TRIAL


def _beam_against_greedy(run: RunState, beams: beam.BeamSearch, greedy: GreedySearch, gpu: GpuSearch) -> Search[None]:
    """Give each a trial, and let the beam go on if it keeps up.

    The GPU's finds are held back until then, so that the cores choose just as they would without one.
    """
    problem = run.problem
    yield from beams.widen(GREEDY_TRIAL, widest=4)
    gpu.start()
    if sweep_seconds(problem) < GREEDY_TRIAL * run.seconds:
        yield from greedy.improve(until=min(run.fraction + GREEDY_TRIAL, BEAM_TRIAL))
    yield from beams.widen(min(run.fraction, BEAM_TRIAL) + BEAM_TRIAL - GREEDY_TRIAL)
    hopeless = HOPELESS_WITH_PRICES if problem.shop.kind == "blocking" else HOPELESS
    keeps_up = beams.best <= hopeless * run.best[1] or run.best[1] <= NEAR_BOUND * run.bound
    gpu.share()
    if keeps_up:
        yield from beams.widen(_beam_share(problem))


def _beam_share(problem: Problem) -> float:
    kind = "flow time" if problem.is_only(FLOW) else f"{problem.shop.kind} makespan"
    return next(share for most_jobs, share in BEAM_SHARES[kind].items() if problem.n_jobs <= most_jobs)
