"""A condition that is not known yet: both branches are run, and whatever either has written is then selected."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gpuflow.tracing.graph import Graph, Node, Untraceable, both, is_known, negation, where
from gpuflow.tracing.tables import Entries, Table

UNSET: Any = object()  # as the value of a variable


class Maybe(NamedTuple):
    """A variable that is set only under a condition."""

    is_set: Any
    value: Any


class Clash(NamedTuple):
    """A variable whose values cannot be selected. That matters only if it is read."""

    one: str
    other: str


class Raised(Exception):
    """Python is sure to raise an exception if it gets here."""


class Branches:
    """All writes go through this: to a dict of variables or attributes, or to a list."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._journals: list[dict[tuple[int, Any], tuple[Any, Any]]] = []  # each place's holder and earlier value

    def write(self, holder: Any, key: Any, value: Any) -> None:
        if self._journals:
            self._journals[-1].setdefault((id(holder), key), (holder, _read(holder, key)))
        _put(holder, key, value)

    def branch(self, condition: Any, if_so: Callable[[], Any], if_not: Callable[[], Any] = lambda: None) -> Any:
        """Gives what they give."""
        if is_known(condition):
            return if_so() if condition else if_not()
        one, its_writes = self._attempt(condition, if_so)
        other, other_writes = self._attempt(negation(condition), if_not)
        if isinstance(one, Raised) and isinstance(other, Raised):
            raise one
        if isinstance(one, Raised) or isinstance(other, Raised):  # only the other's values can count
            condition = isinstance(other, Raised)
        for place, (holder, _) in (its_writes | other_writes).items():
            before = holder, _read(holder, place[1])
            values = its_writes.get(place, before)[1], other_writes.get(place, before)[1]
            self.write(holder, place[1], merged(condition, *values))
        return merged(condition, one, other)

    def settled(self, value: Any, name: str) -> Any:
        """For a value that is about to be used."""
        if isinstance(value, Maybe):
            self._graph.fail_if(negation(value.is_set))
            value = value.value
        if isinstance(value, Clash):
            raise Untraceable(f"{name} may be {value.one} or {value.other}; let it be a number in every case")
        return value

    def _attempt(self, condition: Any, run: Callable[[], Any]) -> tuple[Any, dict[tuple[int, Any], tuple[Any, Any]]]:
        """What it gives, and what it wrote. That is undone."""
        graph = self._graph
        outer = graph.active
        graph.active = both(outer, condition)
        self._journals.append({})
        try:
            result = run()
        except Raised as raised:
            graph.fail_if(True)
            result = raised
        graph.active = outer
        writes = {}
        for place, (holder, earlier) in self._journals.pop().items():
            writes[place] = holder, _read(holder, place[1])
            _put(holder, place[1], earlier)
        return result, writes


def merged(condition: Any, one: Any, other: Any) -> Any:
    if is_known(condition) or one is other:
        return other if condition is False else one
    if any(each is UNSET or isinstance(each, Maybe) for each in (one, other)):
        one, other = (each if isinstance(each, Maybe) else Maybe(each is not UNSET, each) for each in (one, other))
        values = [each.value for each in (one, other) if each.value is not UNSET]
        is_set = where(condition, one.is_set, other.is_set)
        value = merged(condition, values[0], values[-1])
        return value if is_set is True else Maybe(is_set, value)
    if all(isinstance(each, Node | int | float) for each in (one, other)):
        return where(condition, one, other)
    for kinds, whole in (((tuple,), tuple), ((Table, Entries), Entries)):
        if type(one) in kinds and type(other) in kinds and len(one) == len(other):
            return whole(merged(condition, *pair) for pair in zip(one, other))
    if isinstance(one, Clash) or isinstance(other, Clash):
        return one if isinstance(one, Clash) else other
    return Clash(*("a number" if isinstance(each, Node | int | float) else repr(each)[:30] for each in (one, other)))


def _read(holder: Any, key: Any) -> Any:
    return holder[key] if isinstance(holder, list) else holder.get(key, UNSET)


def _put(holder: Any, key: Any, value: Any) -> None:
    """Past any checks of a subclass."""
    if isinstance(holder, list):
        list.__setitem__(holder, key, value)
    else:
        holder[key] = value
