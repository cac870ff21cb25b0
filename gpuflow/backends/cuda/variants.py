"""A variant of a kernel, and its source. Nothing here needs CuPy or a GPU."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpuflow._shipped import shipped

# No fused multiply-add: floats then round as they do in the other backends.
OPTIONS = ("--std=c++17", "--fmad=false")

IN_REGISTERS = 64  # machines

C_TYPES = {
    "bool": "bool",
    "uint8": "unsigned char",
    "int16": "short",
    "uint16": "unsigned short",
    "uint32": "unsigned",
    "int32": "int",
    "int64": "long long",
    "float32": "float",
    "float64": "double",
}


@dataclass(frozen=True)
class Variant:
    kernel: str
    block: int  # threads
    defines: tuple[tuple[str, object], ...]
    text: str = ""  # in place of the kernel's file
    definition: str = ""  # the shop's, translated

    @property
    def source(self) -> str:
        """Self-contained, since CuPy's cache would not notice a change to an included file."""
        defines = "".join(f"#define GF_{name} {value}\n" for name, value in self.defines)
        return defines + _inlined(self.text or f'#include "{self.kernel}.cu"').replace("GF_DEFINITION", self.definition)


@cache
def _inlined(text: str) -> str:
    def contents(include: re.Match[str]) -> str:
        return _inlined((shipped("kernels") / include[1]).read_text(encoding="utf-8"))

    return re.sub(r'^#include "(.+)"$', contents, text, flags=re.M)


def checker(given: np.dtype) -> Variant:
    return Variant("check_orders", 64, (("GIVEN", C_TYPES[given.name]),))
