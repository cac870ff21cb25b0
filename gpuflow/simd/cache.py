"""Compiled code on disk: one file for each function, signature and processor.

Numba's own cache does not serve. It ignores a folder that it cannot write to, such as a container's. It is tied to the
path of the installation. And processes that compile at once overwrite each other's entries in its index.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba import core

from gpuflow.simd.internals import IS_TESTED
from gpuflow.simd.sources import digest_of

_IN_PACKAGE = Path(__file__).parents[1] / "__pycache__" / "kernels"
_CHANGED_INTERNALS = (AttributeError, ImportError, TypeError)


def folders() -> list[Path]:
    """Where compiled code is looked for. It is written to the first that takes it."""
    users = platformdirs.user_cache_path("gpuflow", appauthor=False)
    return [Path(numba.config.CACHE_DIR) / "gpuflow", users] if numba.config.CACHE_DIR else [_IN_PACKAGE, users]


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            probe = folder / uuid.uuid4().hex
            _write(probe, b"")
            probe.unlink()
            return folder
    return None


def file_name(function: Callable[..., Any], signature: Any, context: Any, suffix: str) -> str:
    """It changes with all that the compiled code depends on."""
    tools = numba.__version__, sys.implementation.cache_tag, numba.config.OPT, numba.config.BOUNDSCHECK
    key = function.__module__, digest_of(function), tuple(signature), context.codegen().magic_tuple(), tools
    return f"{function.__name__}-{_checksum(repr(key).encode())[:24].decode()}{suffix}"


def load(name: str) -> Any:
    """What was saved under this name. None if it is missing or damaged, which only costs a compilation."""
    for folder in folders():
        with suppress(Exception):
            checksum, contents = (folder / name).read_bytes().split(b"\n", 1)
            if checksum == _checksum(contents):  # damaged machine code would crash, and not raise
                return pickle.loads(contents)
    return None


def save(name: str, compiled: Any) -> None:
    contents = core.serialize.dumps(compiled)
    for folder in folders():
        with suppress(OSError):
            _write(folder / name, _checksum(contents) + b"\n" + contents)
            return


def prepare_to_load(context: Any) -> None:
    """A refresh imports all that Numba can compile, SciPy too, which takes most of a second."""
    from numba.core.runtime import rtsys

    if not IS_TESTED:
        context.refresh()
    rtsys.initialize(context)


class MachineCode:
    """What a Numba dispatcher asks before it compiles, and tells afterwards.

    It uses Numba's internals. Where a version has changed those, nothing is kept, and each process compiles.
    """

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_CHANGED_INTERNALS):
            if found := load(file_name(self._function, signature, context, ".code")):
                prepare_to_load(context)
                return core.compiler.CompileResult._rebuild(context, *found)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(*_CHANGED_INTERNALS):
            if not result.library.has_dynamic_globals:  # addresses, which hold in this process only
                save(file_name(self._function, signature, result.target_context, ".code"), result._reduce())


def _checksum(contents: bytes) -> bytes:
    return hashlib.sha256(contents).hexdigest().encode()


def _write(path: Path, contents: bytes) -> None:
    """No other process sees the file before it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        unfinished.write_bytes(contents)
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)
