"""Builds a kernel's source with g++ and cuda_on_host.h, and runs one launch of it."""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock

FOLDER_VARIABLE = "GPUFLOW_TEST_PROGRAMS"  # processes that inherit it share what they build
_FLAGS = {
    None: ["-O1"],
    "address": ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    "thread": ["-O0", "-fsanitize=thread"],
}
_SETTINGS = {
    "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0:symbolize=0",
    "TSAN_OPTIONS": "halt_on_error=1:symbolize=0:atexit_sleep_ms=0:history_size=7",
}
_LINKER = ["-fuse-ld=gold"] if shutil.which("ld.gold") else []  # it saves a quarter of a build
_HERE = Path(__file__).parent

if FOLDER_VARIABLE not in os.environ:
    _OWN_FOLDER = tempfile.TemporaryDirectory()
    os.environ[FOLDER_VARIABLE] = _OWN_FOLDER.name


class KernelFault(AssertionError):
    """A sanitizer's report, or a launch that does not match the kernel."""


@cache
def build(source, name, sanitizer):
    dynamic = re.search(r"extern __shared__ \w+ (\w+)", source)
    threads = _compiled((_HERE / "cuda_threads.cpp").read_text(), "-O2", "-fcf-protection=none", "-c")
    return _compiled(
        f"{source}\nint main() {{ return host::run<{name}>(); }}",
        *_FLAGS[sanitizer],
        *_LINKER,
        f'-DDYNAMIC_SHARED_NAME="{dynamic[1] if dynamic else "unused"}"',
        *("-ffp-contract=off", "-fno-strict-aliasing", "-Wno-unknown-pragmas", "-include", "cuda_on_host.h", threads),
    )


def _compiled(text, *options):
    output = Path(os.environ[FOLDER_VARIABLE], hashlib.sha256(repr((text, options)).encode()).hexdigest()[:20])
    with FileLock(f"{output}.lock"):
        if not output.exists():
            command = ["g++", "-std=c++17", "-I", _HERE, *options, "-x", "c++", "-", "-o", f"{output}.part"]
            done = subprocess.run(command, input=text, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(done.stderr)
            os.rename(f"{output}.part", output)
    return str(output)


def launch(program, grid, block, shared, arguments):
    """`arguments` are NumPy arrays, which are updated in place, and NumPy scalars."""
    parts = [np.array([grid, block, shared, len(arguments)]).tobytes()]
    for argument in arguments:
        header = [isinstance(argument, np.ndarray), argument.dtype.kind == "f", argument.itemsize, argument.nbytes]
        parts += [np.array(header, np.int64).tobytes(), argument.tobytes()]
    # In a session of its own, Ctrl-C leaves a launch to finish, as it does on a GPU.
    options = {"capture_output": True, "env": os.environ | _SETTINGS, "timeout": 600, "start_new_session": True}
    done = subprocess.run([*_launcher(), program], input=b"".join(parts), **options)
    if done.returncode:
        raise KernelFault(done.stderr.decode()[:3000] or f"exit code {done.returncode}")
    offset = 0
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            argument[...] = np.frombuffer(done.stdout, argument.dtype, argument.size, offset).reshape(argument.shape)
        offset += argument.nbytes


@cache
def _launcher():
    """Older sanitizers cannot start under the address randomisation of newer kernels, so it is turned off."""
    command = ["setarch", platform.machine(), "-R"]
    return command if shutil.which("setarch") and subprocess.run([*command, "true"]).returncode == 0 else []
