"""The objectives. Each is a combination of a few terms, and the backends know only the terms."""

import dis
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, TypeAlias

from gpuflow.model.errors import InputError, one_of, real_number
from gpuflow.model.user_code import find_named, names_user_code

JobCost: TypeAlias = Callable[[float, float, float], float]
Single: TypeAlias = str | JobCost | Callable[[Any], Any] | Mapping[Any, float]
Objective: TypeAlias = Single | Sequence[Single]
Sum: TypeAlias = dict[str | JobCost, float]

# The first three terms have a rate per job; the others have one coefficient. The totals of a user's shop follow them.
FLOW, TARDINESS, EARLINESS, TARDY, CUSTOM, MAKESPAN, MAX_TARDINESS = range(7)
N_RATED, N_TERMS = 3, 7
MAX_OBJECTIVES = 32
_DECLARATION = "_takes_partial_orders"


@dataclass(frozen=True)
class Definition:
    formula: str
    terms: tuple[int, ...]
    weighted: bool = False
    mean: bool = False

    @property
    def needs_due_dates(self) -> bool:
        return not set(self.terms) <= {FLOW, MAKESPAN}


OBJECTIVES = {
    "makespan": Definition("max C", (MAKESPAN,)),
    "flow-time": Definition("sum C", (FLOW,)),
    "weighted-flow-time": Definition("sum w C", (FLOW,), weighted=True),
    "tardiness": Definition("sum T", (TARDINESS,)),
    "weighted-tardiness": Definition("sum w T", (TARDINESS,), weighted=True),
    "max-tardiness": Definition("max T", (MAX_TARDINESS,)),
    "tardy-jobs": Definition("number of jobs with T > 0", (TARDY,)),
    "earliness": Definition("sum E", (EARLINESS,)),
    "weighted-earliness": Definition("sum v E", (EARLINESS,), weighted=True),
    "earliness-tardiness": Definition("sum (E + T)", (EARLINESS, TARDINESS)),
    "mean-weighted-tardiness": Definition("sum w T / sum w", (TARDINESS,), weighted=True, mean=True),
    "mean-weighted-earliness": Definition("sum v E / sum v", (EARLINESS,), weighted=True, mean=True),
}


def is_list(objective: object) -> bool:
    return isinstance(objective, (list, tuple))


def as_sums(objective: Any, totals: Sequence[str] = ()) -> list[Sum]:
    """One checked weighted sum for each column of the result. `totals` are those of a user's shop."""
    columns = objective if is_list(objective) else [objective]
    if not 1 <= len(columns) <= MAX_OBJECTIVES:
        raise InputError(f"a list of objectives needs 1 to {MAX_OBJECTIVES} entries, not {len(columns)}")
    return [_as_sum(column, totals) for column in columns]


def parse(text: str) -> Objective:
    """An objective as typed: `makespan`, the sum `makespan=0.5+tardiness=0.5`, or the list `a,b`."""
    if "," in text:
        return [_parse_sum(column) for column in text.split(",")]
    return _parse_sum(text)


def user_code_in(objective: Any) -> list[str]:
    """The terms that are given as `module:function`."""
    columns = objective if is_list(objective) else [objective]
    terms = (term for column in columns for term in (column if isinstance(column, Mapping) else [column]))
    return list(dict.fromkeys(filter(names_user_code, terms)))


def with_terms(objective: Any, replacements: Mapping[str, Any]) -> Any:
    if is_list(objective):
        return [with_terms(column, replacements) for column in objective]
    if isinstance(objective, Mapping):
        return {replacements.get(term, term): weight for term, weight in objective.items()}
    return replacements.get(objective, objective)


def describe(objective: Any) -> str:
    """The inverse of `parse`."""
    if is_list(objective):
        return ",".join(describe(column) for column in objective)
    if isinstance(objective, Mapping):
        return "+".join(f"{describe(name)}={weight:.15g}" for name, weight in objective.items())
    return objective if isinstance(objective, str) else getattr(objective, "__name__", type(objective).__name__)


def takes_orders(term: object) -> bool:
    """Whether it is a user's function of a batch of orders. That has one argument, and a job cost has three."""
    if not callable(term):
        return False
    try:
        signature = inspect.signature(term)
        signature.bind(None)
    except (TypeError, ValueError):
        return False
    is_plain_function = inspect.isfunction(getattr(term, "py_func", term))
    return len(signature.parameters) != 3 or not is_plain_function or is_for_partial_orders(term)


