"""What the benchmarks share: timing, tables, and keeping count of missed targets."""

import ctypes
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from bench import AVX2

DATA = Path(__file__).parents[2] / "shared" / "data"
_missed: list[float] = []


def need_data() -> Path:
    if not DATA.is_dir():
        sys.exit("this benchmark needs the public instance files at ../shared/data")
    return DATA


def built(source: str) -> ctypes.CDLL:
    """One of the C files here."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=haswell" if AVX2 else "-march=native", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, Path(__file__).with_name(source), "-lm", "-o", f"{folder}/built.so"], check=True)
        return ctypes.CDLL(f"{folder}/built.so")


def seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def race(*calls: Callable[[], object], rounds: int = 31) -> np.ndarray:
    """Seconds, calls x rounds. The calls take turns, so that a busy host slows them alike, and each timed call
    follows an untimed one, so that all find their data in the same state."""
    return np.array([[(call(), seconds(call))[1] for call in calls] for _ in range(rounds)]).T


def ratio(slow: np.ndarray, fast: np.ndarray) -> float:
    return float(np.median(slow / fast))


def verdict(value: float, *, at_least: float = -math.inf, at_most: float = math.inf) -> str:
    met = at_least <= value <= at_most
    if not met:
        _missed.append(value)
    target = f">= {at_least:g}" if at_most == math.inf else f"<= {at_most:g}"
    return f"{value:,.{0 if abs(value) >= 1000 else 2}f} ({target}{'' if met else ', MISSED'})"


def table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def finish() -> None:
    print(f"\nTargets missed: {len(_missed)}")
    sys.exit(bool(_missed))
