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
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

from gpuflow.simd.sources import digest_of

_IN_PACKAGE = Path(__file__).parents[1] / "__pycache__" / "kernels"


def folders() -> list[Path]:
    """Where compiled code is looked for. It is written to the first that takes it."""
    users = Path(AppDirs(appname="gpuflow", appauthor=False).user_cache_dir)
    return [Path(numba.config.CACHE_DIR) / "gpuflow", users] if numba.config.CACHE_DIR else [_IN_PACKAGE, users]


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            probe = folder / uuid.uuid4().hex
            _write(probe, b"")
            probe.unlink()
            return folder
    return None


class FileCache(caching.NullCache):
    """What a Numba dispatcher asks before it compiles, and tells afterwards. A fault here only costs a compilation."""

    def __init__(self, function: Callable[..., Any], prepare: Callable[[Any], None]) -> None:
        self._function, self._prepare = function, prepare

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in folders():
            with suppress(Exception):
                checksum, payload = (folder / name).read_bytes().split(b"\n", 1)
                if checksum == _checksum(payload):  # damaged machine code would crash, and not raise
                    self._prepare(context)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals and (folder := writable_folder()):
                payload = serialize.dumps(result._reduce())
                _write(folder / self._file_name(signature, result.codegen), _checksum(payload) + b"\n" + payload)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        compiler_facts = numba.__version__, sys.implementation.cache_tag, numba.config.OPT, numba.config.BOUNDSCHECK
        key = function.__module__, digest_of(function), tuple(signature), codegen.magic_tuple(), compiler_facts
        return f"{function.__name__}-{_checksum(repr(key).encode())[:24].decode()}.bin"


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
