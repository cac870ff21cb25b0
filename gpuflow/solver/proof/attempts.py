"""When `auto` turns to branch and bound. It has a short trial, and goes on only while a proof looks within reach."""

from gpuflow.runs.requests import Search
from gpuflow.runs.state import RunState
from gpuflow.solver import exact
from gpuflow.solver.proof.cores import CoreProof
from gpuflow.solver.proof.ledger import Ledger

TRIAL = 0.03  # of the run
LATEST = 0.9  # the fraction of the run by which a proof must be expected
HIGH_GUESS = 2.0  # the time that a proof is expected to need, over what it does need
# A trial is made for so few jobs, or for a best makespan so close to the lower bound.
FEW_JOBS, FEW_JOBS_WITH_BLOCKING, NEAR_BOUND = 30, 20, 1.04


class ProofAttempts:
    """They go by the clock, so a run with an iteration limit makes none."""

    def __init__(self, run: RunState) -> None:
        self._run = run
        has_tree = run.backend.constructions is not None and run.problem.shop.exact and exact.fits(run.problem)
        self._is_possible = run.is_timed and has_tree
        self._search: tuple[Ledger, CoreProof] | None = None

    @property
    def is_worth_a_trial(self) -> bool:
        run = self._run
        few_jobs = FEW_JOBS_WITH_BLOCKING if run.problem.shop.kind.blocking else FEW_JOBS
        return self._is_possible and (run.n_jobs <= few_jobs or run.best[1] <= NEAR_BOUND * run.bound)

    def go_on(self) -> Search[None]:
        run, trial_end = self._run, 0.0
        if self._search is None:
            if not self.is_worth_a_trial:
                return
            ledger, trial_end = Ledger(run), run.fraction + TRIAL
            self._search = ledger, CoreProof(run, ledger)
        ledger, cores = self._search
        while not run.optimal and (run.fraction < trial_end or self._is_within_reach(ledger)):
            yield from cores.next_round()

    def _is_within_reach(self, ledger: Ledger) -> bool:
        return ledger.nodes_needed() / HIGH_GUESS < (LATEST - self._run.fraction) * self._run.seconds * ledger.pace
