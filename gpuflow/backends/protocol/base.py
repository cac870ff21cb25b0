"""The backend protocol. A backend must score (`scoring.py`), and all the rest is optional speed.

The searches here have plain versions, built from its scores. Those in `constructions.py` have none, and solvers do
without them. A GPU backend also takes device arrays (`gpu.py`).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

from gpuflow.backends.plain import anneal, decode, descend, insert, moved, moves, reinsert, two_opt
from gpuflow.backends.plain.greedy import PlainChain
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.backends.protocol.constructions import Constructions
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.backends.protocol.workspace import Workspace
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem

MoveFinder = Callable[[int, Array], tuple[Array, Array]]


class Backend(Scoring):
    """All but the chains give the very same answers on every backend."""

    # `scores`, `insertions` and the next four operations also take arrays of the workspace, and then give such.
    workspace = Workspace()

    def joined(self, backends: Sequence[Self]) -> Self:
        """One whose rows fall into equal parts, each of the instance of one of these, and is halted with this one.

        It serves only arrays of the workspace, and `two_opt`. A backend that gains nothing by it need not have it.
        """
        raise NotImplementedError(f"the {self.name} backend takes one instance at a time")

    def decode(self, keys: Array, falling: bool = False) -> Array:
        """The jobs of each row of float64 keys, by rising or falling key. Equal keys keep the jobs' own order."""
        return decode.decode(keys, falling)

    def move_finder(self, keys: Array) -> MoveFinder:
        """Gives a function of a job and marks: the job's positions by rising key, and if its keys became the marks.

        The keys are [run][job][member], from 0 to 1. The marks, and both results, are [run][member]. Between two calls,
        only the keys of the first one's job may change.
        """
        return partial(moved.find_moves, keys)

    def moved_scores(self, orders: Array, sources: Array, targets: Array) -> Array:
        """The scores with the job at each order's source position inserted at its target. Both are int32.

        A move that changes nothing may be skipped, and then scores `problem.worst`.
        """
        return moved.moved_scores(self, orders, sources, targets)

    def reinsert(self, orders: Array, scores: Array, jobs: Array) -> tuple[Array, Array]:
        """Move the `jobs` of each order in turn, each to its best place. The orders and their scores change in place.

        `jobs` is an int32 host array, [row][turn], with -1 for a turn that is left out. Gives the score after each
        turn, and before that the order after each that is not left out.
        """
        return reinsert.reinsert(self.insert_rest, orders, scores, jobs)

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        """For each order and each source position in [first, last): the best target and its score.

        An insertion may go to any position; an exchange or reversal looks from the source onward. Staying
        put counts as a move, and the lowest target wins a tie.
        """
        return moves.best_moves(self, kind, orders, first, last)

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        """Local optima of the orders, their scores, and how many neighbours each looked at.

        Blocks of source positions take turns, and each makes its best move if that improves the order.
        """
        return descend.descend(self, self.best_moves, kind, orders)

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        """As `descend`, by first improvement, for a makespan that has tails and no setups.

        A sweep tries each position with each later one, and makes every exchange that is no worse as it comes to it.
        Sweeps go on until one has gained nothing.
        """
        return two_opt.two_opt(self, orders)

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        """Put the jobs from position `placed` on, one by one, each at its best place among those before it.

        Gives the orders and their scores. On a halt the jobs not yet placed stay where they are.
        """
        return insert.insert_rest(self, self.best_moves, orders, placed)

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        """Iterated greedy chains, as many as keep this backend busy and can each get far in the `seconds`."""
        return PlainChain(self, self.descend, self.insert_rest, greedy, seed)

    def annealers(self, seed: int, population: int = 1) -> Chains:
        """Chains of simulated annealing, whose temperature is the tau of `annealing.py`.

        A backend that can runs about `population` of them, or more if that is what keeps it busy.
        """
        return anneal.PlainAnnealer(self, seed)

    @property
    def constructions(self) -> Constructions | None:
        return None

    def for_problem(self, problem: Problem) -> "Backend":
        """A backend like this one, and halted with it, for a related problem."""
        return self if problem is self.problem else type(self)(problem, self.threads, self.halt, self.device)
