"""What Python's operators and usual functions mean for numbers that are not known yet."""

import ast
import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from gpuflow.tracing import graph
from gpuflow.tracing.graph import BOOL, MEANINGS, REAL, WHOLE, Node, Untraceable, as_kind, is_known, kind_of, where
from gpuflow.tracing.tables import Entries, Table, load

# By their names in C. These round exactly on every processor, and are quick.
EXACT: dict[str, Callable[..., Any]] = {
    "sqrt": math.sqrt,
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "rint": round,
}
DEAR = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "pow", "cbrt", "fmod", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
)
MOST_TABULATED = 4096  # entries, unless there is only one index
MOST_EXPONENT = 64


def call(name: str, *arguments: Any) -> Any:
    """A function of floats. A dear one that follows from a few indices alone is worked out now, for all of them."""
    function = EXACT.get(name) or getattr(math, name)
    if is_known(*arguments):
        return float(function(*arguments))
    operands = [as_kind(each, REAL) for each in arguments]
    result = graph.apply("call", REAL, *operands, detail=name)
    if name in EXACT and name != "sqrt":
        return result
    indices = _indices_of(result) if name in DEAR else None
    if indices and (len(indices) == 1 or math.prod(index.detail for index in indices) <= MOST_TABULATED):
        grids = np.ix_(*(np.arange(index.detail).astype(object) for index in indices))
        entries = _evaluated(result, {index.number: grid for index, grid in zip(indices, grids)})
        if np.isfinite(table := entries.astype(np.float64)).all():
            return load(table, tuple(indices))
    is_finite = abs(result) < math.inf
    result.graph.fail_if(graph.negation(is_finite))
    return where(is_finite, result, 0.0)


def _indices_of(result: Node) -> list[Node] | None:
    """Those that it follows from. None if it depends on anything else."""
    met: dict[int, Node] = {}
    waiting = [result]
    while waiting:
        node = waiting.pop()
        if not node.operands or len(met) > 100:
            return None
        met[node.number] = node
        if node.op != "index":
            waiting += [each for each in node.operands if isinstance(each, Node) and each.number not in met]
    return [node for _, node in sorted(met.items()) if node.op == "index"]


def _evaluated(node: Any, known: dict[int, Any]) -> Any:
    """By Python itself, entry by entry. Where it raises an exception, the entry is NaN."""
    if is_known(node):
        return node
    if node.number not in known:
        if node.op == "load":
            meaning = node.detail.entries.item
        else:
            meaning = MEANINGS.get(node.op) or EXACT.get(node.detail) or getattr(math, node.detail)

        def or_nan(*operands: Any) -> Any:
            try:
                return meaning(*operands)
            except (ArithmeticError, ValueError):
                return math.nan

        with np.errstate(all="ignore"):
            operands = [_evaluated(each, known) for each in node.operands]
            known[node.number] = np.frompyfunc(or_nan, len(operands), 1)(*operands)
    return known[node.number]


def _to_whole(rounding: str, number: Any) -> Any:
    if kind_of(number) != REAL:
        return as_kind(number, WHOLE)
    return EXACT[rounding](number) if is_known(number) else graph.apply("whole", WHOLE, call(rounding, number))


def _round(number: Any, digits: Any = None) -> Any:
    if digits is None:
        return _to_whole("rint", number)
    if not is_known(number):
        raise Untraceable("round(x, digits) rounds in decimals; write round(x * 100) / 100, or the like")
    return round(number, digits)


def _modulo(left: Any, right: Any) -> Any:
    if max(kind_of(left), kind_of(right)) < REAL:
        return graph.divided("mod", left, right)
    rest = call("fmod", left, right)
    return where(graph.either(graph.both(rest < 0, right > 0), graph.both(rest > 0, right < 0)), rest + right, rest)


def _floor_divide(left: Any, right: Any) -> Any:
    if max(kind_of(left), kind_of(right)) < REAL:
        return graph.divided("floordiv", left, right)
    return call("rint", graph.divided("div", left - _modulo(left, right), right))


