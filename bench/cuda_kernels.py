"""What the compiler makes of the CUDA kernels: registers, shared memory, occupancy, spills and instructions.

    python -m bench.cuda_kernels

Nothing runs on a GPU. Bank conflicts and ceilings come from a model.
"""

from collections import Counter

import numpy as np

import gpuflow as gf
from bench.common import finish, table, verdict
from bench.nvrtc import ARCHITECTURES, compile_variant, loops, occupancy
from gpuflow.backends.cuda.variants import Layout, Variant, checker
from gpuflow.model.problem import Problem


def layout_of(machines: int, shop: str = "permutation", objective: str = "makespan", unit: float = 1) -> Layout:
    instance = gf.generate(100, machines, tardiness_factor=0.4, due_date_range=0.6, max_weight=9)
    return Layout(Problem.of(instance.replace(processing_times=instance.processing_times * unit), objective, shop))


def variants_of(layout: Layout) -> dict[str, Variant]:
    variants = {
        name: layout.variant(name)
        for name in ("evaluate_threads", "evaluate_warps", "start_times", "best_moves", "greedy")
    }
    if layout.has_tails:
        variants |= {f"{name}, with tails": layout.variant(name, tails=True) for name in ("best_moves", "greedy")}
    return variants


def resources() -> None:
    layout, rows = layout_of(20), []
    for name, variant in (variants_of(layout) | {"check_orders": checker(np.dtype(np.int32))}).items():
        dynamic = {"evaluate_threads": layout.staged_bytes, "check_orders": 16}.get(name, 0)
        compiled = {architecture: compile_variant(variant, architecture) for architecture in ARCHITECTURES}
        cells = [
            f"{each.registers}, {occupancy(each, sm, variant.block, dynamic):.0%}" for sm, each in compiled.items()
        ]
        rows.append([name, variant.block, compiled[80].shared + dynamic, *cells])
    table(
        "Makespan at 100x20: registers and occupancy",
        ["kernel", "block", "shared bytes", *(f"sm_{sm}" for sm in ARCHITECTURES)],
        rows,
    )


def instructions() -> None:
    rows = []
    for shop in ("permutation", "blocking"):
        for architecture in (80, 90):
            found = loops(compile_variant(layout_of(20, shop).variant("evaluate_threads"), architecture))
            inner = min((loop for loop in found if sum("MNMX" in opcode for opcode in loop) >= 19), key=len)
            mix = ", ".join(
                f"{count} {name}" for name, count in Counter(op.split(".")[0] for op in inner).most_common(4)
            )
            rows.append([shop, f"sm_{architecture}", mix, verdict(len(inner) / 20, at_most=4)])
    table("SASS in the inner loop of evaluate_threads, 20 machines", ["shop", "", "most common", "per cell"], rows)


def spills() -> None:
    rows = []
    for machines in (5, 20, 40, 64):
        for numbers, unit in (("32-bit", 1), ("64-bit", 10**9), ("float", 1 / 3)):
            layouts = [layout_of(machines, unit=unit), layout_of(machines, "blocking", unit=unit)]
            layouts.append(layout_of(machines, "no-wait", "weighted-tardiness", unit))
            compiled = {
                (name, architecture, at): compile_variant(variant, architecture)
                for at, layout in enumerate(layouts)
                for name, variant in variants_of(layout).items()
                for architecture in ((75, 80, 90, 120) if machines == 64 else (80,))
            }
            worst = max(each.spilled for each in compiled.values())
            where = sorted({f"{name} sm_{sm}" for (name, sm, _), each in compiled.items() if each.spilled})
            rows.append(
                [
                    machines,
                    numbers,
                    max(each.registers for each in compiled.values()),
                    verdict(worst, at_most=0),
                    " ".join(where),
                ]
            )
    table("Spills, over all kernels", ["machines", "times", "most registers", "bytes spilled", ""], rows)


def bank_conflicts() -> None:
    """A warp reads one 4-byte word of 32 random jobs' rows, and takes a pass for each word in its fullest bank."""
    random, words, rows = np.random.default_rng(0), layout_of(20).arrays[0].strides[0] // 4, []
    for jobs in (20, 50, 100, 500):
        passes = np.mean(
            [np.bincount(np.unique(random.integers(jobs, size=32)) * words % 32).max() for _ in range(5000)]
        )
        rows.append([jobs, f"{passes:.2f}", f"{(1 + words * passes) / 20:.2f}"])
    table(
        "Expected shared-memory passes in evaluate_threads (1 means no conflict)",
        ["jobs", "per load of times", "per cell"],
        rows,
    )


if __name__ == "__main__":
    resources()
    instructions()
    bank_conflicts()
    spills()
    finish()
