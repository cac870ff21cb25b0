"""What the compiler makes of the CUDA kernels: registers, resident blocks, spills, instructions and loads.

    python -m bench.cuda_kernels

Nothing runs on a GPU. Bank conflicts come from a model.
"""

from collections import Counter

import numpy as np

import gpuflow as gf
from bench.common import finish, table, verdict
from bench.nvrtc import ARCHITECTURES, compile_variant, loops, resident_blocks
from gpuflow.backends.cuda import populations, run_orders, two_opt
from gpuflow.backends.cuda.anneal import anneal_variant
from gpuflow.backends.cuda.beam import LISTED, beam_variant, node_bytes
from gpuflow.backends.cuda.card import Card
from gpuflow.backends.cuda.evaluate import by_threads
from gpuflow.backends.cuda.greedy import Spread
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.scans import Scan
from gpuflow.backends.cuda.variants import Variant
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem

SHOPS = ("permutation", "blocking")
GENERATED = ("evaluate", "moved", "run_orders")


def layout_of(
    jobs: int, machines: int, shop: str = "permutation", objective: str = "makespan", unit: float = 1
) -> Layout:
    instance = gf.generate(jobs, machines, tardiness_factor=0.4, due_date_range=0.6, max_weight=9)
    return Layout(Problem.of(instance.replace(processing_times=instance.processing_times * unit), objective, shop))


def card_of(architecture: int) -> Card:
    limits = ARCHITECTURES[architecture]
    return Card("one multiprocessor", architecture, 1, limits.shared, limits.block_shared, 8 << 30)


def spread_of(layout: Layout, architecture: int) -> Spread:
    return Spread.of(layout, card_of(architecture), seconds=0.0025 * layout.problem.shop.times.size)


def launches_of(layout: Layout, architecture: int) -> dict[str, tuple[Variant, int]]:
    """Each kernel's variant and dynamic shared memory, as the backend picks them."""
    card, jobs = card_of(architecture), layout.problem.n_jobs
    plain, packed = (Scan.of(layout, card, INSERTION, may_pack=may_pack) for may_pack in (False, True))
    scans = {
        "moves": plain.with_threads(jobs),
        "descend": plain.with_warps(2) if plain.tails else plain.with_threads(jobs),
        "insert": packed.with_threads(jobs),
        "reinsert": packed.with_threads(jobs),
        "greedy": spread_of(layout, architecture).scan,
    }
    return {
        "evaluate": by_threads(layout, card, np.dtype(np.int32), check=True)[:2],
        "decode": (populations.decode_variant(jobs), 0),
        "moved": (layout.variant("moved", 32), 0),
        **({"two_opt": (two_opt.variant_of(layout), 0)} if layout.has_tails else {}),
        **({"insertions": (layout.variant("insertions", 32), 0)} if layout.has_tails else {}),
        "evaluate_warps": (layout.variant("evaluate_warps", 64), 0),
        "run_orders": (run_orders.variant_of(layout, layout.problem.form), 0),
        "run_orders, timetables": (run_orders.variant_of(layout, layout.problem.form_for_times()), 0),
        "anneal": (anneal_variant(layout), 0),
        **{name: (scan.variant(name), scan.shared_bytes) for name, scan in scans.items()},
    }


def inner_loop(variant: Variant, architecture: int, maxima: int) -> list[str]:
    """The shortest loop that takes so many maxima. From sm_90 on, one instruction may take two."""
    found = loops(compile_variant(variant, architecture))
    return min((loop for loop in found if sum(("MNMX" in op) + ("MNMX3" in op) for op in loop) >= maxima), key=len)


