"""The open work of a proof. It is lent to whoever searches: the cores, a GPU, or a cluster's workers.

A loan stays open work until it is settled, so a borrower may vanish at any moment, and a checkpoint may be taken.
"""

import math
import threading
from dataclasses import dataclass

from gpuflow.backends.checking import agreement
from gpuflow.backends.protocol.tree import Branch, Findings, Proof, Trial, divided
from gpuflow.model.bounds import makespan_bound
from gpuflow.model.errors import WrongAnswers
from gpuflow.model.objectives import MAKESPAN
from gpuflow.runs.state import RunState
from gpuflow.runtime.lazy import cached_property
from gpuflow.solver.proof import trials

TIME_SHARE = 0.8  # of the time left, that a trial is planned to take at most
# A borrower keeps a loan for a share of the time that the trial has taken, so that its end leaves few of them idle.
SLICE_SHARE, SHORTEST_SLICE, LONGEST_SLICE = 0.05, 0.02, 2.0


@dataclass(frozen=True, eq=False)
class Loan:
    branches: list[Branch]
    upper: int
    seconds: float  # after which it should be settled

    @cached_property
    def bound(self) -> int:
        return min(branch.bound for branch in self.branches)


class Ledger:
    """Works in whole ticks. Times in floats are rounded: they get a close lower bound, but no proof.

    Any thread may call it.
    """

    def __init__(self, run: RunState, is_patient: bool = False) -> None:
        self._run, self.backend, self._is_patient = run, run.backend_for(run.problem.rounded), is_patient
        self._lock = threading.RLock()
        first = Trial(int(makespan_bound(self.backend.problem.shop)), 1)
        ended, self._under_way, waiting = run.proof() or Proof([first], None, [])
        self._ended, self._waiting = list(ended), list(waiting)
        self._loans: dict[Loan, None] = {}  # in the sequence of lending, so that a run repeats
        self._best: object = None  # the run's, when it was last scored
        self._upper = int(self.backend.problem.shop.horizon) + 1
        self.others = 0  # for whom branches are kept in stock
        self.is_over = False
        self.nodes, self._seconds = 0, 0.0  # in this process: the nodes, and the time in which any loan was out
        self._counted_until = self._trial_began = run.clock.seconds()
        run.proof = self.state

    def lend(self, most: int, wanted: int = 1) -> Loan | None:
        """Up to so many branches, and as many as are `wanted` if they can be halved. None if none is free."""
        with self._lock:
            if self.is_over:
                return None
            upper = self._trial().value
            ranked = divided(self._waiting, wanted + 2 * self.others)
            kept = ranked[1 : 2 * self.others : 2]  # every other of the largest
            offered = ranked[: 2 * self.others : 2] + ranked[2 * self.others :]
            self._waiting = kept + offered[most:]
            return self._new_loan(offered[:most], upper) if offered else None

    def settle(self, loan: Loan, found: Findings | None, kept: list[Branch] | None = None) -> Loan | None:
        """Without findings, the loan is still to search. What is `kept` is a new loan, unless its trial has ended."""
        found = found or Findings(loan.branches, loan.upper, None, 0)
        with self._lock:
            if found.order is not None:
                self._run.offer(found.order)
                self._upper = min(self._upper, found.upper)
            self._count_time()
            self.nodes += found.nodes
            self._run.evaluations += found.nodes
            if loan not in self._loans or self._under_way is None:  # its trial has ended meanwhile
                return None
            del self._loans[loan]
            self._waiting += found.branches
            trial = Trial(min(self._under_way.value, self.upper()), self._under_way.nodes + found.nodes)
            self._under_way = trial
            renewed = self._new_loan(kept, trial.value) if kept else None
            self._raise_bound(trial)
            return renewed if renewed in self._loans else None

    def checked(self, found: Findings) -> Findings:
        """An order from elsewhere must have the makespan by which it has pruned."""
        if found.order is not None:
            score = found.upper * self.backend.problem.coefficients[0, MAKESPAN]
            if not agreement.scores_are_true(self.backend, found.order[None], score[None]):
                raise WrongAnswers
        return found

    def state(self) -> Proof:
        with self._lock:
            lent = [branch for loan in self._loans for branch in loan.branches]
            return Proof(self._ended[:], self._under_way, self._waiting + lent)

    def upper(self) -> int:
        """The shortest makespan that is known."""
        with self._lock:
            if (best := self._run.best) is not self._best:
                score = self.backend.host_scores(best[0][None])[0, 0]
                self._best = best
                self._upper = min(self._upper, int(score // self.backend.problem.coefficients[0, MAKESPAN]))
            return self._upper

    @property
    def in_stock(self) -> int:
        return len(self._waiting)

    @property
    def pace(self) -> float:
        """Nodes a second."""
        return self.nodes / self._seconds if self._seconds else 0.0

    def nodes_needed(self) -> float:
        """A quick guess, and mostly a high one, at the nodes that a proof still takes."""
        with self._lock:
            done = self._under_way.nodes if self._under_way else 0
            if self._under_way and done > 2 * trials.expected_nodes(self._ended, self._under_way.value):
                return math.inf  # the earlier trials were no guide
            return max(trials.expected_nodes(self._ended, self.upper()) - done, done / 4)

    def _trial(self) -> Trial:
        """The one under way, or else the next."""
        run = self._run
        if self._under_way is None:
            affordable = TIME_SHARE * (run.seconds - run.clock.seconds()) * self.pace if self.pace else math.inf
            value = trials.next_value(self._ended, self.upper(), affordable, self._is_patient)
            self._under_way, self._waiting, self._trial_began = Trial(value, 0), [Branch.root()], run.clock.seconds()
        self._under_way = self._under_way._replace(value=min(self._under_way.value, self.upper()))
        return self._under_way

    def _new_loan(self, branches: list[Branch], upper: int) -> Loan:
        seconds = SLICE_SHARE * (self._count_time() - self._trial_began)
        loan = Loan(branches, upper, min(max(seconds, SHORTEST_SLICE), LONGEST_SLICE))
        self._loans[loan] = None
        return loan

    def _raise_bound(self, trial: Trial) -> None:
        bounds = [branch.bound for branch in self._waiting] + [loan.bound for loan in self._loans]
        bound = min([trial.value, *bounds])
        self._run.bound = max(self._run.bound, self._score_below(bound))
        if bound == trial.value:
            self._ended.append(Trial(bound, max(1, trial.nodes)))
            self._under_way, self._waiting, self._loans, self.is_over = None, [], {}, bound == self._upper

    def _count_time(self) -> float:
        now = self._run.clock.seconds()
        self._seconds += now - self._counted_until if self._loans else 0
        self._counted_until = now
        return now

    def _score_below(self, ticks: int) -> float:
        """The run's own score of a lower bound in ticks."""
        problem = self._run.problem
        rate = problem.coefficients[0, MAKESPAN].item()
        if problem.shop.exact:
            return rate * ticks
        # Rounding moves a time by half a tick at most, and a longest path has up to 2 x jobs + machines of them.
        return rate * problem.rounding_tick * (ticks - problem.n_jobs - problem.n_machines)
