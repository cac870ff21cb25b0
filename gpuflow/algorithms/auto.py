"""The default solver: a portfolio that adapts to the problem's size and to its own progress."""

from dataclasses import dataclass

from gpuflow.algorithms import beam, exhaustive
from gpuflow.algorithms.ig import GreedySearch, IteratedGreedy, first_orders, sweep_seconds
from gpuflow.algorithms.parameters import whole
from gpuflow.algorithms.pareto import search_front
from gpuflow.algorithms.requests import Search
from gpuflow.algorithms.run import Run
from gpuflow.model.objectives import FLOW
from gpuflow.model.problem import Problem

# As fractions of the run: iterated greedy has a trial, then beam search, and the better gets most of the rest.
GREEDY_TRIAL, BEAM_TRIAL = 0.05, 0.15
HOPELESS = 1.003  # beam search gives up if its trial ends this far behind,
HOPELESS_WITH_PRICES = 1.02  # or this far with blocking, where it gains much from learning its prices,
NEAR_BOUND = 1.03  # unless the best order is this close to the lower bound, where a proof is within reach


@dataclass(frozen=True)
class Auto(IteratedGreedy):
    memory: int = whole(beam.MEMORY_MB, "the most megabytes that beam search may take", 1, 10**6)


def auto(run: Run, params: Auto) -> Search[None]:
    problem = run.problem
    enumerable = exhaustive.is_affordable(run)
    # Trying every order may not finish on a busy machine, so a short search goes first.
    before = 0.0 if run.n_jobs <= exhaustive.ALWAYS else GREEDY_TRIAL / (max(1.0, run.seconds) if run.is_timed else 1.0)
    if problem.n_columns > 1:
        yield from search_front(run, until=before if enumerable else 1.0)
        if enumerable:
            yield from exhaustive.try_everything(run)
        return
    if not beam.makes_good_starts(run):
        yield from first_orders(run)
    greedy = GreedySearch(run, params)
    if enumerable:
        yield from greedy.improve(until=before)
        if not run.optimal:
            yield from exhaustive.try_everything(run)
        return
    if beam.fits(problem) and run.backend.name != "numpy":
        beams = beam.BeamSearch(run, params.memory)
        yield from beams.widen(GREEDY_TRIAL, widest=4)
        if sweep_seconds(problem) < GREEDY_TRIAL * run.seconds:
            yield from greedy.improve(until=min(run.fraction + GREEDY_TRIAL, BEAM_TRIAL))
        yield from beams.widen(min(run.fraction, BEAM_TRIAL) + BEAM_TRIAL - GREEDY_TRIAL)
        hopeless = HOPELESS_WITH_PRICES if problem.shop.kind == "blocking" else HOPELESS
        if beams.best <= hopeless * run.best[1] or run.best[1] <= NEAR_BOUND * run.bound:
            yield from beams.widen(_beam_share(problem))
    yield from greedy.improve(until=1.0)


def _beam_share(problem: Problem) -> float:
    if problem.is_only(FLOW):
        return 0.85
    if problem.shop.kind == "blocking" and problem.n_jobs <= 50:
        return 0.3 if problem.n_jobs > 30 else BEAM_TRIAL
    return 0.7