def most_common(loop: list[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in Counter(op.split(".")[0] for op in loop).most_common(3))


def resources() -> None:
    layout, rows = layout_of(100, 20), {}
    for sm in ARCHITECTURES:
        for name, (variant, shared) in launches_of(layout, sm).items():
            compiled = compile_variant(variant, sm)
            warps = resident_blocks(compiled, sm, variant.block, shared) * variant.block // 32
            rows.setdefault(name, [name]).append(f"{compiled.registers}, {warps}")
    title = "Makespan at 100x20: registers, and warps that a multiprocessor can hold"
    table(title, ["kernel", *(f"sm_{sm}" for sm in ARCHITECTURES)], list(rows.values()))


def scans() -> None:
    rows = []
    for jobs, kernel in ((100, "greedy"), (500, "greedy"), (100, "moves"), (100, "descend")):
        for shop in SHOPS:
            variant = launches_of(layout_of(jobs, 20, shop), 86)[kernel][0]
            targets, loop = 1 + dict(variant.defines)["PACKED"], inner_loop(variant, 86, 55)
            per_cell = verdict(len(loop) / 20 / targets, at_most=8)
            loads = verdict(sum(opcode.startswith("LD") for opcode in loop) / targets, at_most=12)
            spilled = verdict(compile_variant(variant, 86).spilled, at_most=0)
            rows.append([kernel, f"{jobs}x20 {shop}", targets, most_common(loop), per_cell, loads, spilled])
    columns = ["kernel", "makespan", "targets a pass", "most common", "per cell", "loads a target", "bytes spilled"]
    table("SASS in the inner loop of the scan, on sm_86", columns, rows)


def fused() -> None:
    rows = []
    for kernel, maxima, cells in (("greedy", 55, 2 * 20), ("evaluate", 8 * 19, 2 * 9 * 20)):
        for shop in SHOPS:
            loop = inner_loop(launches_of(layout_of(100, 20, shop), 90)[kernel][0], 90, maxima)
            rows.append([kernel, shop, most_common(loop), len(loop), f"{len(loop) / cells:.1f}"])
    title = "SASS in the packed loops at 100x20 on sm_90, where a sum and its maximum can be one instruction"
    table(title, ["kernel", "makespan", "most common", "instructions", "per cell"], rows)


def chains() -> None:
    rows = []
    for jobs, machines in ((20, 20), (50, 5), (50, 20), (100, 20), (200, 20), (500, 20), (800, 60)):
        layout = layout_of(jobs, machines)
        spreads, shares = {sm: spread_of(layout, sm) for sm in ARCHITECTURES}, []
        for sm, spread in spreads.items():
            compiled = compile_variant(spread.scan.variant("greedy"), sm)
            shares.append(
                min(1, resident_blocks(compiled, sm, spread.scan.block, spread.scan.shared_bytes) / spread.count)
            )
        rows.append([f"{jobs}x{machines}", spreads[86].count, spreads[86].scan.warps, verdict(min(shares), at_least=1)])
    columns = ["makespan", "chains on sm_86", "warps each", "share resident, least over all architectures"]
    table("Chains on one multiprocessor, at 2.5 ms per job and machine", columns, rows)


def evaluation() -> None:
    """The packed loop is a tile: 8 positions of two orders, a ninth for short tiles, and the next's loads."""
    rows = []
    for jobs, maxima, cells in ((100, 8 * 19, 2 * 9 * 20), (500, 19, 20)):
        for shop in SHOPS:
            loop = inner_loop(launches_of(layout_of(jobs, 20, shop), 86)["evaluate"][0], 86, maxima)
            spills = sum(opcode.startswith(("LDL", "STL")) for opcode in loop)
            rows.append([f"{jobs}x20 {shop}", most_common(loop), verdict(len(loop) / cells, at_most=4), spills])
    title = "SASS in the inner loop of evaluate, with its order check, on sm_86"
    table(title, ["makespan", "most common", "per cell", "loads and stores of spills"], rows)


def generated() -> None:
    """These loops are the definition's, as it is translated. Each runs one job."""
    rows = []
    for shop in (*SHOPS, "no-wait"):
        for objective in ("makespan", "weighted-tardiness"):
            launches = {sm: launches_of(layout_of(500, 20, shop, objective), sm) for sm in (86, 90)}
            loops_of = [inner_loop(launches[sm][name][0], sm, 19) for name in GENERATED for sm in launches]
            rows.append([f"{objective}, {shop}", *(f"{len(loop) / 20:.2f}" for loop in loops_of)])
    columns = [f"{name}, sm_{sm}" for name in GENERATED for sm in (86, 90)]
    table("SASS instructions a cell in the definition's step and costs, at 500x20", ["", *columns], rows)


def annealing() -> None:
    """The loop of a trial holds the bound too, which it takes at every fourth job past the move."""
    rows = []
    for shop in SHOPS:
        variant = anneal_variant(layout_of(100, 20, shop, "weighted-tardiness"))
        compiled, loop = compile_variant(variant, 86), inner_loop(variant, 86, 45)
        per_cell, loads = len(loop) / 20, sum(opcode.startswith("LD") for opcode in loop) / 20
        spilled = verdict(compiled.spilled, at_most=0)
        rows.append([shop, most_common(loop), f"{per_cell:.1f}", f"{loads:.2f}", compiled.registers, spilled])
    title = "SASS of one job of a trial in anneal, with its bound: weighted tardiness at 20 machines, on sm_86"
    table(title, ["shop", "most common", "per cell", "loads a cell", "registers", "bytes spilled"], rows)


def beam() -> None:
    """Growing both ways, a child is bounded as it is ranked.

    Its key is written and read. Its share of its node, at mid-depth, is: the parent read, the node written and read,
    the listed keys written and sorted, and a few words.
    """
    rows = []
    for shop, objective in (("permutation", "makespan"), ("blocking", "makespan"), ("permutation", "flow-time")):
        layout = layout_of(100, 20, shop, objective)
        variant = beam_variant(layout)
        compiled = compile_variant(variant, 86)
        over_children = [loop for loop in loops(compiled) if any(opcode.startswith("FLO") for opcode in loop)]
        ranking = min((loop for loop in over_children if any(opcode.startswith("STG") for opcode in loop)), key=len)
        of_node = 3 * node_bytes(layout) + 3 * 8 * LISTED + 28
        warps = [
            resident_blocks(compile_variant(variant, sm), sm, variant.block) * variant.block // 32 for sm in (86, 90)
        ]
        figures = [len(ranking), round(16 + of_node / 50), compiled.registers, *warps]
        rows.append([f"{objective}, {shop}", *figures, verdict(compiled.spilled, at_most=0)])
    columns = ["", "instructions a child", "bytes a child", "registers", "warps on sm_86", "on sm_90", "bytes spilled"]
    table("SASS of beam at 100x20, on sm_86; the times, which stay in the cache, are not counted", columns, rows)


def spills() -> None:
    rows = []
    for machines in (5, 20, 40, 64):
        for numbers, unit in (("32-bit", 1), ("64-bit", 10**9), ("float", 1 / 11)):
            layouts = [layout_of(100, machines, shop, unit=unit) for shop in SHOPS]
            layouts.append(layout_of(100, machines, "no-wait", "weighted-tardiness", unit))
            compiled = [
                (name, compile_variant(variant, 86))
                for layout in layouts
                for name, (variant, _) in launches_of(layout, 86).items()
            ]
            worst = verdict(max(each.spilled for _, each in compiled), at_most=0)
            where = " ".join(sorted({name for name, each in compiled if each.spilled}))
            rows.append([machines, numbers, max(each.registers for _, each in compiled), worst, where])
    table("Spills on sm_86, over all kernels", ["machines", "times", "most registers", "bytes spilled", ""], rows)


def bank_conflicts() -> None:
    """A warp reads one 4-byte word of 32 random jobs' rows, and takes a pass for each word in its fullest bank."""
    random, words, rows = np.random.default_rng(0), layout_of(100, 20).rows.strides[0] // 4, []
    for jobs in (20, 50, 100, 500):
        passes = np.mean(
            [np.bincount(np.unique(random.integers(jobs, size=32)) * words % 32).max() for _ in range(5000)]
        )
        rows.append([jobs, f"{passes:.2f}"])
    title = (
        "Expected shared-memory passes for a load of times in evaluate, unless from its copies (1 means no conflict)"
    )
    table(title, ["jobs", "passes"], rows)


if __name__ == "__main__":
    for measure in (scans, fused, chains, evaluation, generated, annealing, beam, resources, bank_conflicts, spills):
        measure()
    finish()
