"""How a user's driver, map, shop or objective reaches the workers, and how the store tells its versions apart."""

import ast
import hashlib
import inspect
import pickle
import sys
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from gpuflow.chaos.maps import MAPS, Map, text_of
from gpuflow.chaos.sources import is_as_printed, map_of, parts_of
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import with_terms
from gpuflow.model.own.shop import Shop
from gpuflow.model.user_code import find_named, folders_of, name_of, names_user_code, used_by
from gpuflow.runs.user_algorithm import UserAlgorithm

MAIN = "__main__"  # the module of a script or a notebook, which no worker can import


@dataclass(frozen=True)
class UserCode:
    name: str  # module:name
    folders: tuple[Path, ...]  # of the user's own modules
    digest: str
    pickled: bytes | None = None  # for workers that cannot import it

    def load(self) -> Any:
        """In a worker. A local one has inherited the folders on its path."""
        if self.pickled is not None:
            return pickle.loads(self.pickled)
        if _digest(self.name) != self.digest:
            raise InputError(f"this worker has other code for {self.name} than the campaign began with")
        return find_named(self.name)

    def portable(self) -> "UserCode":
        """With all that it uses of the user's own modules inside it. One that is installed goes by name."""
        import cloudpickle

        loaded = {name: module for name, module in list(sys.modules.items()) if inspect.ismodule(module)}
        own = {
            name: module
            for name, module in loaded.items()
            if "." not in name and name not in ("gpuflow", "__main__") and folders_of(module) & set(self.folders)
        }
        if self.pickled is None and self.name.partition(":")[0].partition(".")[0] not in own:
            return self
        for module in own.values():
            cloudpickle.register_pickle_by_value(module)
        try:
            return replace(self, pickled=_pickled(self.load(), self.name))
        finally:
            for module in own.values():
                cloudpickle.unregister_pickle_by_value(module)


class CodeBook:
    """The users' code of one config. What is given as an object gets a name here, by which it is stored."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self._folders = tuple(folder.resolve() for folder in folders)
        self._code: dict[str, UserCode] = {}

    def get(self, name: object) -> UserCode | None:
        return self._code.get(name) if isinstance(name, str) else None

    def name_of(self, given: Any) -> Any:
        """Anything but a user's code stays as it is."""
        if names_user_code(given):
            found = find_named(given, self._folders)
            if not given.startswith(f"{MAIN}:"):
                self._code[given] = UserCode(given, self._folders, _digest(given))
                return given
            given = found
        if not (callable(given) or isinstance(given, Shop | Map)):
            return given
        module, _, own = name_of(getattr(given, "step", given)).partition(":")
        names = (key for key, value in vars(sys.modules.get(module, sys)).items() if value is given)
        if module != MAIN and (imported := next(names, None)):
            return self.name_of(f"{module}:{imported}")
        digest = _digest_of_object(given)
        name = f"{MAIN}:{own}"
        while name in self._code and self._code[name].digest != digest:
            name += "'"
        self._code[name] = UserCode(name, self._folders, digest, _pickled(given, own))
        return name

    def name_of_map(self, given: Any) -> Any:
        """With its constants, as in `mine:cubic(a=3.9)`."""
        if isinstance(given, partial):
            chaotic = Map(given)
            if None in chaotic.defaults.values():
                return self.name_of(chaotic)
            return text_of(self.name_of(chaotic.step), chaotic.changed_constants)
        if isinstance(given, Map) and given.name in MAPS and is_as_printed(given.with_constants(**given.defaults)):
            return str(given)
        if isinstance(given, str) and names_user_code(given):
            name, constants = parts_of(given)
            return text_of(self.name_of(name), constants)
        return self.name_of(given)

    def map_in(self, params: Mapping[str, Any]) -> UserCode | None:
        given = params.get("map")
        return self.get(parts_of(given)[0]) if names_user_code(given) else None


def short_name(name: Any) -> Any:
    return name.removeprefix(f"{MAIN}:") if isinstance(name, str) else name


def with_code(options: Mapping[str, Any], code: Iterable[UserCode | None]) -> dict[str, Any]:
    """Keywords of a solve, with the code itself in place of the names of a driver, a shop, an objective and a map."""
    loaded = {each.name: each.load() for each in code if each}
    found = dict(options)
    if isinstance(name := options.get("algorithm"), str) and name in loaded:
        found["algorithm"] = UserAlgorithm(name, loaded[name])
    if "shop" in options and loaded:
        found["shop"] = loaded.get(options["shop"], options["shop"])
        found["objective"] = with_terms(options["objective"], loaded)
    if names_user_code(text := (options.get("params") or {}).get("map")):
        name, constants = parts_of(text)
        chaotic = map_of(loaded[name])
        assert chaotic is not None
        found["params"] = options["params"] | {"map": chaotic.with_constants(**constants)}
        found["params"]["map"].name = name
    return found


def _pickled(code: Any, name: str) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(code)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to the workers ({error}); install it on them") from None


def _digest_of_object(given: Any) -> str:
    """Of its source and settings, and those of the functions and constants that it names."""
    parts: list[Any] = []
    while isinstance(given, partial):
        parts += [given.args, given.keywords]
        given = given.func
    if isinstance(given, Map):
        parts += [given.span, given.basin, given.second, given.constants]
    function = getattr(given, "step", given)
    parts += used_by(function if inspect.isfunction(function) else type(function).__call__)
    return hashlib.sha256(repr(list(map(_described, parts))).encode()).hexdigest()[:8]


def _described(value: Any) -> Any:
    """The same in every process."""
    if inspect.isfunction(value):
        defaults = _described([value.__defaults__, value.__kwdefaults__])
        with suppress(OSError, SyntaxError):
            if value.__name__ != "<lambda>":  # whose source is a whole line
                return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(value)))), defaults
        return _described(value.__code__), defaults
    if inspect.iscode(value):
        return value.co_code, value.co_names, _described(value.co_consts)
    if isinstance(value, dict):
        return _described(list(value.items()))
    if isinstance(value, list | tuple):
        return list(map(_described, value))
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    return value if isinstance(value, int | float | str | None) else getattr(value, "__name__", type(value).__name__)


@cache  # as Python keeps the module that it first imported
def _digest(name: str) -> str:
    """Of its definition and all that it names in the same file. Comments and layout do not count."""
    found = find_named(name)
    home, _, name_at_home = name_of(getattr(found, "step", found)).partition(":")
    module_name, _, own_name = name.partition(":")
    code = _definitions(module_name, own_name)
    if home != module_name:  # it was imported from another file
        code += _definitions(home, name_at_home)
    return hashlib.sha256("\n".join(code).encode()).hexdigest()[:8]


def _definitions(module_name: str, name: str) -> list[str]:
    """The top-level statements that give `name` its meaning."""
    try:
        statements = ast.parse(inspect.getsource(sys.modules[module_name])).body
    except (KeyError, OSError, SyntaxError, TypeError):  # a compiled module, say
        return []
    wanted, used = {name}, set[int]()
    while new := {at for at, statement in enumerate(statements) if _defined_by(statement) & wanted} - used:
        used |= new
        wanted |= {node.id for at in new for node in ast.walk(statements[at]) if isinstance(node, ast.Name)}
    return [ast.unparse(statements[at]) for at in sorted(used)]


def _defined_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        return {
            node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
    return set()
