"""Which source a compiled function depends on. Numba's cache watches only the file that defines it."""

import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

_LANGUAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from gpuflow\.(\S+) import (\([^)]*\)|.*)", re.M)


def digest_of(function: Callable[..., Any]) -> str:
    """Changes with the function's module, the package's modules that it draws on, and the vector language."""
    return _digest(Path(function.__code__.co_filename))


@cache
def _digest(module: Path) -> str:
    """Imports are followed through modules that hold compiled code. From the others, kernels take only constants."""
    found, waiting = set(_LANGUAGE.glob("*.py")), [module]
    while waiting:
        path = waiting.pop()
        if path not in found and path.is_file():
            found.add(path)
            waiting += _imported_by(path) if path == module or b"from gpuflow.simd." in _contents(path) else []
    return hashlib.sha256(b"".join(map(_contents, sorted(found)))).hexdigest()[:12]


def _imported_by(module: Path) -> Iterator[Path]:
    """Where each imported name would be if it were a module or a package, and the module that it is imported from."""
    for source, names in _IMPORT.findall(_contents(module).decode()):
        place = _LANGUAGE.parent.joinpath(*source.split("."))
        yield place.with_suffix(".py")
        if place.is_dir():
            for name in re.findall(r"\w+", names):
                yield from (place / f"{name}.py", *(place / name).glob("*.py"))


@cache
def _contents(path: Path) -> bytes:
    return path.read_bytes()
