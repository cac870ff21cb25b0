"""Finding the very source from which a function was made, in a module, a notebook's cell or another process."""

import ast
import dis
import linecache
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

from gpuflow.tracing.graph import Untraceable

_texts: defaultdict[str, dict[str, None]] = defaultdict(dict)  # by the name of a file, each text that it has had
_received: dict[str, None] = {}  # the texts that came with pickles, in which a function may have lost its file's name
_LIBRARIES = ("math", "numpy", "gpuflow")


def texts_of(function: Any) -> dict[str, list[str]]:
    """Of the files of a function and of the helpers that it names. They are kept, in case a file is edited later."""
    files = {each.__code__.co_filename for each in _with_helpers(function, {})}
    return {name: _texts_of_file(name) for name in files}


def remember(texts: dict[str, list[str]]) -> None:
    for each in texts.values():
        _received.update(dict.fromkeys(each))


def definition_of(function: FunctionType) -> ast.FunctionDef | ast.Lambda:
    code = function.__code__
    texts = _texts_of_file(code.co_filename)
    for text in reversed(texts):
        if found := _definitions(text).get(_outline(code)):
            return found
    if not _texts[code.co_filename]:
        raise Untraceable(f"Python has kept no source of {code.co_name}; define it in a file or in a notebook")
    raise Untraceable(f"{code.co_filename} has changed since {code.co_name} was defined; import it again")


def _texts_of_file(name: str) -> list[str]:
    linecache.checkcache(name)
    if text := "".join(linecache.getlines(name)):
        _texts[name][text] = None
    return [*_received, *_texts[name]]


def _with_helpers(value: Any, met: dict[int, Any]) -> Iterator[FunctionType]:
    if id(value) in met:
        return
    met[id(value)] = value
    named: list[Any] = []
    if isinstance(value, partial):
        named = [value.func, *value.args, *value.keywords.values()]
    elif isinstance(function := getattr(value, "py_func", getattr(value, "__func__", value)), FunctionType):
        yield function
        names = {name for code in _codes(function.__code__) for name in code.co_names}
        named = [function.__globals__.get(name) for name in names] + list(closure_of(function).values())
        modules = [each for each in named if isinstance(each, ModuleType) and each.__name__ not in _LIBRARIES]
        named += [vars(module).get(name) for module in modules for name in names]
    for each in filter(callable, named):
        yield from _with_helpers(each, met)


def closure_of(function: FunctionType) -> dict[str, Any]:
    """Without the variables that have no value yet."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _outline(code: CodeType) -> tuple[Any, ...]:
    """All that a text decides of it. Jumps and the way of a call also depend on what was compiled along with it."""
    telling = ("FAST", "DEREF", "GLOBAL", "CONST", "SMALL_INT", "_OP", "UNARY", "ATTR", "METHOD")
    steps = [
        (step.positions and step.positions.lineno, "ATTR" if "METHOD" in step.opname else step.opname[-4:], step.argval)
        for each in _codes(code)
        for step in dis.get_instructions(each)
        if any(word in step.opname for word in telling) and not isinstance(step.argval, CodeType)
    ]
    return code.co_name, code.co_firstlineno, repr(steps)


@lru_cache(64)
def _definitions(text: str) -> dict[tuple[Any, ...], Any]:
    """By their outlines. Of several lambdas in one line, there are none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            module = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except SyntaxError:
        return {}
    by_place: defaultdict[tuple[str, int], list[ast.AST]] = defaultdict(list)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            first_line = min([node.lineno, *(each.lineno for each in node.decorator_list)])
            by_place[node.name, first_line].append(node)
        elif isinstance(node, ast.Lambda):
            by_place["<lambda>", node.lineno].append(node)
    found = ((code, by_place[code.co_name, code.co_firstlineno]) for code in _codes(module))
    return {_outline(code): nodes[0] for code, nodes in found if len(nodes) == 1}
