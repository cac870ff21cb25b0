"""Numbers that are not known yet, with Python's operators. One that is known stays a plain `int`, `float` or `bool`."""

import math
import operator
from collections.abc import Callable, Hashable
from typing import Any, NoReturn

BOOL, WHOLE, REAL = range(3)  # the kinds of number. Where two meet, the later one holds both.
MOST_NODES = 40_000
LARGEST_WHOLE = 2**62 - 1  # so that the sum of any two fits 64 bits

# What a node's `op` means, for known operands. The others are "state", "index", "load", "call" and the inputs.
MEANINGS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "floordiv": operator.floordiv,
    "mod": operator.mod,
    "min": min,
    "max": max,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "where": lambda condition, if_so, if_not: if_so if condition else if_not,
    "real": float,
    "whole": int,
}


class Untraceable(Exception):
    """Python that runs, but cannot be compiled. The message says what to write."""


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []  # each after its operands
        self.active: Any = True  # where Python would be running the present statement
        self.fault: Any = False  # where it would have raised an exception
        self._made: dict[Hashable, Node] = {}

    def make(self, op: str, kind: int, *operands: Any, detail: Hashable = None) -> "Node":
        """Equal nodes are one."""
        key = op, detail, *(each.number if isinstance(each, Node) else repr(each) for each in operands)
        if key not in self._made:
            if len(self.nodes) == MOST_NODES:
                raise Untraceable(f"with its loops unrolled, a job takes over {MOST_NODES:,} operations")
            self._made[key] = Node(self, op, kind, operands, detail)
            self.nodes.append(self._made[key])
        return self._made[key]

    def index(self, number: Any, count: int) -> Any:
        """For a whole number that is sure to be from 0 to before the count."""
        if count == 1:
            return 0
        return number if is_known(number) else self.make("index", WHOLE, number, detail=count)

    def fail_if(self, condition: Any) -> None:
        self.fault = either(self.fault, both(self.active, condition))


class Node:
    def __init__(self, graph: Graph, op: str, kind: int, operands: tuple[Any, ...], detail: Any) -> None:
        self.graph = graph
        self.number = len(graph.nodes)
        self.op = op
        self.kind = kind
        self.operands = operands
        self.detail = detail

    def __add__(self, other: Any) -> Any:
        return arithmetic("add", self, other)

    def __sub__(self, other: Any) -> Any:
        return arithmetic("sub", self, other)

    def __rsub__(self, other: Any) -> Any:
        return arithmetic("sub", other, self)

    def __mul__(self, other: Any) -> Any:
        return arithmetic("mul", self, other)

    def __truediv__(self, other: Any) -> Any:
        return divided("div", self, other)

    def __neg__(self) -> Any:
        return 0 - self

    def __pos__(self) -> Any:
        return as_kind(self, WHOLE)

    def __abs__(self) -> Any:
        return arithmetic("max", self, -self)

    def __lt__(self, other: Any) -> Any:
        return compared("lt", self, other)

    def __le__(self, other: Any) -> Any:
        return compared("le", self, other)

    def __gt__(self, other: Any) -> Any:
        return compared("lt", other, self)

    def __ge__(self, other: Any) -> Any:
        return compared("le", other, self)

    def __eq__(self, other: object) -> Any:
        return compared("eq", self, other)

    def __ne__(self, other: object) -> Any:
        return negation(self == other)

    def __bool__(self) -> NoReturn:
        raise Untraceable("this needs a number that is the same for every job and order")

    __radd__ = __add__
    __rmul__ = __mul__
    __index__ = __float__ = __bool__
    __hash__ = object.__hash__
    __array_ufunc__ = None  # NumPy's scalars then leave their operators to these


def kind_of(number: Any) -> int:
    if isinstance(number, Node):
        return number.kind
    if not isinstance(number, int | float):
        raise Untraceable(f"this needs a number, not {type(number).__name__}; work on one entry at a time")
    return BOOL if isinstance(number, bool) else WHOLE if isinstance(number, int) else REAL


