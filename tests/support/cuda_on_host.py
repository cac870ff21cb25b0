"""Builds a kernel's source with g++ and cuda_on_host.h, and runs one launch of it."""

import os
import platform
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

_FOLDER = tempfile.TemporaryDirectory()
_SANITIZERS = {
    None: [],
    "address": ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    "thread": ["-fsanitize=thread"],
}
_SETTINGS = {
    "ASAN_OPTIONS": "detect_leaks=0:symbolize=0",
    "TSAN_OPTIONS": "halt_on_error=1:symbolize=0:atexit_sleep_ms=0",
}


class KernelFault(AssertionError):
    """A sanitizer's report, or a launch that does not match the kernel."""


@cache
def build(source, name, sanitizer):
    program = Path(tempfile.mkdtemp(dir=_FOLDER.name), name)
    dynamic = re.search(r"extern __shared__ \w+ (\w+)", source)
    command = [
        "g++",
        "-std=c++17",
        "-O0",
        "-pthread",
        "-ffp-contract=off",
        "-Wno-unknown-pragmas",
        *_SANITIZERS[sanitizer],
    ]
    command += [
        f'-DDYNAMIC_SHARED_NAME="{dynamic[1] if dynamic else "unused"}"',
        "-include",
        Path(__file__).with_suffix(".h"),
    ]
    text = f"{source}\nint main() {{ return host::run<{name}>(); }}"
    done = subprocess.run([*command, "-x", "c++", "-", "-o", program], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return program


def launch(program, grid, block, shared, arguments):
    """`arguments` are NumPy arrays, which are updated in place, and NumPy scalars."""
    parts = [np.array([grid, block, shared, len(arguments)]).tobytes()]
    for argument in arguments:
        header = [isinstance(argument, np.ndarray), argument.dtype.kind == "f", argument.itemsize, argument.nbytes]
        parts += [np.array(header, np.int64).tobytes(), argument.tobytes()]
    command = [*_launcher(), program]
    done = subprocess.run(command, input=b"".join(parts), capture_output=True, env=os.environ | _SETTINGS, timeout=200)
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