def _power(base: Any, exponent: Any) -> Any:
    if is_known(base, exponent):
        return base**exponent
    if max(kind_of(base), kind_of(exponent)) == REAL or (is_known(exponent) and exponent < 0):
        return base * base if is_known(exponent) and exponent == 2 else call("pow", base, exponent)
    if not is_known(exponent) or exponent > MOST_EXPONENT:
        raise Untraceable("a whole number's power needs a small, fixed exponent; write float(base) ** exponent")
    return math.prod([base] * exponent)


def _logical(connect: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def of_conditions(left: Any, right: Any) -> Any:
        if max(kind_of(left), kind_of(right)) > BOOL:
            raise Untraceable("& and | serve only conditions; for the bits of a number, use // and %")
        return connect(left, right)

    return of_conditions


def _extreme(op: str) -> Callable[..., Any]:
    def extreme(*arguments: Any, default: Any = None) -> Any:
        numbers = list(arguments[0] if len(arguments) == 1 else arguments)
        if not numbers:
            return MEANINGS[op](numbers) if default is None else default
        return functools.reduce(functools.partial(graph.arithmetic, op), numbers)

    return extreme


def flat(entries: Iterable[Any]) -> Iterator[Any]:
    for entry in entries:
        yield from flat(entry) if isinstance(entry, Table | Entries) else [entry]


def _logarithm(number: Any, base: Any = None) -> Any:
    natural = call("log", number)
    if base is None:
        return natural
    return natural / call("log", base) if is_known(number, base) else graph.divided("div", natural, call("log", base))


# Each with its meaning for known operands, and for others.
OPERATORS: dict[type, tuple[Callable[..., Any], Callable[..., Any] | None]] = {
    ast.Add: (operator.add, operator.add),
    ast.Sub: (operator.sub, operator.sub),
    ast.Mult: (operator.mul, operator.mul),
    ast.Div: (operator.truediv, functools.partial(graph.divided, "div")),
    ast.FloorDiv: (operator.floordiv, _floor_divide),
    ast.Mod: (operator.mod, _modulo),
    ast.Pow: (operator.pow, _power),
    ast.BitAnd: (operator.and_, _logical(graph.both)),
    ast.BitOr: (operator.or_, _logical(graph.either)),
    ast.BitXor: (operator.xor, None),
    ast.LShift: (operator.lshift, None),
    ast.RShift: (operator.rshift, None),
    ast.USub: (operator.neg, operator.neg),
    ast.UAdd: (operator.pos, operator.pos),
    ast.Not: (operator.not_, lambda number: graph.negation(graph.truth(number))),
    ast.Lt: (operator.lt, operator.lt),
    ast.LtE: (operator.le, operator.le),
    ast.Gt: (operator.gt, operator.gt),
    ast.GtE: (operator.ge, operator.ge),
    ast.Eq: (operator.eq, operator.eq),
    ast.NotEq: (operator.ne, operator.ne),
    ast.Is: (operator.is_, operator.is_),
    ast.IsNot: (operator.is_not, operator.is_not),
}
# An array's methods, for its flat entries.
REDUCTIONS: dict[str, Callable[..., Any]] = {"sum": sum, "min": _extreme("min"), "max": _extreme("max")}
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{each: each for each in (abs, sum, len, range, enumerate, zip, reversed, tuple, list, math.prod)},
    **{getattr(math, name): functools.partial(call, name) for name in (*DEAR, "sqrt")},
    **{getattr(np, name): functools.partial(call, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh")},
    **{getattr(math, name): functools.partial(_to_whole, name) for name in ("floor", "ceil", "trunc")},
    **dict.fromkeys((min, np.minimum), _extreme("min")),
    **dict.fromkeys((max, np.maximum), _extreme("max")),
    np.abs: abs,
    int: functools.partial(_to_whole, "trunc"),
    float: lambda number: float(number) if is_known(number) else as_kind(number, REAL),
    bool: graph.truth,
    round: _round,
    pow: _power,
    divmod: lambda left, right: divmod(left, right) if is_known(left, right) else (
        _floor_divide(left, right), _modulo(left, right)
    ),
    any: lambda each: functools.reduce(graph.either, map(graph.truth, each), False),
    all: lambda each: functools.reduce(graph.both, map(graph.truth, each), True),
    math.fabs: lambda number: abs(as_kind(number, REAL)),
    math.log: _logarithm,
}  # fmt: skip
