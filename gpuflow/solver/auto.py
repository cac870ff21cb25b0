"""The default solver: a portfolio that adapts to the problem's size and to its own progress."""

from dataclasses import dataclass

from gpuflow.model.objectives import FLOW, MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.runs.algorithm import ENUMERATED_JOBS
from gpuflow.runs.parameters import whole
from gpuflow.runs.requests import Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam, exhaustive
from gpuflow.solver.anneal import Anneal, Annealing
from gpuflow.solver.chain_search import ChainSearch
from gpuflow.solver.dispatch import dispatched_orders
from gpuflow.solver.gpu_search import GpuSearch
from gpuflow.solver.greedy_settings import GreedySettings, IteratedGreedy
from gpuflow.solver.pareto import search_front
from gpuflow.solver.proof_attempts import ProofAttempts
from gpuflow.solver.starts import first_orders, good_start, has_time_for_beam, quick_orders, sweep_seconds

# As fractions of the run: the chains have a trial, then beam search, and the better gets most of the rest.
CHAIN_TRIAL, BEAM_TRIAL = 0.05, 0.15
HOPELESS = 1.003  # beam search gives up if its trial ends this far behind,
HOPELESS_WITH_PRICES = 1.02  # or this far with blocking, where it gains much from learning its prices,
NEAR_BOUND = 1.03  # unless the best order is this close to the lower bound, where a proof is within reach
POLISH_FROM = 0.9  # iterated greedy takes over from annealing here,
SWEEPS_TO_POLISH = 10  # if the rest of the run has time for so many sweeps; under an iteration limit, a second
BEAM_START_JOBS = 1000  # beyond this, even a narrow beam may not end in time, and a dispatching rule goes first
# With blocking, the beam gives only a start for up to so many jobs, or so many for each machine;
CHAINS_ALONE_JOBS, CHAINS_ALONE_JOBS_A_MACHINE = 60, 5
FAVOURED_CHAINS_JOBS = 150  # or so many where the chains exchange segments, or the jobs' lengths are uneven:
UNEVEN = 0.35  # their standard deviation, over their mean
# The fraction of the run until which a beam that keeps up goes on.
BEAM_SHARES: dict[str, float] = {
    "permutation makespan": 0.7,
    "blocking makespan": 0.7,
    "flow time": 0.85,
}


@dataclass(frozen=True)
class Auto(IteratedGreedy):
    memory: int = whole(beam.MEMORY_MB, "the most megabytes that beam search may take on the host", 1, 10**6)


def auto(run: RunState, params: Auto) -> Search[None]:
    enumerable = exhaustive.is_affordable(run)
    if run.problem.n_columns > 1:
        yield from search_front(run, until=_share_before_enumerating(run) if enumerable else 1.0)
        if enumerable:
            yield from exhaustive.try_everything(run)
        return
    greedy = GreedySettings.of(run.problem.rounded, params)
    if enumerable:
        yield from _try_every_order(run, greedy)
    elif _suits_annealing(run.problem):
        yield from _anneal_and_polish(run, params, greedy)
    else:
        yield from _greedy_and_beam(run, params, greedy.with_segments(params))


def _suits_annealing(problem: Problem) -> bool:
    """Iterated greedy wins where it has a shortcut: tails, or the no-wait shop's distances between jobs."""
    return not problem.is_only(MAKESPAN) or problem.shop.release is not None


def _has_beam(run: RunState) -> bool:
    return beam.fits(run.problem) and run.backend.has_kernels and has_time_for_beam(run)


def _chains_win(greedy: GreedySettings) -> bool:
    problem, lengths = greedy.problem, greedy.problem.shop.times.sum(axis=1)
    is_favoured = greedy.greedy.segment_cuts or lengths.std() > UNEVEN * lengths.mean()
    most_jobs = FAVOURED_CHAINS_JOBS if is_favoured else CHAINS_ALONE_JOBS
    few = max(most_jobs, CHAINS_ALONE_JOBS_A_MACHINE * problem.n_machines)
    return problem.shop.kind == "blocking" and problem.n_jobs <= few


def _try_every_order(run: RunState, greedy: GreedySettings) -> Search[None]:
    if not beam.makes_good_starts(run):
        yield from first_orders(run)
    yield from ChainSearch(run, greedy).improve(until=_share_before_enumerating(run))
    if not run.optimal:
        yield from exhaustive.try_everything(run)


