"""Beam search and chains on a GPU, beside whatever the cores do in the same run."""

import threading
from collections.abc import Callable
from functools import partial

from gpuflow.backends import agreement
from gpuflow.backends.chains import FreeChains
from gpuflow.model.arrays import Array
from gpuflow.model.errors import WrongAnswers
from gpuflow.runs.state import RunState
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.solver import gpu_use
from gpuflow.solver.beam import BeamSearch
from gpuflow.solver.chain_search import Method, slice_seconds


class GpuSearch:
    """A context in which a thread keeps the GPU busy. Without a GPU to join the run, it does nothing.

    It runs beam search first, if it is given one, and then chains. Both start from the run's best order, and the chains
    take it over whenever it is better than theirs. Their own finds are checked on the CPU before they go to the run.
    """

    def __init__(self, run: RunState, method: Method) -> None:
        self._run, self._method = run, method
        self._chains: FreeChains | None = None
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self.has_failed = False
        if run.gpu and gpu_use.is_wanted(run):
            make = partial(method.chains, seed=run.new_seed(), seconds=run.seconds)
            self._chains = run.gpu.chains(method.problem, make)
        if self._chains:
            self._judge = run.backend_for(method.problem)
            self._score_of(run.best[0])  # its kernel is compiled now, and not beside a search

    def beam_search(self, memory: int) -> BeamSearch | None:
        """One on the GPU, to be given to `start`."""
        gpu = self._run.gpu.for_beam() if self._run.gpu and self._chains else None
        if gpu:
            return BeamSearch(self._run, memory, gpu)
        if not (self._run.gpu and self._run.gpu.backend):
            self._chains = None  # there is no GPU, or it has been dropped
        return None

    def __enter__(self) -> "GpuSearch":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._thread and self._chains:
            self._thread.join()
            self._run.evaluations += self._chains.evaluations

    def start(self, beams: BeamSearch | None = None, next_share: Callable[[], float] = lambda: 0) -> None:
        """From the run's best order so far. Before each pass, `next_share` gives the fraction at which beams end."""
        if self._chains:
            work = partial(self._work, self._chains, beams, next_share)
            thread = threading.Thread(target=work, name="gpuflow search", daemon=True)
            thread.start()
            self._thread = thread

    def _work(self, chains: FreeChains, beams: BeamSearch | None, next_share: Callable[[], float]) -> None:
        try:
            made_pass = True
            while made_pass and beams and beams.gpu and self._may_go_on():
                made_pass = beams.make_pass(next_share(), may_go_on=self._may_go_on)
            self.has_failed = beams is not None and beams.gpu is None
            if not self.has_failed and self._may_go_on():
                self._search(chains)
        except Exception as error:  # whatever a driver throws, the cores go on
            self.has_failed = True
            assert self._run.gpu is not None
            self._run.gpu.drop(error)

    def _may_go_on(self) -> bool:
        while stopwatch.is_running and not self._stopping.wait(0.01):
            pass  # the clock stands while the cores compile, and so must the search
        return not self._stopping.is_set() and not self._run.optimal and self._run.fraction < 1

    def _search(self, chains: FreeChains) -> None:
        run, began, meetings = self._run, self._run.fraction, 0
        known = run.best
        method, first_score = self._method, self._score_of(known[0])
        score = first_score
        chains.restart(known[0], score)
        if not agreement.steps_agree(chains, self._judge, method.steps_to_check):
            raise WrongAnswers
        while self._may_go_on():
            progress = (run.fraction - began) / (1 - began)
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
                score = scores[0]
                run.offer(orders[0])

    def _score_of(self, order: Array) -> float:
        return self._judge.host_scores(order[None])[0, 0]
