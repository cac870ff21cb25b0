"""Running a function's source on numbers that are not known yet. Loops are unrolled, and helpers are run in place."""

import ast
import builtins
import functools
import inspect
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from gpuflow.tracing import sources
from gpuflow.tracing.branches import UNSET, Branches, Raised, merged
from gpuflow.tracing.functions import FUNCTIONS, OPERATORS, REDUCTIONS, flat
from gpuflow.tracing.graph import Graph, Node, Untraceable, either, is_known, negation, truth
from gpuflow.tracing.records import Record, Row
from gpuflow.tracing.tables import Entries, Table, checked, picked

MOST_STATEMENTS = 200_000  # that one job runs
MOST_CALLS = 16  # within each other
# Variables of a call that no source can name:
RETURNED, BROKE, CONTINUED, RESULT = "<returned>", "<broke>", "<continued>", "<result>"
_EXITS = {ast.Return: RETURNED, ast.Break: BROKE, ast.Continue: CONTINUED}
_FIXED_LOOP = "loop `for ... in range(...)` to a fixed bound, and leave with `if ...: break`"
_ADVICE: dict[type, str] = {
    ast.While: _FIXED_LOOP,
    ast.Try: "test for the case with `if`",
    ast.Import: "import at the top of the file",
    ast.ImportFrom: "import at the top of the file",
    ast.FunctionDef: "define the helper outside the function, and pass it what it needs",
    ast.Lambda: "define the helper outside the function, and pass it what it needs",
    ast.Global: "keep what changes in the state",
    ast.Nonlocal: "keep what changes in the state",
}
_USUAL_ADVICE = "keep to arithmetic, conditions, `for` loops, min, max, abs, the math module and your own helpers"


class Refusal(Untraceable):
    """One that names the file and the line."""


