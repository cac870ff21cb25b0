"""How much of a proof is done, and how long the rest will take, from samples of the tree."""

import numpy as np

from gpuflow.backends.protocol.tree import Branch, Tree
from gpuflow.runs.state import RunState
from gpuflow.solver.proof.ledger import Ledger

FIRST_AFTER = 1.0  # seconds, and the least between two samples
TIME_SHARE = 0.015  # that sampling may take
SAMPLES_A_SECOND, MOST_SAMPLES = 500, 20_000  # nodes at each depth, by how long the run has lasted


class Forecast:
    """The rest is what the trial under way has left, and a last one for the best makespan unless that is it."""

    def __init__(self, run: RunState, ledger: Ledger) -> None:
        self._run, self._ledger, self._random = run, ledger, np.random.default_rng(run.seed)
        self._due = run.clock.seconds() + FIRST_AFTER
        self._whole_trees: dict[int, list[float]] = {}  # estimates, by the value of a trial

    @property
    def is_due(self) -> bool:
        return self._run.has_callback and self._run.clock.seconds() >= self._due

    def renew(self, tree: Tree) -> None:
        run, began, upper = self._run, self._run.clock.seconds(), self._ledger.upper()
        ended, under_way, branches = self._ledger.state()
        samples = int(min(SAMPLES_A_SECOND * began, MOST_SAMPLES))
        done, rest = sum(trial.nodes for trial in ended), 0.0
        if under_way:
            done += under_way.nodes
            rest += tree.nodes_below(branches, min(under_way.value, upper), samples, self._random)
        if under_way is None or under_way.value < upper:
            estimates = self._whole_trees.setdefault(upper, [])
            estimates.append(tree.nodes_below([Branch.root()], upper, samples, self._random))
            rest += float(np.average(estimates, weights=np.arange(1, len(estimates) + 1)))  # later ones are larger
        if self._ledger.pace and not tree.halt[0]:
            run.forecast = done / (done + rest), rest / self._ledger.pace
        now = run.clock.seconds()
        self._due = now + max(FIRST_AFTER, (now - began) / TIME_SHARE)
