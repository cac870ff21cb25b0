"""Seeded runs of the papers' algorithms: which ones a release records, and what is kept of each."""

import hashlib
import json
import math
from pathlib import Path

import numpy as np

import gpuflow as gf

SUM = {"makespan": 0.5, "weighted-tardiness": 0.5}
FRONT = ["makespan", "mean-weighted-tardiness", "mean-weighted-earliness"]
MAPS = ("uniform", "logistic", "tent", "lozi", "circle", "sine")
BRIEF = 10  # a variation makes this many times fewer iterations than the paper

# For each algorithm: its paper's objective, shop and iterations, and the settings that reach its other branches.
PAPERS = {
    "cwa": ("makespan", "permutation", 3000, [{"chaos": "agents"}, {"neh_share": 0, "reversals": 3}]),
    "woa": ("makespan", "permutation", 3000, [{"search_probability": 0.2, "cross_share": 0.2}]),
    "dsoma": (
        "makespan",
        "blocking",
        20,
        [
            *({"local_search": search} for search in ("insertion", "exchange", "reversal", "none")),
            {"local_search": "iterated", "rounds": 3},
            {"overshoot": "drop", "step": "mode", "neh_seed": False},
            {"jumps": 70},
        ],
    ),
    "cspbo": (SUM, "permutation", 500, [{"chaos": "subject"}, *({"strategy": at} for at in ("I", "II", "III", "IV"))]),
    "spbo": (SUM, "permutation", 500, []),
    "pareto-spbo": (SUM, "permutation", 500, []),
    "tlbo": (SUM, "permutation", 500, []),
    "cuckoo": (SUM, "permutation", 500, []),
    "squirrel": (SUM, "permutation", 500, [{"gliding": 1, "predator": 0}]),
    "hdpso": ("earliness-tardiness", "permutation", 500, [{"c1": 2.5, "c2": 0.5}]),
    "mpso": ("earliness-tardiness", "permutation", 500, [{"sort": "descending"}]),
    "dabc": (FRONT, "permutation", 50, [{"case": "II", "trials": 20}, {"case": "III", "trials": 20, "scouts": 0}]),
    "moabc": (FRONT, "permutation", 50, [{"limit": 1}]),
}


def requests():
    """Of each algorithm: a run at its defaults, and shorter ones with other maps, settings, sizes and problems."""
    for algorithm, (objective, shop, iterations, variations) in PAPERS.items():
        usual = {"algorithm": algorithm, "size": [30, 10], "objective": objective, "shop": shop, "params": {}}
        brief = usual | {"iterations": iterations // BRIEF}
        yield usual
        yield from (brief | {"params": {"map": source}} for source in MAPS)
        yield from (brief | {"params": params} for params in variations)
        yield brief | {"size": [7, 3], "objective": "flow-time", "shop": "no-wait"}
        yield brief | {"size": [140, 5], "iterations": 3, "starts reversed": True}
        if algorithm == "pareto-spbo":
            yield brief | {"objective": FRONT}
        if algorithm == "mpso":
            yield brief | {"params": {"sort": "descending"}, "starts reversed": True}


def perform(request, seed, **options):
    request = dict(request)
    instance = gf.generate(*request.pop("size"), seed=7, tardiness_factor=0.4, due_date_range=0.6, max_weight=9)
    initial = range(instance.n_jobs)[::-1] if request.pop("starts reversed", False) else None
    return gf.solve(instance, seed=seed, initial=initial, **request | options)


def digest(numbers):
    return hashlib.sha256(json.dumps(numbers, default=np.ndarray.tolist).encode()).hexdigest()[:16]


def outcome(result):
    """All of a result but its seconds."""
    front = result.front
    return {
        "value": np.asarray(result.value).tolist(),
        "iterations": result.iterations,
        "evaluations": result.evaluations,
        "order": digest(result.order),
        "history": digest([step[1:] for step in result.history]),
        "front": None if front is None else digest([front.orders, front.values]),
    }


def maths_library():
    """Tells maths libraries apart. One last bit of a sine soon gives a chaotic map another orbit."""
    points = [(at + 0.5) / 50_000 for at in range(50_000)]
    return digest([[math.sin(7 * x), math.cos(7 * x), math.exp(x)] for x in points])


def record(path):
    lines = [{"maths library": maths_library()}]
    for seed, request in enumerate(requests(), 1):
        result = perform(request, seed)
        lines.append({"request": request, "seed": seed, "params": result.params, "outcome": outcome(result)})
    path.write_text("".join(f"{json.dumps(line)}\n" for line in lines))


if __name__ == "__main__":
    record(Path(__file__).parent / gf.__version__ / "runs.jsonl")
