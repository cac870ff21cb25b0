"""The default solver: a portfolio that adapts to the problem's size and to its own progress.

Each kind of problem has a list of phases. A phase starts from the best order so far, and ends at a fraction of the run.
"""

from dataclasses import dataclass, replace

from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.model.whole_orders import OrderFunction
from gpuflow.runs.algorithm import ENUMERATED_JOBS
from gpuflow.runs.parameters import whole
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam, exhaustive, windows
from gpuflow.solver.anneal import Anneal, Annealing
from gpuflow.solver.chain_search import ChainSearch
from gpuflow.solver.contest import CHAIN_TRIAL, ChainsAlone, against_a_beam
from gpuflow.solver.dispatch import dispatched_orders
from gpuflow.solver.gpu_search import GpuSearch
from gpuflow.solver.greedy_settings import GreedySettings, IteratedGreedy
from gpuflow.solver.pareto import search_front
from gpuflow.solver.plants import search_plant
from gpuflow.solver.proof.attempts import ProofAttempts
from gpuflow.solver.starts import (
    first_orders,
    good_start,
    has_time_for_beam,
    quick_orders,
    sweep_seconds,
    try_uniform_levels,
)

WINDOWS_UNTIL = 0.97  # after a beam for makespan; iterated greedy has the rest
POLISH_FROM = 0.9  # iterated greedy takes over from annealing here,
SWEEPS_TO_POLISH = 10  # if the rest of the run has time for so many sweeps; under an iteration limit, a second
GUIDE_SHARE = 0.05  # of a run over scenarios, for their mean times
SWEEPS_FOR_GREEDY = 50  # with time for so many over scenarios, iterated greedy beats annealing even without tails
BEAM_START_JOBS = 1000  # beyond this, even a narrow beam may not end in time, and a dispatching rule goes first
# With blocking, the beam gives only a start for up to so many jobs,
CHAINS_ALONE_JOBS = 60
FAVOURED_CHAINS_JOBS = 150  # or so many where the chains exchange segments, or the jobs' lengths are uneven:
UNEVEN = 0.35  # their standard deviation, over their mean
ENUMERATED_WITH_FUNCTION = 6  # jobs whose orders are tried at once, even where each may be dear


@dataclass(frozen=True)
class Auto(IteratedGreedy):
    memory: int = whole(beam.MEMORY_MB, "the most megabytes that beam search may take on the host", 1, 10**6)


def auto(run: RunState, params: Auto) -> Search[None]:
    if run.problem.n_columns > 1:
        return _front(run)
    if run.problem.shop.kind.is_plant and not (run.problem.function or run.problem.is_a_tour):
        return search_plant(run)
    greedy = GreedySettings.of(run.problem.rounded, params)
    if exhaustive.is_affordable(run) and not run.problem.has_levels:
        return _every_order(run, greedy)
    if run.problem.function:
        return _guide_and_search(run, run.problem.function, params, greedy)
    if _suits_annealing(run.problem):
        return _anneal_and_polish(run, params.memory, greedy)
    return _greedy_and_beam(run, params.memory, greedy.with_segments(params))


def _front(run: RunState) -> Search[None]:
    is_enumerable = exhaustive.is_affordable(run) and not run.problem.has_levels
    yield from search_front(run, until=_share_before_enumerating(run) if is_enumerable else 1.0)
    if is_enumerable:
        yield from exhaustive.try_everything(run)


def _every_order(run: RunState, greedy: GreedySettings) -> Search[None]:
    yield from quick_orders(run) if beam.makes_good_starts(run) else first_orders(run)
    yield from ChainSearch(run, greedy).improve(until=_share_before_enumerating(run))
    if not run.optimal:
        yield from exhaustive.try_everything(run)


def _greedy_and_beam(run: RunState, memory: int, greedy: GreedySettings) -> Search[None]:
    has_beam = _has_beam(run) and not _chains_win(greedy)
    with GpuSearch(run, greedy) as gpu:
        chains, proof = ChainSearch(run, greedy), ProofAttempts(run)
        yield from quick_orders(run) if has_beam and beam.makes_good_starts(run) else good_start(run)
        contest = against_a_beam(run, memory, chains, gpu) if has_beam else ChainsAlone(chains, gpu, proof)
        yield from contest.trial()
        yield from proof.go_on()
        yield from contest.rest()
        yield from proof.go_on()
        if contest.beam_won and windows.fits(run) and not run.optimal:
            yield from windows.WindowSearch(run, greedy, memory).improve(until=WINDOWS_UNTIL)
        yield from chains.improve(until=1.0)


