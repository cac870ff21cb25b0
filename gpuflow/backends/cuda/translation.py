"""Plain Python as CUDA source: a step of `simd/steps.py`, or the shops' definition. Nothing here needs CuPy or a GPU.

The Python that is allowed: assignment, `if`, `while`, `break`, `for` over `across` or a `range` that rises by one,
arithmetic without `//` and `**`, single comparisons, reading attributes, the functions in `FUNCTIONS`, the definition's
words, helpers, and global numbers. An index is not negative, and only the last may be a slice. A variable keeps its
type, and is first set in a block that holds all its uses.

Types are left to C++, and the compiler refuses a change of type. Whole numbers have 64 bits in a driver's step, as in
Numba, and 32 in the definition, whose times and scores have types of their own.

An argument may be *known*: a namespace with those of its attributes that are fixed. Whatever follows from those alone
is worked out here, so a branch that is never taken is not translated, and an inner loop of known length can be
unrolled: the source that it goes into defines `KNOWN_LOOP`.
"""

import ast
import inspect
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gpuflow.backends.cuda.card import WARP
from gpuflow.backends.cuda.variants import C_TYPES, IN_REGISTERS, Variant
from gpuflow.model.definition import words

if TYPE_CHECKING:
    from gpuflow.simd.steps import Step

Kind: TypeAlias = tuple[np.dtype, int]  # of an argument: its type, and its axes

# As in kernels/step.cuh and definition.cuh.
FUNCTIONS = {
    "len": "length",
    "abs": "magnitude",
    "min": "lesser",
    "max": "greater",
    "int": "Whole",
    "np.uint32": "Whole",
    "math.ceil": "ceiling",
    "State": "state_of",
}
_SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.LShift: "<<", ast.RShift: ">>",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "&&", ast.Or: "||", ast.USub: "-", ast.Not: "!",
}  # fmt: skip
_NAMED_OPERATORS: dict[type, str] = {ast.Div: "quotient", ast.Mod: "modulo", ast.BitAnd: "both", ast.BitOr: "either"}


@cache
def variant_of(step: "Step", kinds: tuple[Kind, ...], by_warps: bool = False) -> Variant:
    """The kernel takes each array as its address and then its sizes. A block is a warp: one lane, or 32 of them."""
    parameters, arguments = [], []
    for index, (dtype, axes) in enumerate(kinds):
        sizes = [f"size_{index}_{axis}" for axis in range(axes)]
        parameters += [f"{C_TYPES[dtype.name]}{'*' * bool(axes)} given_{index}", *(f"int {size}" for size in sizes)]
        arguments.append(f"view_of({', '.join([f'given_{index}', *sizes])})" if axes else f"given_{index}")
    members, definitions = "size_0_1" if step.axes == 2 else "1", dict[str, str]()
    indices = [f"lane / {members}", f"lane % {members}"][: step.axes]
    call = f"{_define(step.function, (), definitions, by_warps)}({', '.join(indices + arguments)})"
    name = f"step_{step.function.__name__}"
    kernel = [
        f'extern "C" __global__ void {name}({", ".join(parameters)}) {{',
        f"    const Whole lane = Whole(blockIdx.x){'' if by_warps else ' * blockDim.x + threadIdx.x'};",
        f"    if (lane < Whole(size_0_0) * {members}) {call};",
        "}",
    ]
    lines = ["using Whole = long long;", '#include "step.cuh"', *definitions.values(), *kernel, ""]
    return Variant(name, WARP, (), text="\n".join(lines))


@cache
def goes_across(function: Callable[..., Any]) -> bool:
    """Whether it has a loop over `across`, or one of its helpers has."""
    names = function.__code__.co_names
    helpers = (_python_of(function.__globals__.get(name)) for name in names)
    return "across" in names or any(goes_across(each) for each in helpers if isinstance(each, FunctionType))


def _python_of(helper: object) -> object:
    return getattr(helper, "py_func", helper)  # of one of Numba's


def translated(functions: Iterable[Callable[..., Any]], known: SimpleNamespace) -> str:
    """The functions and their helpers. This is known of the first argument of each."""
    definitions: dict[str, str] = {}
    for function in functions:
        _define(function, [known], definitions)
    return "\n".join(definitions.values())


