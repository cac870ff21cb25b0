"""Those that search the tree beside the run's own threads, each from a thread of its own: here, a GPU."""

import threading
from abc import ABC, abstractmethod
from typing import Self

from gpuflow.backends import agreement
from gpuflow.backends.spare_gpu import warn_of_failure
from gpuflow.backends.tree import Findings, Tree
from gpuflow.model.errors import WrongAnswers
from gpuflow.model.objectives import MAKESPAN
from gpuflow.runs.state import RunState
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.solver.gpu_use import FEWEST_JOBS, WORTH_STARTING_SECONDS
from gpuflow.solver.proof.ledger import Ledger

PAUSE = 0.005  # seconds, while there is no branch to borrow


class Helper(ABC):
    """A context that ends the thread. If the helper fails, its loans go back, and the cores go on."""

    def __init__(self, run: RunState, ledger: Ledger) -> None:
        self._run, self._ledger = run, ledger
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    @property
    def is_working(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def _start(self) -> None:
        thread = threading.Thread(target=self._work, name="gpuflow proof", daemon=True)
        thread.start()
        self._thread = thread

    @abstractmethod
    def _work(self) -> None: ...


class GpuProof(Helper):
    """It joins a proof that has a time limit: at once if the GPU was asked for, and else if the proof lasts."""

    _has_tried = False

    def join_if_due(self) -> None:
        run = self._run
        is_due = run.gpu is None or run.gpu.is_named or run.clock.seconds() >= WORTH_STARTING_SECONDS
        if self._has_tried or not (is_due and run.is_timed and run.n_jobs >= FEWEST_JOBS):
            return
        self._has_tried, own = True, self._ledger.backend
        tree = run.gpu.for_tree(own.problem) if run.gpu else own.constructions and own.constructions.device_tree()
        if tree:
            self._tree: Tree = tree
            self._start()

    def _work(self) -> None:
        ledger, loan, cores = self._ledger, None, self._run.backend.threads
        ledger.others += cores
        try:
            while not self._stopping.is_set():
                # The clock stands while the cores compile, and so must the search.
                if stopwatch.is_running or self._tree.halt[0] or not (loan := ledger.lend(self._tree.capacity)):
                    self._stopping.wait(PAUSE)
                    continue
                found = self._tree.explore_for(loan.branches, loan.upper, loan.seconds)
                ledger.settle(loan, checked(found, ledger))
        except Exception as error:  # whatever a driver throws, the cores go on
            if loan:
                ledger.settle(loan, None)
            self._fail(error)
        finally:
            ledger.others -= cores

    def _fail(self, error: Exception) -> None:
        if self._run.gpu:
            self._run.gpu.drop(error)
        else:
            warn_of_failure(self._run.backend.name, error)


def checked(found: Findings, ledger: Ledger) -> Findings:
    """An order from elsewhere must have the makespan by which it has pruned."""
    if found.order is not None:
        score = found.upper * ledger.backend.problem.coefficients[0, MAKESPAN]
        if not agreement.scores_are_true(ledger.backend, found.order[None], score[None]):
            raise WrongAnswers
    return found
