"""Beam search and chains on a GPU, beside whatever the cores do in the same run."""

from collections.abc import Callable
from functools import partial

from gpuflow.backends.checking import agreement
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import FreeChains
from gpuflow.model.arrays import Array
from gpuflow.model.errors import WrongAnswers
from gpuflow.runs.state import RunState
from gpuflow.solver.beam import BeamSearch, beam_on_gpu
from gpuflow.solver.chain_search import Method, slice_seconds
from gpuflow.solver.helper import Helper


class GpuSearch(Helper):
    """A context in which a thread keeps the GPU busy. Without a GPU to join the run, it does nothing.

    It runs beam search first, if it is given one, and then chains. Both start from the run's best order, and the chains
    take it over whenever it is better than theirs. Their own finds are checked on the CPU before they go to the run.
    """

    def __init__(self, run: RunState, method: Method) -> None:
        super().__init__(run)
        self._method = method
        self._gpu = run.searching_gpu
        self._chains = self._gpu.attempt(self._chains_on) if self._gpu else None
        if self._chains:
            self._judge = run.backend_for(method.problem)
            self._score_of(run.best[0])  # its kernel is compiled now, and not beside a search

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        if self._chains:
            self._run.evaluations += self._chains.evaluations

    @property
    def has_failed(self) -> bool:
        return self._gpu is not None and self._gpu.has_failed

    def beam_search(self, memory: int) -> BeamSearch | None:
        """One on the GPU, to be given to `start`."""
        on_gpu = beam_on_gpu(self._run) if self._chains else None
        return BeamSearch(self._run, memory, on_gpu) if on_gpu else None

    def start(self, beams: BeamSearch | None = None, next_share: Callable[[], float] = lambda: 0) -> None:
        """From the run's best order so far. Before each pass, `next_share` gives the fraction at which beams end."""
        if self._gpu and (chains := self._chains):
            self._start(partial(self._gpu.attempt, lambda _: self._work(chains, beams, next_share)))

    def _chains_on(self, card: Backend) -> FreeChains:
        chains = self._method.chains(card.for_problem(self._method.problem), self._run.new_seed(), self._run.seconds)
        assert isinstance(chains, FreeChains)
        return chains

    def _work(self, chains: FreeChains, beams: BeamSearch | None, next_share: Callable[[], float]) -> None:
        made_pass = True
        while made_pass and beams and beams.gpu and self._may_go_on():
            made_pass = beams.make_pass(next_share(), may_go_on=self._may_go_on)
        if not self.has_failed and self._may_go_on():
            self._search(chains)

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
