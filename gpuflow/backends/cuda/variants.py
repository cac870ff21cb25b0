"""Which variant of each kernel a problem needs, and its source. Nothing here needs CuPy or a GPU."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpuflow._shipped import shipped
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem

# No fused multiply-add: floats then round as they do in the other backends.
OPTIONS = ("--std=c++17", "--fmad=false")
WARP = 32
BLOCKS = {
    "evaluate_threads": 128,
    "evaluate_warps": 64,
    "check_orders": 64,
    "start_times": 64,
    "best_moves": 64,
    "greedy": 64,
}
# A block may use 48 KB without asking, and `evaluate_threads` keeps its tiles there too.
STAGED_BYTES = 48 * 1024 - 4 * BLOCKS["evaluate_threads"] * (WARP + 1)

_C_TYPES = {
    "uint8": "unsigned char",
    "uint16": "unsigned short",
    "int32": "int",
    "int64": "long long",
    "float64": "double",
}


@dataclass(frozen=True)
class Variant:
    kernel: str
    defines: tuple[tuple[str, object], ...]

    @property
    def block(self) -> int:
        return BLOCKS[self.kernel]

    @property
    def source(self) -> str:
        """Self-contained, since CuPy's cache would not notice a change to an included file."""
        return "".join(f"#define GF_{name} {value}\n" for name, value in self.defines) + _inlined(f"{self.kernel}.cu")


@cache
def _inlined(name: str) -> str:
    text = (shipped("kernels") / name).read_text(encoding="utf-8")
    return re.sub(r'^#include "(.+)"$', lambda match: _inlined(match[1]), text, flags=re.M)


def checker(given: np.dtype) -> Variant:
    return Variant("check_orders", (("GIVEN", _C_TYPES[given.name]),))


class Layout:
    """A problem's arrays as the kernels read them."""

    def __init__(self, problem: Problem) -> None:
        shop = problem.shop
        jobs, machines = shop.times.shape
        narrow = shop.exact and shop.horizon + np.abs(shop.due).max().item() < 2**31
        self.time = np.dtype(np.int32) if narrow else shop.times.dtype
        stored = np.min_scalar_type(shop.times.max()) if shop.exact and shop.times.max() < 2**16 else self.time
        rows = np.zeros((jobs, 4 * ((machines + 3) // 4 | 1)), stored)
        rows[:, :machines] = shop.times
        self.staged_bytes = rows.nbytes if rows.nbytes <= STAGED_BYTES else 0
        release = np.zeros(1) if shop.release is None else shop.release
        setups = np.zeros(1) if shop.setups is None else shop.setups.transpose(1, 2, 0)
        self.arrays: list[Array] = [
            rows,
            *(np.ascontiguousarray(array, self.time) for array in (release, setups, shop.due)),
            problem.rates,
            problem.coefficients,
        ]
        self.has_tails = problem.has_tails and shop.setups is None  # the kernels do not accelerate setups
        self._defines = {
            "TIME": _C_TYPES[self.time.name],
            "SCORE": _C_TYPES[problem.dtype.name],
            "STORED": _C_TYPES[stored.name],
            "MACHINES": machines,
            "COLUMNS": problem.n_columns,
            "TERMS": sum(1 << term for term in problem.used_terms),
            "BLOCKING": int(shop.kind == "blocking"),
            "NO_WAIT": int(shop.kind == "no-wait"),
            "RELEASE": int(shop.release is not None),
            "SETUPS": int(shop.setups is not None),
        }

    def variant(self, kernel: str, *, tails: bool = False) -> Variant:
        defines = dict(self._defines)
        if kernel == "evaluate_threads":
            defines["STAGED"] = int(self.staged_bytes > 0)
            defines["JOB"] = "unsigned short" if len(self.arrays[0]) <= 2**16 else "int"
        if kernel in ("best_moves", "greedy"):
            defines["TAILS"] = int(tails)
        return Variant(kernel, tuple(defines.items()))
