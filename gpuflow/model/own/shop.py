"""What a user says of a shop, before there is an instance."""

import inspect
import keyword
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

from gpuflow.model.errors import InputError, whole_number
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.user_code import find_named, names_user_code

OF_STATE = ("front", "start", "end", "position", "previous")
# Choices are keywords of calls that have these too, and columns of a plan beside these.
_TAKEN = ("orders", "order", "partial", "jobs", "state", "neighbourhood", "placed", "instance", "shop", "self")
_COLUMNS = ("job", "job_label", "machine", "machine_label", "completion", "departure", "factory")
MOST_NAMES = 32  # of each kind
MOST_LEVELS = 127


class Shop:
    """Your own shop, for any `shop` argument. Its step is plain Python, which is compiled for the CPU's lanes or CUDA.

    Args:
        step: `step(data, state, job)` runs one job through the line. It sets `state.start[k]` and `state.front[k]`,
            and `state.end[k]` if the job ends before it leaves. It can read `state.position` and `state.previous`.
        data: More for the step to read, beside `times`, `machines`, `jobs`, `release`, `due`, `weights`, `setups` and
            `lags`: a dict of numbers and arrays, or a function that gives one for an instance.
        totals: Names of numbers that the step keeps, as `state.idle`. They begin at 0, and each is an objective.
        per_machine: Names of rows that it keeps, as `state.age[k]`. They begin at 0.
        choices: By name, a count of levels. Each operation has one, which the step reads as `state.speed[k]`.
        name: For summaries and charts; by default the step's.

    >>> from gpuflow import Evaluator, Instance
    >>> def slowing(data, state, job):
    ...     ready = 0
    ...     for k in range(data.machines):
    ...         state.start[k] = max(ready, state.front[k])
    ...         ready = state.front[k] = state.start[k] + data.times[job, k] + data.wear * state.position
    >>> Evaluator(Instance([[1, 5], [2, 1]]), shop=Shop(slowing, {"wear": 10}))([0, 1]).item()
    24
    """

    def __init__(
        self,
        step: Callable[[Any, Any, int], None],
        data: Mapping[str, Any] | Callable[[Any], Mapping[str, Any]] | None = None,
        *,
        totals: Iterable[str] = (),
        per_machine: Iterable[str] = (),
        choices: Mapping[str, int] | None = None,
        name: str | None = None,
    ) -> None:
        try:
            inspect.signature(step).bind(None, None, None)
        except (TypeError, ValueError):
            raise InputError(f"a shop's step must be a function of data, state and job, not {step!r}") from None
        if not (data is None or callable(data) or isinstance(data, Mapping)):
            raise InputError(f"a shop's data must be a dict, or a function of the instance, not {type(data).__name__}")
        if not isinstance(choices or {}, Mapping):
            raise InputError(f"choices must be a dict of names and counts, such as {{'speed': 3}}, not {choices!r}")
        self.step = step
        self.data = data if callable(data) else dict(data or {})
        self.totals = _names("totals", totals, OBJECTIVES)
        self.per_machine = _names("per_machine", per_machine)
        self.choices = {
            each: whole_number(f"the count of levels of {each}", (choices or {})[each], 1, MOST_LEVELS)
            for each in _names("choices", choices or (), _TAKEN + _COLUMNS)
        }
        for each, count in Counter([*self.totals, *self.per_machine, *self.choices]).items():
            if count > 1:
                raise InputError(f"the shop's state would have {each} twice; rename one")
        self.name = _name_of(step) if name is None else str(name)
        self._sources()  # while the files are as Python read them

    def _sources(self) -> dict[str, list[str]]:
        from gpuflow.tracing import sources

        return sources.texts_of(self.step)

    def __getstate__(self) -> dict[str, Any]:
        """A worker that gets the step by value has no file to compile it from."""
        return vars(self) | {"sources": self._sources()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from gpuflow.tracing import sources

        sources.remember(state.pop("sources"))
        vars(self).update(state)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Shop({self.name})"


AnyShop: TypeAlias = str | Shop


def own_shop(given: object) -> Shop | None:
    """None for anything that may be the name of a built-in one."""
    found = find_named(given) if names_user_code(given) else given
    if not isinstance(found, Shop) and (callable(found) or found is not given):
        raise InputError(
            f"the shop {given if found is not given else _name_of(found)} is no gpuflow.Shop; make one of its step"
        )
    return found if isinstance(found, Shop) else None


def totals_of(given: object) -> tuple[str, ...]:
    return shop.totals if (shop := own_shop(given)) else ()


def _name_of(step: Any) -> str:
    return _name_of(step.func) if isinstance(step, partial) else getattr(step, "__name__", type(step).__name__)


def _names(what: str, given: Iterable[str], taken: Iterable[str] = ()) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of names, not {given!r}")
    names = tuple(given)
    for name in names:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
            raise InputError(f"{what}: {name!r} cannot follow `state.`; use letters, digits and inner underscores")
        if name in OF_STATE or name in taken:
            raise InputError(f"{what}: {name!r} has a meaning already; use another name")
    if len(names) > MOST_NAMES:
        raise InputError(f"{what} may have {MOST_NAMES} names at most, not {len(names)}")
    return names
