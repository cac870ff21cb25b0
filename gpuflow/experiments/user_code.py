"""How a user's driver, shop or objective reaches a campaign's workers, and how the store tells its versions apart."""

import ast
import hashlib
import inspect
import pickle
import sys
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from gpuflow.model.errors import InputError
from gpuflow.model.own.shop import Shop
from gpuflow.model.user_code import find_named, folders_of
from gpuflow.runs.user_algorithm import name_of


@dataclass(frozen=True)
class UserCode:
    name: str  # module:name
    folders: tuple[Path, ...]  # of the user's own modules
    digest: str
    pickled: bytes | None = None  # for workers that cannot import it

    @classmethod
    def find(cls, name: str, folders: tuple[Path, ...]) -> "UserCode":
        folders = tuple(folder.resolve() for folder in folders)
        find_named(name, folders)
        return cls(name, folders, _digest(name))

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
        if self.name.partition(":")[0].partition(".")[0] not in own:
            return self
        for module in own.values():
            cloudpickle.register_pickle_by_value(module)
        try:
            return replace(self, pickled=cloudpickle.dumps(find_named(self.name)))
        except Exception as error:
            raise InputError(f"{self.name} cannot be sent to the workers ({error}); install it on them") from None
        finally:
            for module in own.values():
                cloudpickle.unregister_pickle_by_value(module)


@cache  # as Python keeps the module that it first imported
def _digest(name: str) -> str:
    """Of its definition and all that it names in the same file. Comments and layout do not count."""
    found = find_named(name)
    home, _, name_at_home = name_of(found.step if isinstance(found, Shop) else found).partition(":")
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
