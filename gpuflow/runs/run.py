"""What a user's driver sees of its run."""

from collections.abc import Iterator
from typing import Any

from gpuflow.chaos.maps import ORDINARY
from gpuflow.chaos.sources import Source
from gpuflow.chaos.stream import RandomStream
from gpuflow.decision.front import Front
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import Objective
from gpuflow.model.own.shop import AnyShop
from gpuflow.runs.state import RunState


class Run:
    """The first argument of a driver: a generator that yields `Evaluate`, `Descend` or `InsertRest`.

    The run keeps the clock, the best order and the history, and ends the driver at a `yield` when a limit is reached.

    >>> from gpuflow import Evaluate, load, solve
    >>> def sample(run, size=64):
    ...     stream = run.stream()
    ...     for fraction in run.iterations():
    ...         values = yield Evaluate(stream.permutations(size, run.n_jobs))
    >>> solve(load("li4x3"), algorithm=sample, iterations=5, seed=1, params={"size": 20}).value
    64
    """

    def __init__(self, state: RunState) -> None:
        self._state = state

    @property
    def instance(self) -> Instance:
        """The `Instance`; with scenarios, that of their mean times."""
        return self._state.problem.instance

    @property
    def objective(self) -> Objective:
        """As the caller gave it."""
        return self._state.objective

    @property
    def shop(self) -> AnyShop:
        """The shop's name, or your own `Shop`."""
        return self._state.problem.own or self._state.problem.given_shop

    @property
    def n_jobs(self) -> int:
        """The count of jobs."""
        return self._state.n_jobs

    @property
    def n_machines(self) -> int:
        """The count of machines."""
        return self.instance.n_machines

    @property
    def seed(self) -> int:
        """The run's seed, from which its streams come."""
        return self._state.seed

    @property
    def initial(self) -> Array | None:
        """The order that the caller gave to start from, or the best of several. The run has scored it already."""
        initial = self._state.initial
        return None if initial is None else initial[0].copy()

    @property
    def initial_orders(self) -> Array | None:
        """All the orders that the caller gave, the best first. Both are None if there were none."""
        initial = self._state.initial
        return None if initial is None else initial.copy()

    @property
    def iteration(self) -> int:
        """How many iterations are complete."""
        return self._state.iteration

    @property
    def evaluations(self) -> int:
        """How many orders and neighbours have been scored."""
        return self._state.evaluations

    @property
    def fraction(self) -> float:
        """How far the run is, from 0 to 1: through any limit on iterations or evaluations, or else its time."""
        return self._state.fraction

    @property
    def best_order(self) -> Array:
        """The best so far. For a list of objectives, see `front`."""
        return self._state.best[0].copy()

    @property
    def best_choices(self) -> dict[str, Array]:
        """In your own shop, the levels that go with `best_order`, by the name of each choice."""
        return self._state.named(self._state.levels)

    @property
    def best_value(self) -> Any:
        """The best so far. For a list of objectives, the best of each."""
        return self._state.history[-1].value

    @property
    def front(self) -> Front | None:
        """For a list of objectives: of all orders scored so far, those that no other dominates."""
        return self._state.front()

    def stream(self, source: Source = ORDINARY, *, x0: float | None = None, orbits: int = 1) -> RandomStream:
        """A new `RandomStream`, of a chaotic map or the ordinary generator. The run's seed decides its numbers.

        Args:
            source: As for `RandomStream`.
            x0: As for `RandomStream`.
            orbits: As for `RandomStream`.
        """
        return self._state.stream(source, x0, orbits)

    def iterations(self) -> Iterator[float]:
        """The driver's main loop, which the iteration limit ends. Gives `fraction` as each iteration starts."""
        state = self._state
        for fraction in state.iterations():
            if state.is_out_of_time():  # the loop only looks at the clock when the driver yields
                state.stop("time_limit")
                return
            yield fraction
