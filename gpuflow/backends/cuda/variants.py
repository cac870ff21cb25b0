"""Which variant of each kernel a problem needs, and its source. Nothing here needs CuPy or a GPU."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpuflow._shipped import shipped
from gpuflow.backends.protocol.annealing import slope_span
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.model.shops import ShopKind
from gpuflow.model.stack import Stack

# No fused multiply-add: floats then round as they do in the other backends.
OPTIONS = ("--std=c++17", "--fmad=false")

LIGHT_FRONT_BYTES = 96  # up to this, a thread needs at most 128 registers; beyond, up to 255
IN_REGISTERS = 64  # machines

C_TYPES = {
    "bool": "bool",
    "uint8": "unsigned char",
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

    @property
    def source(self) -> str:
        """Self-contained, since CuPy's cache would not notice a change to an included file."""
        defines = "".join(f"#define GF_{name} {value}\n" for name, value in self.defines)
        return defines + _inlined(self.text or f'#include "{self.kernel}.cu"')


@cache
def _inlined(text: str) -> str:
    def contents(include: re.Match[str]) -> str:
        return _inlined((shipped("kernels") / include[1]).read_text(encoding="utf-8"))

    return re.sub(r'^#include "(.+)"$', contents, text, flags=re.M)


def checker(given: np.dtype) -> Variant:
    return Variant("check_orders", 64, (("GIVEN", C_TYPES[given.name]),))


def rows_of_times(times: Array, time: np.dtype) -> Array:
    """Each job's times as a `Row` of shop.cuh, in the narrowest type that holds them."""
    longest, machines = times.max(), times.shape[-1]
    stored = np.min_scalar_type(longest) if time.kind == "i" and longest < 2**16 else time
    rows = np.zeros((*times.shape[:-1], 4 * ((machines + 3) // 4 | 1)), stored)
    rows[..., :machines] = times
    return rows


def shop_defines(
    problem: Problem | Stack, terms: frozenset[int], time: np.dtype, stored: np.dtype, kind: ShopKind,
    release: Array | None, setups: Array | None,
) -> dict[str, object]:  # fmt: skip
    """Those that shop.cuh lists."""
    return {
        "TIME": C_TYPES[time.name],
        "SCORE": C_TYPES[problem.dtype.name],
        "STORED": C_TYPES[stored.name],
        "MACHINES": problem.n_machines,
        "COLUMNS": problem.n_columns,
        "TERMS": sum(1 << term for term in terms),
        "BLOCKING": int(kind.blocking),
        "NO_WAIT": int(kind.no_wait),
        "RELEASE": int(release is not None),
        "SETUPS": int(setups is not None),
    }


class Layout:
    """A problem's arrays as the kernels read them."""

    def __init__(self, problem: Problem) -> None:
        shop = problem.shop
        self.problem = problem
        # Annealing looks at what a job would cost a little past the horizon.
        narrow = shop.exact and shop.horizon + np.abs(shop.due).max().item() + slope_span(problem) < 2**31
        self.time = np.dtype(np.int32) if narrow else shop.times.dtype
        self.rows = rows_of_times(shop.times, self.time)
        release = np.zeros(1) if shop.release is None else shop.release
        setups = np.zeros(1) if shop.setups is None else shop.setups.transpose(1, 2, 0)
        self.arrays: list[Array] = [
            self.rows,
            *(np.ascontiguousarray(array, self.time) for array in (release, setups, shop.due)),
            problem.rates,
            problem.coefficients,
        ]
        self.has_tails = problem.has_plain_tails  # the kernels do not accelerate setups
        types = self.time, self.rows.dtype
        self._defines = shop_defines(problem, problem.used_terms, *types, shop.kind, shop.release, shop.setups)

    def both_sides(self) -> Array:
        """The rows of the shop, and those of its mirror."""
        times = self.problem.shop.times
        return rows_of_times(np.array([times, times[:, ::-1]]), self.time)

    @property
    def most_warps(self) -> int:
        """Of a search, that fit in the registers of a multiprocessor."""
        machines = self.problem.n_machines
        light = machines * self.time.itemsize <= LIGHT_FRONT_BYTES or machines > IN_REGISTERS
        return 16 if light else 8

    def variant(self, kernel: str, block: int, **defines: object) -> Variant:
        return Variant(kernel, block, tuple((self._defines | defines).items()))
