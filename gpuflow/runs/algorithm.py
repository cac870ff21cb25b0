"""What a plan needs of an algorithm, whether it is built in or a user's."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gpuflow.model.problem import Problem
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.requests import Search

ENUMERATED_JOBS = 8  # 40,320 orders take milliseconds


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    iterations: int | None = None  # the paper's; without it, the default limit is a time
    fronts: bool = False  # takes a list of objectives
    proves: bool = False  # stops once its best order is proved optimal
    constructive: bool = False  # builds one order from partial ones, and then ends
    enumerates: bool = False  # with up to ENUMERATED_JOBS jobs, it just tries every order
    gpu_joins: bool = False  # under a time limit, with chains, a beam or a tree
    # Where a default has changed, or a new parameter's default is not the old behaviour: the value that earlier
    # versions ran with. A campaign that has such runs goes on with it.
    former_defaults: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    @abstractmethod
    def description(self) -> str: ...

    @property
    @abstractmethod
    def works_in_batches(self) -> bool:
        """Whether its work is in requests, which replications can share."""

    @abstractmethod
    def defaults(self) -> dict[str, Any]:
        """Of its parameters, as far as they can be stored."""

    @abstractmethod
    def parameter_help(self) -> list[tuple[str, str]]:
        """For each parameter, its name with its default, and what it takes."""

    @abstractmethod
    def checked_params(self, name: str, given: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
        """The given parameters and the defaults. `name` is what errors call the algorithm."""

    def entries_in_lock_step(self, params: Mapping[str, Any], problem: Problem) -> int | None:
        """The `Parameters.entries` of each run if the driver takes a whole cohort, and None if it takes one run."""
        return None

    def requests_on_card(self, problem: Problem) -> int:
        """Batches of a population's size in an iteration, if a card gains by keeping the population; else 0."""
        return 0

    def descents_on_card(self, params: Mapping[str, Any], problem: Problem) -> int:
        """The orders that a run takes to `TwoOpt` in an iteration."""
        return 0

    @abstractmethod
    def search(self, runs: Cohort, params: Mapping[str, Any]) -> Search[None]: ...
