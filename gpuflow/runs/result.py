"""What a run gives back, and what it reports on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.decision.front import Front
from gpuflow.decision.topsis import topsis
from gpuflow.evaluation.plans import schedule_with
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.frames import frame_of, html_of, listed
from gpuflow.model.instance import Instance, job_names
from gpuflow.model.own.shop import AnyShop
from gpuflow.model.schedule import DICT_VERSION, Schedule
from gpuflow.model.user_code import name_of
from gpuflow.runtime.lazy import cached_property


class Improvement(NamedTuple):
    """A new best value.

    Attributes:
        seconds: Into the run.
        iterations: How many iterations are complete.
        evaluations: How many orders and neighbours have been scored.
        value: For a list of objectives, the best value of each.
    """

    seconds: float
    iterations: int
    evaluations: int
    value: Any


class Source(NamedTuple):
    """What makes a result's schedule of its order."""

    instance: Instance
    shop: AnyShop
    choices: Array | None  # as in the definition's `Form`


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback receives.

    Attributes:
        order: The best so far.
        value: The best so far; for a list of objectives, that of each.
        iterations: How many iterations are complete.
        evaluations: How many orders and neighbours have been scored.
        seconds: Into the run.
        fraction: How much of the run's limit is used.
        lower_bound: As in `Result`.
        proof_share: From `exact`, after a second or so: an estimate of the share of the proof's nodes that is done.
        proof_seconds: And of the time that the rest will take at the present pace, if the order is optimal.
        choices: As in `Result`.
    """

    order: Array
    value: Any
    iterations: int
    evaluations: int
    seconds: float
    fraction: float
    lower_bound: float | None = None
    proof_share: float | None = None
    proof_seconds: float | None = None
    choices: dict[str, Array] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Result:
    """The best order of a run.

    Attributes:
        order: For a list of objectives, the TOPSIS choice from `front`.
        value: The order's; for a list of objectives, one for each.
        lower_bound: No order has a lower value. None for a list, your own function or scenarios, unless the order is
            optimal.
        optimal: Whether that is proved; for a list of objectives, that the front is complete.
        stop_reason: `time_limit`, `iterations`, `evaluations`, `target`, `optimal`, `finished`, `callback`,
            `interrupted`, `device_error` or, from `replicate`, `failed`.
        front: For a list of objectives, the `Front`.
        history: Each `Improvement`.
        iterations: How many iterations are complete.
        evaluations: How many orders and neighbours have been scored.
        seconds: That the search took.
        compile_seconds: For compiling or loading kernels; not part of `seconds`.
        backend_seconds: The part of `seconds` spent in the backend.
        algorithm: Its name.
        params: All its parameters, with the defaults.
        backend: That served, such as `cpu` or `cpu+cuda`.
        seed: With which the run repeats.
        error: The traceback of a driver that failed.
        choices: In your own shop, the levels that go with `order`, by the name of each choice: [job][machine].
    """

    order: Array
    value: Any
    lower_bound: float | None
    optimal: bool
    stop_reason: str
    front: Front | None = field(repr=False)
    history: tuple[Improvement, ...] = field(repr=False)
    iterations: int
    evaluations: int
    seconds: float
    compile_seconds: float = field(repr=False)
    backend_seconds: float = field(repr=False)
    algorithm: str
    params: Mapping[str, Any] = field(repr=False)
    backend: str
    seed: int
    error: str | None = field(default=None, repr=False)
    _source: "Source | None" = field(default=None, repr=False)
    choices: dict[str, Array] = field(default_factory=dict, repr=False, kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"choices": {}} | state)

    @cached_property
    def schedule(self) -> Schedule:
        """The plan of `order`, with the search's own choices of parallel machines or factories.

        It has `value` under the built-in objectives and a job cost, which the order alone may not. Your own function
        of orders sees no plan, so `value` is then the function's, and this is just `schedule(instance, order)`. For
        scenarios, `value` is their risk, and the plan has their mean times.
        """
        if self._source is None:
            raise InputError("this result does not know its instance; use gpuflow.schedule(instance, result.order)")
        return schedule_with(self._source.instance, self.order, self._source.shop, self._source.choices, self.choices)

    def choose(self, weights: ArrayLike | None = None, maximise: bool | Sequence[bool] = False) -> "Result":
        """This result with the compromise that TOPSIS picks from the front under these weights.

        Args:
            weights: As for `topsis`.
            maximise: As for `topsis`.
        """
        if self.front is None:
            raise InputError("only a run with a list of objectives has a front to choose from")
        chosen = topsis(self.front.values, weights, maximise).argmax()
        choices = {name: levels[chosen] for name, levels in self.front.choices.items()}
        return replace(self, order=self.front.orders[chosen], value=self.front.values[chosen], choices=choices)

    def to_dict(self) -> dict[str, Any]:
        """Its attributes as JSON can hold them. Jobs count from 0, and a parameter such as a function is its name."""
        own = {each.name: getattr(self, each.name) for each in fields(self) if not each.name.startswith("_")}
        own["front"] = None if self.front is None else vars(self.front)
        own["history"] = [step._asdict() for step in self.history]
        return {"version": DICT_VERSION} | _plain(own)

    def to_frame(self) -> Any:
        """A pandas frame with one row; or for a list of objectives, with a row for each point of the front.

        The frames of several results can be joined. `pandas.DataFrame(result.history)` gives the improvements.
        """
        about = ("algorithm", "seed", "lower_bound", "optimal", "stop_reason", "iterations", "evaluations", "seconds")
        run = [getattr(self, name) for name in about]
        if self.front is None:
            return frame_of(["value", "order", *about], [[self.value, self.order, *run]])
        points = zip(self.front.values.tolist(), self.front.orders)
        return frame_of([*self.front.objectives, "order", *about], [[*values, order, *run] for values, order in points])

    def _repr_html_(self) -> str:
        instance = self._source.instance if self._source else None
        names = job_names(instance) if instance else [str(job + 1) for job in range(len(self.order))]
        facts = {
            "value": ", ".join(f"{value:.10g}" for value in np.ravel(self.value)) + ", optimal" * self.optimal,
            "lower bound": None if self.optimal else self.lower_bound,
            "front": None if self.front is None else f"{len(self.front)} points in {', '.join(self.front.objectives)}",
            "order": listed([names[job] for job in self.order]),
            "search": f"{self.algorithm} on {self.backend}, seed {self.seed}; ended by {self.stop_reason}",
            "effort": f"{self.seconds:.3g} s, {self.iterations:,} iterations, {self.evaluations:,} evaluations",
        }
        return html_of(f"Result for {(instance and instance.name) or 'an instance'}", facts)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, int | float | str | None) else name_of(value) if callable(value) else str(value)