def _define(
    function: Callable[..., Any], known: Sequence[object], definitions: dict[str, str], by_warps: bool = False
) -> str:
    """Adds the function to the definitions, after those that it calls. Gives its name there."""
    name = f"{function.__module__.rpartition('.')[2]}_{function.__name__.strip('_')}{'_by_warps' * by_warps}"
    if name not in definitions:
        definitions[name] = _Translator(function, known, definitions, by_warps).definition(name)
    return name


class _Translator:
    def __init__(
        self, function: Callable[..., Any], known: Sequence[object], definitions: dict[str, str], by_warps: bool
    ) -> None:
        self._by_warps = by_warps  # whether a whole warp runs the present statement
        self._function = function
        self._definitions = definitions
        self._temporaries = 0
        (tree,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
        assert isinstance(tree, ast.FunctionDef)
        self._body = tree.body
        self._parameters = [argument.arg for argument in tree.args.args]
        stored = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        self._times_set = Counter([*self._parameters, *stored])
        self._known = {name: each for name, each in zip(self._parameters, known) if isinstance(each, SimpleNamespace)}
        self._globals = {name: each for name, each in function.__globals__.items() if name not in self._times_set}

    def definition(self, name: str) -> str:
        types = ", ".join(f"class T_{each}" for each in self._parameters)
        parameters = ", ".join(f"T_{each} {each}_" for each in self._parameters)
        head = f"template <{types}> __device__ __forceinline__ auto {name}({parameters})"
        return "\n".join(self._block(head, self._body, set(self._parameters)))

    def _block(self, head: str, body: list[ast.stmt], outer: set[str]) -> Iterator[str]:
        yield f"{head} {{"
        yield from (f"    {line}" for line in self._statements(body, set(outer)))
        yield "}"

    def _statements(self, body: list[ast.stmt], declared: set[str]) -> Iterator[str]:
        """Up to the first return that is sure to be reached."""
        for statement in body:
            for line in self._statement(statement, declared):
                yield line
                if line.startswith("return "):
                    return

    def _fixed(self, node: ast.expr) -> Any:
        """Its value if that follows from what is known, and else None."""
        if any(isinstance(part, ast.Name) and part.id in self._known for part in ast.walk(node)):
            with suppress(NameError, AttributeError):
                return eval(ast.unparse(node), self._globals | self._known | {"__builtins__": {"range": range}})
        return None

    def _statement(self, node: ast.stmt, declared: set[str]) -> Iterator[str]:
        match node:
            case ast.Expr(ast.Constant()):
                pass  # a docstring
            case ast.Expr(call):
                yield f"{self._value(call)};"
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                names = [self._temporary() for _ in values]
                yield from (f"auto {name} = {self._value(value)};" for name, value in zip(names, values))
                yield from (self._set(target, name, declared) for target, name in zip(targets, names, strict=True))
            case ast.Assign([ast.Name(name) as target], value) if self._times_set[name] == 1:
                if (fixed := self._fixed(value)) is not None:
                    self._known[name] = fixed
                if not isinstance(fixed, int | float):
                    yield self._set(target, self._value(value), declared)
            case ast.Assign([target], value):
                yield self._set(target, self._value(value), declared)
            case ast.AugAssign(target, operator, value):
                yield self._set(target, self._value(ast.BinOp(target, operator, value)), declared)
            case ast.If(test, body, otherwise) if (holds := self._fixed(test)) is not None:
                yield from self._statements(body if holds else otherwise, declared)
            case ast.If(test, body, otherwise):
                yield from self._block(f"if ({self._value(test)})", body, declared)
                yield from self._block("else", otherwise, declared) if otherwise else ()
            case ast.While(test, body, []):
                yield from self._block(f"while ({self._value(test)})", body, declared)
            case ast.For(ast.Name(name), ast.Call(ast.Name("across"), [count]), body, []) if self._by_warps:
                end = self._temporary()
                at = f"{name}_"
                head = f"for (Whole {at} = threadIdx.x, {end} = {self._value(count)}; {at} < {end}; {at} += {WARP})"
                self._by_warps = False
                yield from ["__syncwarp();", *self._block(head, body, declared | {name}), "__syncwarp();"]
                self._by_warps = True
            case ast.For(
                ast.Name(name), ast.Call(ast.Name("range" | "across"), [_] | [_, _] as ends) as steps, body, []
            ):
                is_innermost = sum(isinstance(part, ast.For | ast.While) for part in ast.walk(node)) == 1
                if is_innermost and (fixed := self._fixed(steps)) is not None:
                    yield "KNOWN_LOOP" if len(fixed) <= IN_REGISTERS else "#pragma unroll 4"
                first, last = ["0", *map(self._value, ends)][-2:]
                at, end = f"{name}_".lstrip("_") or self._temporary(), self._temporary()
                head = f"for (Whole {at} = {first}, {end} = {last}; {at} < {end}; {at}++)"
                yield from self._block(head, body, declared | {name})
            case ast.Break():
                yield "break;"
            case ast.Return(value):
                yield f"return {self._value(value) if value else ''};"
            case _:
                raise self._refusal(node)

    def _set(self, target: ast.expr, value: str, declared: set[str]) -> str:
        if isinstance(target, ast.Subscript):
            place = self._place(target)
            return f"write_once({place}, {value});" if self._by_warps else f"{place} = {value};"
        if not isinstance(target, ast.Name):
            raise self._refusal(target)
        is_new = target.id not in declared
        declared.add(target.id)
        return f"auto {target.id}_ = {value};" if is_new else f"assign({target.id}_, {value});"

    def _value(self, node: ast.expr) -> str:
        if isinstance(fixed := self._fixed(node), int | float):
            return self._number(fixed, node)
        match node:
            case ast.Constant(number):
                return self._number(number, node)
            case ast.Name(name) if name in self._times_set:
                return f"{name}_"  # which is no word of C++
            case ast.Name(name):
                return self._number(self._globals.get(name), node)
            case ast.Subscript(ast.Attribute(array, "shape"), ast.Constant(axis)):
                return f"Whole({self._value(array)}.shape[{axis!r}])"
            case ast.Attribute(owner, name):
                return f"{self._value(owner)}.{name}"
            case ast.Subscript():
                return f"wide({self._place(node)})"
            case ast.BinOp(left, operator, right) if type(operator) in _NAMED_OPERATORS:
                return f"{_NAMED_OPERATORS[type(operator)]}({self._value(left)}, {self._value(right)})"
            case ast.BinOp(left, symbol, right) | ast.Compare(left, [symbol], [right]) if type(symbol) in _SYMBOLS:
                return f"({self._value(left)} {_SYMBOLS[type(symbol)]} {self._value(right)})"
            case ast.BoolOp(connective, values):
                return f"({f' {_SYMBOLS[type(connective)]} '.join(map(self._value, values))})"
            case ast.UnaryOp(sign, operand) if type(sign) in _SYMBOLS:
                return f"({_SYMBOLS[type(sign)]}{self._value(operand)})"
            case ast.IfExp(test, if_so, if_not) if (holds := self._fixed(test)) is not None:
                return self._value(if_so if holds else if_not)
            case ast.IfExp(test, if_so, if_not):
                return f"({self._value(test)} ? {self._value(if_so)} : {self._value(if_not)})"
            case ast.Call(callee, arguments, []):
                return f"{self._callee(callee, arguments)}({', '.join(map(self._value, arguments))})"
        raise self._refusal(node)

    def _place(self, node: ast.Subscript) -> str:
        text = self._value(node.value)
        for index in node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]:
            if not isinstance(index, ast.Slice):
                text += f"[{self._value(index)}]"
                continue
            if index.step:
                raise self._refusal(node)
            text += f".before({self._value(index.upper)})" if index.upper else ""
            text += f".from({self._value(index.lower)})" if index.lower else ""
        return text

    def _callee(self, node: ast.expr, arguments: list[ast.expr]) -> str:
        name = ast.unparse(node)
        helper = _python_of(self._globals.get(name))
        if isinstance(helper, FunctionType) and helper.__module__ == words.__name__:
            return helper.__name__
        if isinstance(helper, FunctionType):
            return _define(helper, [*map(self._fixed, arguments)], self._definitions, self._by_warps)
        if name not in FUNCTIONS:
            raise self._refusal(node)
        return FUNCTIONS[name]

    def _number(self, number: object, node: ast.expr) -> str:
        if type(number) not in (bool, int, float):
            raise self._refusal(node)
        return f"Whole({number})" if type(number) is int else f"({number!r})".lower()

    def _temporary(self) -> str:
        self._temporaries += 1
        return f"held{self._temporaries}"

    def _refusal(self, node: ast.AST) -> NotImplementedError:
        return NotImplementedError(f"{self._function.__name__}: a step cannot use `{ast.unparse(node)}`")
