"""Chains on a GPU, beside whatever the cores do in the same run."""

import threading
from functools import partial

from gpuflow.backends import agreement
from gpuflow.backends.base import WrongAnswers
from gpuflow.backends.break_even import suits_gpu
from gpuflow.backends.chains import FreeChains
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runs.state import RunState
from gpuflow.simd.compilation import stopwatch
from gpuflow.solver.chain_search import Method, slice_seconds

# Unless a device is named, a GPU is started only for searches this long and this large. Less is soon solved.
WORTH_STARTING_SECONDS, WORTH_STARTING_JOBS = 5.0, 50
FEWEST_JOBS = 12  # below this, every order can be tried
LONGEST_STEP = 2 * 10**9  # cells in one scan of one chain; a longer one would overrun the time limit


def can_join(problem: Problem) -> bool:
    """Whether a GPU's chains can add to a search with a time limit."""
    if problem.n_columns > 1 or problem.job_cost or not suits_gpu(problem) or problem.n_jobs < FEWEST_JOBS:
        return False
    passes = 3 * 512 if problem.rounded.has_tails else problem.n_jobs  # over the order, by all of a block's threads
    return passes * problem.shop.times.size <= LONGEST_STEP


class GpuSearch:
    """A context in which a thread keeps the GPU's chains running. Without a GPU to join the run, it does nothing.

    The chains take over the run's best order whenever it is better than theirs. Their own finds are checked on the
    CPU, and go to the run once `share` is called, or at the end.
    """

    def __init__(self, run: RunState, method: Method) -> None:
        self._run, self._method = run, method
        self._chains: FreeChains | None = None
        self._thread: threading.Thread | None = None
        self._stopping, self._sharing = threading.Event(), False
        self._find: Array | None = None  # that the run has not been given
        long_and_large = run.seconds >= WORTH_STARTING_SECONDS and run.n_jobs >= WORTH_STARTING_JOBS
        wanted = run.is_timed and (long_and_large or run.backend.device is not None)
        if wanted and can_join(method.problem):
            make = partial(method.chains, seed=run.new_seed(), seconds=run.seconds)
            self._chains = run.backend.gpu_chains(method.problem, make)
        if self._chains:
            self._judge = run.backend_for(method.problem)
            self._score_of(run.best[0])  # its kernel is compiled now, and not beside a search

    def __enter__(self) -> "GpuSearch":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._thread and self._chains:
            self._thread.join()
            self._run.evaluations += self._chains.evaluations
            self._hand_over()

    def start(self) -> None:
        """From the run's best order so far."""
        if self._chains:
            thread = threading.Thread(target=self._search_or_drop, args=(self._chains,), name="gpuflow", daemon=True)
            thread.start()
            self._thread = thread

    def share(self) -> None:
        self._sharing = True

    def _search_or_drop(self, chains: FreeChains) -> None:
        try:
            self._search(chains)
        except Exception as error:  # whatever a driver throws, the cores go on
            self._hand_over()
            self._run.backend.drop_gpu(error)

    def _search(self, chains: FreeChains) -> None:
        run, began, meetings = self._run, self._run.fraction, 0
        known = run.best
        method, first_score = self._method, self._score_of(known[0])
        score = first_score
        chains.restart(known[0], score)
        if not agreement.steps_agree(chains, self._judge, method.steps_to_check):
            raise WrongAnswers
        while not self._stopping.is_set() and not run.optimal and (fraction := run.fraction) < 1:
            if stopwatch.is_running:  # the clock stands while the cores compile, and so must the search
                self._stopping.wait(0.01)
                continue
            progress = (fraction - began) / (1 - began)
            previous, known = known, run.best
            offered = score if known is previous else self._score_of(known[0])
            if offered < score:
                score = offered
                chains.regroup(known[0], score)
            elif int(progress * method.meetings) > meetings:
                meetings = int(progress * method.meetings)
                chains.regroup()
            chains.run_for(method.temperature(first_score, progress), slice_seconds(run))
            orders, scores = chains.best()
            if scores[0] < score:
                if not agreement.scores_are_true(self._judge, orders, scores):
                    raise WrongAnswers
                self._find, score = orders[0], scores[0]
            if self._sharing:
                self._hand_over()

    def _score_of(self, order: Array) -> float:
        return self._judge.host_scores(order[None])[0, 0]

    def _hand_over(self) -> None:
        find, self._find = self._find, None
        if find is not None:
            self._run.offer(find)