def _greedy_and_beam(run: RunState, params: Auto, greedy: GreedySettings) -> Search[None]:
    with GpuSearch(run, greedy) as gpu:
        chains, proof = ChainSearch(run, greedy), ProofAttempts(run)
        has_beam = _has_beam(run) and not _chains_win(greedy)
        yield from quick_orders(run) if has_beam and beam.makes_good_starts(run) else good_start(run)
        if not has_beam:
            gpu.start()
            if proof.is_worth_a_trial:
                yield from chains.improve(until=BEAM_TRIAL)
        elif (yield from _start_beam_on(gpu, run, params)):
            yield from chains.improve(until=BEAM_TRIAL, unless=lambda: gpu.has_failed)
            yield from proof.go_on()
            yield from chains.improve(until=_beam_share(run.problem), unless=lambda: gpu.has_failed)
            if gpu.has_failed:
                yield from _beam_against(run, params, None, proof)
        else:
            has_trial = sweep_seconds(run.problem) < CHAIN_TRIAL * run.seconds
            yield from _beam_against(run, params, chains if has_trial else None, proof)
        yield from proof.go_on()
        yield from chains.improve(until=1.0)


def _anneal_and_polish(run: RunState, params: Auto, greedy: GreedySettings) -> Search[None]:
    annealing = Annealing.of(run, Anneal())
    polish_seconds = (1 - POLISH_FROM) * run.seconds if run.is_timed else 1.0
    has_polish = SWEEPS_TO_POLISH * sweep_seconds(run.problem) < polish_seconds
    with GpuSearch(run, annealing) as gpu:
        chains, beam_won = ChainSearch(run, annealing), False
        if not _has_beam(run) or run.n_jobs > BEAM_START_JOBS:
            yield from dispatched_orders(run) if run.backend.has_kernels else first_orders(run)
        if not _has_beam(run):
            gpu.start()
        elif not (yield from _start_beam_on(gpu, run, params)):
            beam_won = yield from _beam_against(run, params, chains)
        else:
            yield from chains.improve(until=_beam_share(run.problem), unless=lambda: gpu.has_failed)
            beam_won = not gpu.has_failed or (yield from _beam_against(run, params, None))
        if not beam_won:  # annealing would melt a good beam's order, and not find as good a one
            yield from chains.improve(until=POLISH_FROM if has_polish else 1.0)
        yield from ChainSearch(run, greedy).improve(until=1.0)


def _share_before_enumerating(run: RunState) -> float:
    """Trying every order may not finish on a busy machine, so a short search goes first."""
    if run.n_jobs <= ENUMERATED_JOBS:
        return 0.0
    return CHAIN_TRIAL / max(1.0, run.seconds) if run.is_timed else CHAIN_TRIAL


def _start_beam_on(gpu: GpuSearch, run: RunState, params: Auto) -> Search[bool]:
    """Its first passes give the cores a start. Tells whether there is a GPU for it."""
    if (beams := gpu.beam_search(params.memory)) is None:
        return False
    yield from beams.widen(CHAIN_TRIAL, widest=4)

    def next_share() -> float:
        return _beam_share(run.problem) if run.fraction < BEAM_TRIAL or _keeps_up(beams, run) else 0

    gpu.start(beams, next_share)
    return True


def _beam_against(
    run: RunState, params: Auto, rival: ChainSearch | None, proof: ProofAttempts | None = None
) -> Search[bool]:
    """On the cores, give each a trial, and let the beam go on if it keeps up. Tells whether it did."""
    beams = beam.BeamSearch(run, params.memory)
    yield from beams.widen(CHAIN_TRIAL, widest=4)
    if rival:
        yield from rival.improve(until=min(run.fraction + CHAIN_TRIAL, BEAM_TRIAL))
    yield from beams.widen(min(run.fraction, BEAM_TRIAL) + BEAM_TRIAL - CHAIN_TRIAL)
    keeps_up = _keeps_up(beams, run)
    if proof:
        yield from proof.go_on()
    if keeps_up:
        yield from beams.widen(_beam_share(run.problem))
    return keeps_up


def _keeps_up(beams: beam.BeamSearch, run: RunState) -> bool:
    hopeless = HOPELESS_WITH_PRICES if run.problem.shop.kind == "blocking" else HOPELESS
    return beams.best <= hopeless * run.best[1] or run.best[1] <= NEAR_BOUND * run.bound


def _beam_share(problem: Problem) -> float:
    kind = "flow time" if problem.is_only(FLOW) else f"{problem.shop.kind} makespan"
    return BEAM_SHARES[kind]
