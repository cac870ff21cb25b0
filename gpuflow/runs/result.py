"""What a run gives back, and what it reports on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from gpuflow.decision.front import Front
from gpuflow.decision.topsis import topsis
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError


class Improvement(NamedTuple):
    """A new best value. For a list of objectives: the best value of each."""

    seconds: float
    iterations: int
    evaluations: int
    value: Any


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback receives. `fraction` is how much of the run's limit is used."""

    order: Array
    value: Any
    iterations: int
    evaluations: int
    seconds: float
    fraction: float
    lower_bound: float | None = None  # as in `Result`


@dataclass(frozen=True, eq=False)
class Result:
    """The best order of a run.

    `stop_reason` is `time_limit`, `iterations`, `target`, `optimal`, `finished`, `callback`, `interrupted`,
    `device_error` or, from `replicate`, `failed`. For a list of objectives, `order` is the TOPSIS choice from
    `front`, and `value` has an entry for each.
    """

    order: Array
    value: Any
    lower_bound: float | None  # None for a list of objectives, or a job cost function
    optimal: bool  # proved; for a list of objectives, that the front is complete
    stop_reason: str
    front: Front | None = field(repr=False)
    history: tuple[Improvement, ...] = field(repr=False)
    iterations: int
    evaluations: int
    seconds: float
    compile_seconds: float = field(repr=False)  # compiling or loading kernels; not part of `seconds`
    backend_seconds: float = field(repr=False)  # the part of `seconds` spent in the backend
    algorithm: str
    params: Mapping[str, Any] = field(repr=False)
    backend: str
    seed: int
    error: str | None = field(default=None, repr=False)  # the traceback of a driver that failed

    def choose(self, weights: ArrayLike | None = None, maximise: bool | Sequence[bool] = False) -> "Result":
        """This result with the compromise that TOPSIS picks from the front under these weights."""
        if self.front is None:
            raise InputError("only a run with a list of objectives has a front to choose from")
        chosen = topsis(self.front.values, weights, maximise).argmax()
        return replace(self, order=self.front.orders[chosen], value=self.front.values[chosen])
