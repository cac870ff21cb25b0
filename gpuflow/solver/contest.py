"""How `auto` shares a run between chains and beam search: a trial, and then more of the beam if it keeps up."""

from gpuflow.model.objectives import FLOW
from gpuflow.runs.requests import Search
from gpuflow.runs.state import RunState
from gpuflow.solver import windows
from gpuflow.solver.beam import BeamSearch
from gpuflow.solver.chain_search import ChainSearch
from gpuflow.solver.gpu_search import GpuSearch
from gpuflow.solver.proof.attempts import ProofAttempts
from gpuflow.solver.starts import sweep_seconds

# As fractions of the run: the chains have a trial, then beam search. A beam that keeps up goes on until its share.
CHAIN_TRIAL, BEAM_TRIAL = 0.05, 0.15
MAKESPAN_SHARE, FLOW_TIME_SHARE = 0.7, 0.85
LONG_SHARE, LONG_SWEEPS = 0.25, 10**5  # where windows follow, it has no more than this share or so many sweeps' time
HOPELESS = 1.003  # beam search gives up if its trial ends this far behind,
HOPELESS_WITH_PRICES = 1.01  # or this far with blocking, where it gains much from learning its prices,
NEAR_BOUND = 1.03  # unless the best order is this close to the lower bound, where a proof is within reach
FIRST_WIDTH = 4  # of the passes that give the chains their start


class ChainsAlone:
    beam_won = False

    def __init__(self, chains: ChainSearch, gpu: GpuSearch, proof: ProofAttempts) -> None:
        self._chains, self._gpu, self._proof = chains, gpu, proof

    def trial(self) -> Search[None]:
        self._gpu.start()
        if self._proof.is_worth_a_trial:  # it needs a good order to prove
            yield from self._chains.improve(until=BEAM_TRIAL)

    def rest(self) -> Search[None]:
        yield from ()


class BeamOnCores:
    """The beam and its rival take turns."""

    def __init__(self, run: RunState, memory: int, rival: ChainSearch | None) -> None:
        self._run, self._beams, self._rival = run, BeamSearch(run, memory), rival
        self.beam_won = False

    def trial(self) -> Search[None]:
        run, beams = self._run, self._beams
        yield from beams.widen(CHAIN_TRIAL, FIRST_WIDTH)
        if self._rival:
            yield from self._rival.improve(until=min(run.fraction + CHAIN_TRIAL, BEAM_TRIAL))
        yield from beams.widen(min(run.fraction, BEAM_TRIAL) + BEAM_TRIAL - CHAIN_TRIAL)
        self.beam_won = _keeps_up(beams, run)

    def rest(self) -> Search[None]:
        if self.beam_won:
            yield from self._beams.widen(_beam_share(self._run))


class BeamOnGpu:
    """The cores run their chains beside it. If the GPU fails, they take the beam over."""

    def __init__(self, run: RunState, memory: int, chains: ChainSearch, gpu: GpuSearch, beams: BeamSearch) -> None:
        self._run, self._memory, self._chains, self._gpu, self._beams = run, memory, chains, gpu, beams
        self.beam_won = True

    def trial(self) -> Search[None]:
        yield from self._beams.widen(CHAIN_TRIAL, FIRST_WIDTH)
        self._gpu.start(self._beams, self._next_share)
        if not self._run.problem.is_only(FLOW):  # no proof will follow, and annealing cools best in one go
            yield from self._chains.improve(until=BEAM_TRIAL, unless=lambda: self._gpu.has_failed)

    def rest(self) -> Search[None]:
        yield from self._chains.improve(until=_beam_share(self._run), unless=lambda: self._gpu.has_failed)
        if self._gpu.has_failed:
            on_cores = BeamOnCores(self._run, self._memory, rival=None)
            yield from on_cores.trial()
            yield from on_cores.rest()
            self.beam_won = on_cores.beam_won

    def _next_share(self) -> float:
        run = self._run
        return _beam_share(run) if run.fraction < BEAM_TRIAL or _keeps_up(self._beams, run) else 0


def against_a_beam(run: RunState, memory: int, chains: ChainSearch, gpu: GpuSearch) -> BeamOnGpu | BeamOnCores:
    beams = gpu.beam_search(memory)
    if beams:
        return BeamOnGpu(run, memory, chains, gpu, beams)
    has_time_for_chains = run.problem.is_only(FLOW) or sweep_seconds(run.problem) < CHAIN_TRIAL * run.seconds
    return BeamOnCores(run, memory, chains if has_time_for_chains else None)


def _keeps_up(beams: BeamSearch, run: RunState) -> bool:
    hopeless = HOPELESS_WITH_PRICES if run.problem.shop.kind.blocking else HOPELESS
    return beams.best <= hopeless * run.best[1] or run.best[1] <= NEAR_BOUND * run.bound


def _beam_share(run: RunState) -> float:
    if run.problem.is_only(FLOW):
        return FLOW_TIME_SHARE
    if not windows.fits(run):
        return MAKESPAN_SHARE
    return min(MAKESPAN_SHARE, max(LONG_SHARE, LONG_SWEEPS * sweep_seconds(run.problem) / run.seconds))