def takes_partial_orders(function: Callable[..., Any]) -> Callable[..., Any]:
    """Declare that your function of a batch of orders also scores partial ones, as if the other jobs did not exist.

    It then gets them as they are, all of one length in a batch. NEH and a driver's `partial=True` need that, and are
    refused without it. Other searches take any function, and give one that is not declared only whole orders.

    Args:
        function: It stays as it is; use what is returned. As a decorator, this also serves for a method.

    >>> from gpuflow import Instance, neh
    >>> @takes_partial_orders
    ... def descents(orders):
    ...     return (orders[:, 1:] < orders[:, :-1]).sum(axis=1)
    >>> neh(Instance([[1], [3], [2]]), descents).tolist()
    [0, 1, 2]
    """
    if not callable(function):
        raise InputError(f"takes_partial_orders needs a function of a batch of orders, not {function!r}")

    @wraps(function, updated=())
    def declared(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    declared.__name__ = describe(function)
    setattr(declared, _DECLARATION, True)
    return declared


def is_for_partial_orders(function: Any) -> bool:
    """Whether it has been through `takes_partial_orders`; or its `__call__` has, or what it binds arguments of."""
    while isinstance(function, partial):
        function = function.func
    return any(getattr(each, _DECLARATION, None) is True for each in (function, type(function).__call__))


def job_cost_of(sums: list[Sum]) -> JobCost | None:
    functions = {name for column in sums for name in column if callable(name)}
    for function in functions:
        if getattr(getattr(function, "__code__", None), "co_argcount", 0) != 3:
            raise InputError(
                "a job cost must be a plain function of three numbers: completion, due date, weight. "
                "A function of a batch of orders takes one, and is for solve and RandomKeyObjective"
            )
    if len(functions) > 1:
        raise InputError("an objective can hold only one job cost function")
    return functions.pop() if functions else None


def needs_due_dates(sums: list[Sum], are_given: bool) -> bool:
    for column in sums:
        for name in column:
            if _reads_due_date(name) if callable(name) else name in OBJECTIVES and OBJECTIVES[name].needs_due_dates:
                if not are_given:
                    raise InputError(f"the objective {describe(name)} needs due dates, and this instance has none")
                return True
    return False


def _reads_due_date(cost: JobCost) -> bool:
    """Whether a user's cost function ever loads its second argument."""
    code = cost.__code__
    loaded = (step.argval for step in dis.get_instructions(code) if "LOAD" in step.opname)
    return any(code.co_varnames[1] in (names if isinstance(names, tuple) else [names]) for names in loaded)


def _as_sum(column: Any, totals: Sequence[str]) -> Sum:
    if type(column) is str and column in OBJECTIVES:  # the usual case, in which microseconds count
        return {column: 1.0}
    terms: Sum = {}
    for name, given in column.items() if isinstance(column, Mapping) else [(column, 1)]:
        named = find_named(name) if names_user_code(name) else name
        term: Any = _as_term(named) if callable(named) else one_of("objective", name, [*OBJECTIVES, *totals])
        if weight := real_number(f"the weight of {describe(term)}", given, 0):
            terms[term] = weight
    if not terms:
        raise InputError("a weighted sum needs at least one objective with a weight above 0")
    return terms


def _as_term(function: Any) -> Any:
    """A job cost is compiled from its source, even if the user has compiled it already."""
    if not takes_orders(function):
        return getattr(function, "py_func", function)
    if isinstance(function, Hashable):
        return function
    hashable: Any = partial(function)  # such as a dataclass that can be called
    hashable.__name__ = describe(function)
    return hashable


def _parse_sum(text: str) -> Single:
    if "=" not in text and "+" not in text:
        return text.strip()
    terms: dict[str, float] = {}
    for part in text.split("+"):
        name, _, weight = (piece.strip() for piece in part.partition("="))
        try:
            terms[name] = terms.get(name, 0) + float(weight or 1)
        except ValueError:
            raise InputError(f"{weight!r} is not a weight; write makespan=0.5+tardiness=0.5") from None
    return terms