class Interpreter:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.branches = Branches(graph)
        self.statements = 0
        self.depth = 0
        self._lists: dict[int, tuple[list[Any], Any]] = {}  # that the function has made, and under which condition

    def run(self, function: Any, *arguments: Any) -> Any:
        """Any fault that is sure to come is a `Refusal` too."""
        try:
            return self.branches.settled(self.call(function, arguments, {}), "its result")
        except Raised as raised:
            raise Refusal(str(raised)) from None

    def call(self, function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        function = getattr(function, "py_func", function)  # one of Numba's
        if isinstance(function, functools.partial):
            return self.call(function.func, [*function.args, *arguments], {**function.keywords, **keywords})
        if isinstance(function, MethodType):
            return self.call(function.__func__, [function.__self__, *arguments], keywords)
        if isinstance(function, Hashable) and function in FUNCTIONS:
            if function is range and not is_known(*arguments):
                raise Untraceable(f"a loop's length must be the same for every job; {_FIXED_LOOP}")
            if "key" in keywords:
                raise Untraceable("a key cannot be compiled; write the loop out")
            return self.own(FUNCTIONS[function](*arguments, **keywords))
        if inspect.isfunction(method := getattr(type(function), "__call__", None)):  # noqa: B004
            return self.call(method, [function, *arguments], keywords)
        if not isinstance(function, FunctionType) or str(function.__module__).startswith(("numpy", "random")):
            raise Untraceable(f"{getattr(function, '__name__', function)} cannot be compiled; {_USUAL_ADVICE}")
        if self.depth == MOST_CALLS:
            raise Untraceable(f"helpers call each other over {MOST_CALLS} deep; write the recursion as a loop")
        bound = inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
        bound.apply_defaults()
        self.depth += 1
        try:
            return _Call(self, function, bound.arguments).result()
        finally:
            self.depth -= 1

    def own(self, value: Any) -> Any:
        """Notes a new list, which may then be changed."""
        if type(value) is list:
            self._lists[id(value)] = value, self.graph.active
        return value

    def set_entry(self, row: Any, index: Any, value: Any) -> None:
        if not isinstance(row, Row) and id(row) not in self._lists:
            raise Untraceable("only the state, and a list made within the function, can be changed")
        if isinstance(index, slice):
            for entry, number in zip(range(len(row))[index], list(value), strict=True):
                self.set_entry(row, entry, number)
        elif is_known(index := checked(index, len(row), f"a row of {len(row)}")):
            self.branches.write(row, index, value)
            if isinstance(row, Row):
                self.branches.write(row.is_written, index, True)
        else:
            for entry in range(index.detail):
                self.branches.branch(index == entry, functools.partial(self.set_entry, row, entry, value))

    def append(self, row: list[Any], value: Any) -> None:
        if self._lists.get(id(row), (None, None))[1] is not self.graph.active:
            raise Untraceable(
                "a list's length must be the same for every job; make it whole, as [0] * n, and set entries"
            )
        row.append(value)


class _Call:
    def __init__(self, interpreter: Interpreter, function: FunctionType, arguments: dict[str, Any]) -> None:
        self._interpreter = interpreter
        self._branch = interpreter.branches.branch
        self._function = function
        self._variables = dict.fromkeys(function.__code__.co_varnames + function.__code__.co_cellvars, UNSET)
        self._variables |= arguments | dict.fromkeys(_EXITS.values(), False) | {RESULT: UNSET}
        self._names = ChainMap(self._variables, sources.closure_of(function), function.__globals__, vars(builtins))

    def result(self) -> Any:
        definition = sources.definition_of(self._function)
        if isinstance(definition, ast.Lambda):
            with self._at(definition):
                return self._value(definition.body)
        self._block(definition.body)
        return None if self._variables[RESULT] is UNSET else self._variables[RESULT]

    @contextmanager
    def _at(self, node: ast.stmt | ast.expr) -> Iterator[None]:
        try:
            yield
        except (Refusal, Raised):
            raise
        except Exception as error:
            line = ast.unparse(node).partition("\n")[0]
            text = f"{self._function.__code__.co_filename}, line {node.lineno}, `{line}`: {error}"
            depends_on_data = isinstance(error, ArithmeticError | LookupError | ValueError | AssertionError)
            raise (Raised if depends_on_data else Refusal)(text) from None

    def _set(self, name: str, value: Any) -> None:
        self._interpreter.branches.write(self._names.maps[0], name, value)

    def _goes_on(self, *exits: str) -> Any:
        return negation(functools.reduce(either, [self._variables[each] for each in exits]))

    def _block(self, statements: list[ast.stmt]) -> None:
        before = [self._variables[each] for each in _EXITS.values()]
        for at, statement in enumerate(statements, 1):
            with self._at(statement):
                self._statement(statement)
            if taken := [each for each, was in zip(_EXITS.values(), before) if self._variables[each] is not was]:
                self._branch(self._goes_on(*taken), functools.partial(self._block, statements[at:]))
                return

    def _statement(self, node: ast.stmt) -> None:
        self._count()
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(ast.Call() as call):
                self._result_of(call)
            case ast.Assign(targets, value):
                found = self._value(value)
                for target in targets:
                    self._assign(target, found)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._assign(target, self._value(value))
            case ast.AugAssign(target, operator, value):
                if isinstance(before := self._value(target), list):
                    raise Untraceable("a list cannot be changed as a whole; set its entries, or append them")
                self._assign(target, self._operation(operator, before, self._value(value)))
            case ast.If(test, body, otherwise):
                self._branch(self._holds(test), lambda: self._block(body), lambda: self._block(otherwise))
            case ast.For():
                self._loop(node)
            case ast.Return() | ast.Break() | ast.Continue():
                if isinstance(node, ast.Return) and node.value:
                    self._set(RESULT, self._value(node.value))
                self._set(_EXITS[type(node)], True)
            case ast.Assert(test):
                self._branch(self._holds(test), lambda: None, lambda: self._raise(node))
            case ast.Raise():
                self._raise(node)
            case _:
                raise _refusal(node)

    def _count(self) -> None:
        self._interpreter.statements += 1
        if self._interpreter.statements > MOST_STATEMENTS:
            raise Untraceable(f"with its loops unrolled, a job takes over {MOST_STATEMENTS:,} statements")

    def _raise(self, node: ast.stmt) -> None:
        with self._at(node):
            raise AssertionError("every job gets here")

    def _loop(self, node: ast.For) -> None:
        """Python gets to a loop only where no exit has been taken, so it begins with none."""
        outer = {each: self._variables[each] for each in _EXITS.values()}
        for each in outer:
            self._set(each, False)

        def turn(item: Any) -> None:
            self._assign(node.target, item)
            self._block(node.body)
            self._set(CONTINUED, False)

        for item in self._value(node.iter):
            if (goes_on := self._goes_on(RETURNED, BROKE)) is False:
                break
            self._branch(goes_on, functools.partial(turn, item))
        has_ended = self._goes_on(RETURNED, BROKE)
        self._set(RETURNED, either(outer.pop(RETURNED), self._variables[RETURNED]))
        for each, was in outer.items():
            self._set(each, was)
        self._branch(has_ended, lambda: self._block(node.orelse))

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self._set(name, value)
            case ast.Tuple(targets) | ast.List(targets):
                for each, own in zip(targets, list(value), strict=True):
                    self._assign(each, own)
            case ast.Subscript(row, index):
                self._interpreter.set_entry(self._value(row), self._value(index), value)
            case ast.Attribute(owner, name):
                if not isinstance(record := self._value(owner), Record):
                    raise Untraceable("only the state, and a list made within the function, can be changed")
                record.check_settable(name)
                self._interpreter.branches.write(vars(record), name, value)
            case _:
                raise _refusal(target)

    def _holds(self, test: ast.expr) -> Any:
        if not isinstance(test, ast.BoolOp):
            return truth(self._value(test))
        return self._connected(test.op, test.values, self._holds)

    def _value(self, node: ast.expr) -> Any:
        value = self._interpreter.branches.settled(self._unsettled(node), "a value")
        if isinstance(value, np.ndarray) and value.ndim:
            return Table(value, ast.unparse(node))
        return value.item() if isinstance(value, np.generic | np.ndarray) else value

    def _unsettled(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                if self._names.get(name, UNSET) is UNSET:
                    raise LookupError(f"{name} has no value here")
                return self._interpreter.branches.settled(self._names[name], name)
            case ast.Attribute(owner, name):
                return getattr(self._value(owner), name)
            case ast.Subscript(row, index):
                return self._entry(self._value(row), self._value(index), ast.unparse(row))
            case ast.Slice(lower, upper, step):
                return slice(*(each and self._value(each) for each in (lower, upper, step)))
            case ast.Tuple(items):
                return tuple(self._values(items))
            case ast.List(items):
                return self._interpreter.own(self._values(items))
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops):
                self._names.maps.insert(0, {})
                try:
                    return self._interpreter.own(list(self._items(item, loops)))
                finally:
                    del self._names.maps[0]
            case ast.NamedExpr(ast.Name(name), given):
                self._interpreter.branches.write(self._variables, name, self._value(given))
                return self._variables[name]
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                return self._operation(operator, self._value(left), self._value(right))
            case ast.Compare(left, operators, rights):
                pairs = zip([left, *rights], operators, rights)
                links = [ast.copy_location(ast.Compare(one, [symbol], [other]), node) for one, symbol, other in pairs]
                return self._connected(ast.And(), links, self._value)
            case ast.UnaryOp(ast.Not(), operand):
                return negation(self._holds(operand))
            case ast.UnaryOp(sign, operand):
                return self._operation(sign, self._value(operand))
            case ast.BoolOp(connective, values):
                return self._connected(connective, values, self._value)
            case ast.IfExp(test, if_so, if_not):
                return self._branch(self._holds(test), lambda: self._guarded(if_so), lambda: self._guarded(if_not))
            case ast.Call():
                return self._result_of(node)
        raise _refusal(node)

    def _guarded(self, node: ast.expr) -> Any:
        with self._at(node):
            return self._value(node)

    def _values(self, nodes: list[ast.expr]) -> list[Any]:
        each = (self._value(node.value) if isinstance(node, ast.Starred) else [self._value(node)] for node in nodes)
        return [value for values in each for value in values]

    def _items(self, item: ast.expr, loops: list[ast.comprehension]) -> Iterator[Any]:
        if not loops:
            yield self._value(item)
            return
        for each in self._value(loops[0].iter):
            self._count()
            self._assign(loops[0].target, each)
            if not is_known(*(tests := [self._holds(test) for test in loops[0].ifs])):
                raise Untraceable("a list's length must be the same for every job; write `x if ... else 0 for ...`")
            if all(tests):
                yield from self._items(item, loops[1:])

    def _connected(self, connective: ast.boolop, nodes: Sequence[ast.expr], value_of: Callable[[Any], Any]) -> Any:
        """`and` or `or`, which run the rest only if the first does not decide."""
        first = value_of(nodes[0])
        if len(nodes) == 1:
            return first

        def rest() -> Any:
            with self._at(nodes[1]):
                return self._connected(connective, nodes[1:], value_of)

        goes_on = truth(first) if isinstance(connective, ast.And) else negation(truth(first))
        return self._branch(goes_on, rest, lambda: first)

    def _entry(self, row: Any, index: Any, name: str) -> Any:
        if isinstance(row, Table):
            return row[index]
        if isinstance(row, Entries) and isinstance(index, slice):
            return Entries(row[index])
        if isinstance(row, list | tuple | range) and isinstance(index, tuple):
            raise Untraceable(f"{name} takes one index at a time")
        if not isinstance(index, Node):
            return self._interpreter.own(row[index]) if isinstance(index, slice) else row[index]
        if not isinstance(row, list | tuple | range):
            raise Untraceable(f"only an array or a list takes an index that differs by job; make {name} one")
        if not isinstance(row, Row) and (table := _as_table(row, name)) is not None:
            return table[index]
        index = checked(index, len(row), name)
        return row[index] if is_known(index) else picked(index, row, merged)

    def _operation(self, operator: ast.AST, *operands: Any) -> Any:
        if isinstance(operator, ast.In | ast.NotIn):
            is_in = functools.reduce(either, [operands[0] == each for each in operands[1]], False)
            return is_in if isinstance(operator, ast.In) else negation(is_in)
        is_identity = isinstance(operator, ast.Is | ast.IsNot)
        if any(isinstance(each, Table | Entries) for each in operands) and not is_identity:
            raise Untraceable("whole arrays cannot be computed with; loop over their entries")
        if is_identity and not is_known(*operands) and all(each is not None for each in operands):
            raise Untraceable("`is` does not compare numbers; write ==")
        meaning = OPERATORS.get(type(operator), (None, None))[not is_known(*operands)]
        if meaning is None:
            raise Untraceable("this operator cannot be compiled; write it with +, -, *, // and %")
        return self._interpreter.own(meaning(*operands))

    def _result_of(self, node: ast.Call) -> Any:
        arguments = self._values(node.args)
        keywords: dict[str, Any] = {}
        for each in node.keywords:
            keywords |= {each.arg: self._value(each.value)} if each.arg else self._value(each.value)
        if not isinstance(node.func, ast.Attribute):
            return self._interpreter.call(self._value(node.func), arguments, keywords)
        owner = self._value(node.func.value)
        name = node.func.attr
        if isinstance(owner, Table | Entries | Node):
            if name not in REDUCTIONS or arguments or keywords or isinstance(owner, Node):
                raise Untraceable("of an array's methods, only sum(), min() and max() can be compiled")
            return REDUCTIONS[name](flat(owner))
        if isinstance(owner, list) and name in ("append", "copy"):
            is_copy = name == "copy"
            return self._interpreter.own(list(owner)) if is_copy else self._interpreter.append(owner, *arguments)
        return self._interpreter.call(getattr(owner, name), arguments, keywords)


def _as_table(row: Sequence[Any], name: str) -> Table | None:
    """If it holds only known numbers, in rows of one length."""
    try:
        return Table(np.array(row), name)
    except (Untraceable, ValueError):
        return None


def _refusal(node: ast.AST) -> Untraceable:
    return Untraceable(f"this cannot be compiled; {_ADVICE.get(type(node), _USUAL_ADVICE)}")
