"""Finding a user's driver, map, shop or objective by `module:name`. This imports the module, and so runs its code."""

import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeGuard

from gpuflow.model.errors import InputError, unknown


def names_user_code(given: object) -> TypeGuard[str]:
    return isinstance(given, str) and ":" in given


def name_of(function: Callable[..., Any]) -> str:
    """`module:function`."""
    while isinstance(function, partial):
        function = function.func
    return f"{function.__module__}:{getattr(function, '__name__', type(function).__name__)}"


def used_by(function: Any) -> list[Any]:
    """A function and what its names stand for now, and likewise for the functions of its module among those."""
    found = [function]
    for each in found:
        if inspect.isfunction(each) and each.__globals__ is function.__globals__:
            used = inspect.getclosurevars(each)
            named = (used.globals | used.nonlocals).items()  # type: ignore[operator]
            found += [value for _, value in sorted(named) if not any(value is known for known in found)]
    return found


def find_named(name: str, folders: Sequence[Path] = ()) -> Any:
    """The `folders` are added to the end of Python's path, where they hide no installed package."""
    parts = re.fullmatch(r"(\w+(?:\.\w+)*):(\w+)", name)
    if parts is None or parts[1].endswith(".py"):
        raise InputError(f"{name!r} is not module:function; for the function search in mine.py, write mine:search")
    places = [folder.resolve() for folder in folders]
    sys.path += [str(place) for place in dict.fromkeys(places) if str(place) not in sys.path]
    module = _imported(parts[1], places)
    _check_not_hidden(sys.modules[parts[1].partition(".")[0]], places)
    found = getattr(module, parts[2], None)
    if not _may_be_named(found):
        names = [key for key, value in vars(module).items() if _may_be_named(value, module.__name__)]
        raise unknown(f"function of {getattr(module, '__file__', parts[1])}:", parts[2], names)
    return found


def _may_be_named(value: Any, home: str | None = None) -> bool:
    """A function, of that module if one is given; or a shop or a map."""
    return callable(getattr(value, "step", None)) or (
        callable(value) and home in (None, getattr(value, "__module__", 0))
    )


def folders_of(module: ModuleType) -> set[Path]:
    """The entries of Python's path in which a top-level module or package was found."""
    own = vars(module)
    return {Path(path).resolve().parent for path in own.get("__path__") or [own.get("__file__")] if path}


def _imported(name: str, places: list[Path]) -> ModuleType:
    if name not in sys.modules:
        importlib.invalidate_caches()  # the file may be newer than Python's list of its folder
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            looked = " or ".join([*map(str, dict.fromkeys(places)), "Python's path"])
            raise InputError(f"there is no module {name} in {looked}") from None
        own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        place = f" ({own[0].filename}, line {own[0].lineno})" if own else ""
        raise InputError(f"importing {name} failed{place}: {type(error).__name__}: {error}") from error


def _check_not_hidden(module: ModuleType, places: list[Path]) -> None:
    """The first of the places that has a file of this name is the one that the user means."""
    for place in places:
        if (meant := place / f"{module.__name__}.py").is_file():
            if (
                place not in folders_of(module)
                and Path(vars(module).get("__file__") or "").resolve() != meant.resolve()
            ):
                raise InputError(f"{meant} is hidden by another module of that name, {module!r}; rename it")
            return
