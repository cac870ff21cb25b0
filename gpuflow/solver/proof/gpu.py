"""The part of a proof that a GPU does. Its explorers keep their branches on the card for as long as they have any."""

from functools import partial

from gpuflow.backends.checking import agreement
from gpuflow.backends.choosing import spare_gpu
from gpuflow.backends.choosing.break_even import FEWEST_JOBS, suits_beam
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.tree import Explorers
from gpuflow.backends.registry import constructions_of
from gpuflow.runs.state import RunState
from gpuflow.solver.helper import PAUSE, Helper
from gpuflow.solver.proof.ledger import Ledger, Loan

STOCKTAKING_SHARE = 0.03  # of the time, at most. The card stands still while the host lists its branches.
CORES_SHARE = 4  # one in so many of its branches goes back, if the cores are short of work


class GpuProof(Helper):
    """It joins a proof that has a time limit: at once if the GPU was asked for, and else if the proof lasts."""

    def __init__(self, run: RunState, ledger: Ledger) -> None:
        super().__init__(run)
        self._ledger = ledger
        self._loan: Loan | None = None
        # Under the cuda backend too the cores search the tree, and so can go on without the card.
        self._gpu = spare_gpu.beside(run.backend, run.backend.device) if run.backend.name == "cuda" else run.gpu
        self._may_join = run.is_timed and run.n_jobs >= FEWEST_JOBS and suits_beam(run.problem)

    def join_if_due(self) -> None:
        if self._may_join and self._gpu and self._gpu.joins_search_of(self._run.clock.seconds()):
            self._may_join = False
            if explorers := self._gpu.attempt(self._explorers_on, "tree", agreement.trees_agree):
                self._start(partial(self._gpu.attempt, lambda _: self._work(explorers)))

    def _explorers_on(self, card: Backend) -> Explorers | None:
        return constructions_of(card.for_problem(self._ledger.backend.problem)).explorers()

    def _may_go_on(self) -> bool:
        return super()._may_go_on() and not self._run.backend.halt[0]

    def _work(self, explorers: Explorers) -> None:
        ledger = self._ledger
        ledger.others += self._run.backend.threads
        try:
            while self._may_go_on():
                self._loan = ledger.lend(explorers.capacity)
                if self._loan:
                    self._search(explorers, self._loan)
                else:
                    self._stopping.wait(PAUSE)
        finally:
            ledger.others -= self._run.backend.threads
            if self._loan:
                ledger.settle(self._loan, None)

    def _search(self, explorers: Explorers, first_loan: Loan) -> None:
        """The best makespan passes both ways at each launch. The loan's branches are brought up to date far less often,
        for the lower bound and for checkpoints; until then they cover more than is left."""
        ledger = self._ledger
        clock = self._run.clock
        due = clock.seconds() + first_loan.seconds
        explorers.load(first_loan.branches)
        while loan := self._loan:
            found = ledger.checked(explorers.advance(loan.upper))
            is_last = not (explorers.are_busy and self._may_go_on())
            began = clock.seconds()
            if not is_last and began < due:
                self._loan = ledger.settle(loan, found, kept=loan.branches)
                continue
            are_cores_short = ledger.in_stock < self._run.backend.threads
            kept, given = explorers.take_stock(give_every=1 if is_last else CORES_SHARE if are_cores_short else None)
            self._loan = ledger.settle(loan, found._replace(branches=given), kept)
            due = began + max(loan.seconds, (clock.seconds() - began) / STOCKTAKING_SHARE)