def _anneal_and_polish(run: RunState, memory: int, greedy: GreedySettings) -> Search[None]:
    annealing, has_beam = Annealing.of(run, Anneal()), _has_beam(run)
    with GpuSearch(run, annealing) as gpu:
        chains, proof = ChainSearch(run, annealing), ProofAttempts(run)
        yield from quick_orders(run) if has_beam and run.n_jobs <= BEAM_START_JOBS else _start_for_annealing(run)
        contest = against_a_beam(run, memory, chains, gpu) if has_beam else ChainsAlone(chains, gpu, proof)
        yield from contest.trial()
        yield from contest.rest()
        if not contest.beam_won:  # annealing would melt a good beam's order, and not find as good a one
            yield from chains.improve(until=POLISH_FROM if _has_time_to_polish(run) else 1.0)
        yield from ChainSearch(run, greedy).improve(until=1.0)


def _guide_and_search(run: RunState, function: OrderFunction, params: Auto, greedy: GreedySettings) -> Search[None]:
    """An order costs far more in many scenarios than with their mean times, so the search begins with those."""
    annealing = Annealing.of(run, Anneal())
    guide = replace(function.guide, keeps_to_orders=True)
    yield from try_uniform_levels(run)
    if function.calls_user:
        yield from first_orders(run)
    elif _suits_annealing(guide) or guide.program:
        yield Evaluate(priority_order(guide)[None])
        yield from ChainSearch(run, Annealing.of(run, Anneal(chains=1), guide)).improve(until=GUIDE_SHARE)
    else:
        yield from first_orders(run)
        yield from ChainSearch(run, GreedySettings.of(guide.rounded, params)).improve(
            until=min(run.fraction + GUIDE_SHARE, 1.0)
        )
    sweeps = (run.seconds if run.is_timed else 1.0) / sweep_seconds(run.problem)
    if function.calls_user or guide.program or not (function.has_tails or sweeps > SWEEPS_FOR_GREEDY):
        yield from ChainSearch(run, annealing).improve(until=POLISH_FROM if _has_time_to_polish(run) else 1.0)
    yield from ChainSearch(run, greedy).improve(until=1.0)


def _start_for_annealing(run: RunState) -> Search[None]:
    return dispatched_orders(run) if run.backend.constructions else first_orders(run)


def _suits_annealing(problem: Problem) -> bool:
    """Iterated greedy wins where it has a shortcut: tails, or the no-wait shop's distances between jobs."""
    return not problem.is_only(MAKESPAN) or problem.shop.release is not None


def _has_beam(run: RunState) -> bool:
    return beam.fits(run.problem) and run.backend.constructions is not None and has_time_for_beam(run)


def _chains_win(greedy: GreedySettings) -> bool:
    problem, lengths = greedy.problem, greedy.problem.shop.times.sum(axis=1)
    is_favoured = greedy.greedy.segment_cuts or lengths.std() > UNEVEN * lengths.mean()
    most_jobs = FAVOURED_CHAINS_JOBS if is_favoured else CHAINS_ALONE_JOBS
    return problem.shop.kind.blocking and problem.n_jobs <= most_jobs


def _has_time_to_polish(run: RunState) -> bool:
    seconds = (1 - POLISH_FROM) * run.seconds if run.is_timed else 1.0
    return run.n_jobs > 1 and SWEEPS_TO_POLISH * sweep_seconds(run.problem) < seconds


def _share_before_enumerating(run: RunState) -> float:
    """Trying every order may not finish on a busy machine, so a short search goes first."""
    if run.n_jobs <= (ENUMERATED_WITH_FUNCTION if run.problem.function else ENUMERATED_JOBS):
        return 0.0
    return CHAIN_TRIAL / max(1.0, run.seconds) if run.is_timed else CHAIN_TRIAL
