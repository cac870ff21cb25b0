"""Compiling the CUDA kernels without a GPU, as CuPy would, and reading what the compiler made."""

import re
import subprocess
import sysconfig
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from gpuflow.backends.cuda.variants import OPTIONS, Variant
from gpuflow.runtime.threads import on_deep_stack

CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")  # what CuPy adds to ours


@dataclass(frozen=True)
class Limits:
    """Of one multiprocessor, from the CUDA programming guide's table of compute capabilities."""

    warps: int
    blocks: int
    shared: int
    block_shared: int  # that one block can ask for
    registers: int = 65536


ARCHITECTURES = {
    75: Limits(32, 16, 64 << 10, 64 << 10),
    80: Limits(64, 32, 164 << 10, 163 << 10),
    86: Limits(48, 16, 100 << 10, 99 << 10),
    89: Limits(48, 24, 100 << 10, 99 << 10),
    90: Limits(64, 32, 228 << 10, 227 << 10),
    120: Limits(48, 24, 100 << 10, 99 << 10),
}


@dataclass(frozen=True)
class Compiled:
    cubin: bytes
    parameters: list[str]  # PTX types
    max_threads: int
    registers: int
    shared: int
    spilled: int  # bytes
    local: int  # bytes of stack


def _checked(status: object, *values: object) -> object:
    assert not status, status
    return values[0] if values else None


@cache
def compile_variant(variant: Variant, architecture: int) -> Compiled:
    from cuda.bindings import nvrtc

    program = _checked(*nvrtc.nvrtcCreateProgram(variant.source.encode(), b"kernel.cu", 0, [], []))
    options = [*OPTIONS, *CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v", "--no-cache"]
    options.append("--diag-suppress=177")  # a variant need not use every constant
    (status,) = on_deep_stack(lambda: nvrtc.nvrtcCompileProgram(program, len(options), [*map(str.encode, options)]))

    def fetch(what: str) -> bytes:
        buffer = bytearray(_checked(*getattr(nvrtc, f"nvrtcGet{what}Size")(program)))
        _checked(*getattr(nvrtc, f"nvrtcGet{what}")(program, buffer))
        return bytes(buffer)

    log = fetch("ProgramLog").decode()
    if status or "warning" in log:
        raise RuntimeError(f"{variant.kernel} for sm_{architecture}:\n{log}")
    ptx = fetch("PTX").decode()

    def number(pattern: str, text: str = log, default: int = 0) -> int:
        return int(found[1]) if (found := re.search(pattern, text)) else default

    header = re.search(rf"\.entry {variant.kernel}\((.*?)\)", ptx, re.S)[1]
    return Compiled(
        cubin=fetch("CUBIN"),
        parameters=re.findall(r"\.param \.(\w+)", header),
        max_threads=number(r"\.maxntid (\d+)", ptx, 1024),
        registers=int(re.search(r"Used (\d+) registers", log)[1]),
        shared=number(r"(\d+) bytes smem"),
        spilled=number(r"(\d+) bytes spill stores"),
        local=number(r"(\d+) bytes stack frame"),
    )


def resident_blocks(compiled: Compiled, architecture: int, block: int, dynamic_shared: int = 0) -> int:
    """On one multiprocessor at once."""
    limits, warps = ARCHITECTURES[architecture], block // 32
    registers = -(-compiled.registers // 8) * 8 * 32  # of a warp; they come in steps of 8 a thread
    by_registers = limits.registers // 4 // registers * 4 // warps  # each of four schedulers has its own
    shared = compiled.shared + dynamic_shared + (1024 if architecture >= 80 else 0)
    by_memory = limits.shared // max(-(-shared // 256) * 256, 1)
    return min(limits.blocks, limits.warps // warps, by_registers, by_memory)


def loops(compiled: Compiled) -> list[list[str]]:
    """The SASS opcodes of each loop, from a backward branch's target to the branch."""
    tool = next(Path(sysconfig.get_path("purelib"), "nvidia").rglob("nvdisasm"))
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        Path(file.name).write_bytes(compiled.cubin)
        text = subprocess.run([tool, "-c", file.name], check=True, capture_output=True, text=True).stdout
    opcodes, labels, found = [], {}, []
    for line in text.splitlines():
        if label := re.match(r"(\.L_x_\d+):", line):
            labels[label[1]] = len(opcodes)
        elif instruction := re.match(r"\s*/\*[0-9a-f]+\*/\s+(?:@!?\w+\s+)?([\w.]+)(.*)", line):
            opcodes.append(instruction[1])
            target = re.search(r"\.L_x_\d+", instruction[2])
            if instruction[1].startswith("BRA") and target and target[0] in labels:
                found.append(opcodes[labels[target[0]] :])
    return found