def is_known(*numbers: Any) -> bool:
    return not any(isinstance(number, Node) for number in numbers)


def as_kind(number: Any, kind: int) -> Any:
    """In that kind, unless its own is a later one."""
    if kind_of(number) >= kind:
        return number
    if is_known(number):
        return float(number) if kind == REAL else int(number)
    if number.kind == BOOL:
        return where(number, as_kind(True, kind), as_kind(False, kind))
    return number.graph.make("real", REAL, number)


def apply(op: str, kind: int, *operands: Any, detail: Hashable = None) -> Node:
    """At least one operand is a node."""
    graph = next(each.graph for each in operands if isinstance(each, Node))
    return graph.make(op, kind, *operands, detail=detail)


def _alike(left: Any, right: Any, least: int = WHOLE) -> tuple[Any, Any, int]:
    kind = max(kind_of(left), kind_of(right), least)
    return as_kind(left, kind), as_kind(right, kind), kind


def _equals(number: Any, known: float) -> bool:
    return is_known(number) and number == known


def arithmetic(op: str, left: Any, right: Any) -> Any:
    """A sum, difference, product, minimum or maximum."""
    left, right, kind = _alike(left, right)
    if is_known(left, right):
        return MEANINGS[op](left, right)
    if op in ("add", "mul") and is_known(left):
        left, right = right, left
    if _equals(right, {"add": 0, "sub": 0, "mul": 1}.get(op, math.nan)):
        return left
    return apply(op, kind, left, right)


def divided(op: str, left: Any, right: Any) -> Any:
    """`/`; or `//` or `%` of whole numbers."""
    left, right, kind = _alike(left, right, REAL if op == "div" else WHOLE)
    if is_known(right):
        MEANINGS[op](1, right)  # which may raise
        return left if right == 1 and op != "mod" else apply(op, kind, left, right)
    right.graph.fail_if(right == 0)
    return apply(op, kind, left, where(right == 0, 1, right))


def compared(op: str, left: Any, right: Any) -> Any:
    left, right, _ = _alike(left, right)
    return MEANINGS[op](left, right) if is_known(left, right) else apply(op, BOOL, left, right)


def truth(value: Any) -> Any:
    if is_known(value):
        return bool(value)
    return value if value.kind == BOOL else value != 0


def negation(condition: Any) -> Any:
    if is_known(condition):
        return not condition
    return condition.operands[0] if condition.op == "not" else apply("not", BOOL, condition)


def both(one: Any, other: Any) -> Any:
    return _connected("and", one, other, deciding=False)


def either(one: Any, other: Any) -> Any:
    return _connected("or", one, other, deciding=True)


def _connected(op: str, one: Any, other: Any, deciding: bool) -> Any:
    if is_known(other):
        one, other = other, one
    if is_known(one):
        return deciding if one == deciding else other
    if one is other or one is negation(other):
        return one if one is other else deciding
    return apply(op, BOOL, one, other)


def where(condition: Any, if_so: Any, if_not: Any) -> Any:
    if is_known(condition):
        return if_so if condition else if_not
    if condition.op == "not":
        return where(negation(condition), if_not, if_so)
    if_so, if_not, kind = _alike(if_so, if_not, BOOL)
    if _are_same(if_so, if_not):
        return if_so
    if kind == BOOL:
        if if_so is True or if_not is True:
            return either(condition, if_not) if if_so is True else either(negation(condition), if_so)
        return either(both(condition, if_so), both(negation(condition), if_not))
    if condition.op in ("lt", "le"):  # `if a < b: a = b` has a narrower range as a maximum
        for op, (lower, upper) in (("min", (if_so, if_not)), ("max", (if_not, if_so))):
            if _are_same(lower, condition.operands[0]) and _are_same(upper, condition.operands[1]):
                return arithmetic(op, if_not, if_so)
    return apply("where", kind, condition, if_so, if_not)


def _are_same(one: Any, other: Any) -> bool:
    return one is other or (is_known(other) and _equals(one, other))
