"""The backend protocol. A backend must score (`scoring.py`), and all the rest is optional speed.

The searches here have plain versions, built from its scores. Those in `constructions.py` have none, and solvers do
without them. A GPU backend also takes device arrays (`gpu.py`).
"""

import math

from gpuflow.backends.chains import Chains, Greedy
from gpuflow.backends.constructions import Constructions
from gpuflow.backends.plain import anneal, descend, insert, moves, two_opt
from gpuflow.backends.plain.greedy import PlainChain
from gpuflow.backends.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem


class Backend(Scoring):
    """The first four searches give the very same answers on every backend."""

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
        return self if problem is self.problem else type(self)(problem, self.threads, self.halt, self._device)
