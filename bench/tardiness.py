"""Weighted tardiness and its kin: `auto` on one thread, as means of three seeds.

    python -m bench.tardiness [SUITE ...]

Limits are 2.5 ms per job and machine unless a suite says otherwise. All suites take about 80 core-minutes.
"""

import argparse
import glob
from collections.abc import Callable
from functools import partial

import numpy as np

import gpuflow as gf
from bench.campaigns import Rows, arguments, by, run
from bench.common import finish, need_data, table, verdict

USUAL = {"algorithms": ["auto"], "objective": "weighted-tardiness", "seeds": 3, "ms_per_operation": 2.5}
DUE_DATES = {"loose": (0.4, 0.6), "tight": (0.6, 0.4)}  # tardiness factor and range
# Both kinds of due date, but for the largest size, whose long run takes over eight minutes.
CASES = [(50, 10, "loose"), (50, 10, "tight"), (100, 10, "loose"), (100, 10, "tight"), (200, 10, "loose")]
CASES += [(200, 10, "tight"), (500, 20, "tight")]
KINDS = {
    "weighted tardiness": {},
    "blocking": {"shop": "blocking"},
    "earliness + tardiness": {"objective": "earliness-tardiness"},
    "half makespan": {"objective": {"makespan": 0.5, "weighted-tardiness": 0.5}},
}
LOOK_AHEADS = (0.5, 1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 400, 600)  # the K of the dispatching rule


def generated(jobs: int, machines: int, dates: str) -> dict:
    """The arguments of `gf.generate`. The solver was tuned on other seeds."""
    factor, spread = DUE_DATES[dates]
    due = {"tardiness_factor": factor, "due_date_range": spread, "max_weight": 10}
    return {"jobs": jobs, "machines": machines, "seed": 7_000_000 + jobs + int(100 * factor), **due}


def named(*case: object) -> dict:
    return generated(*case) | {"name": "{}x{} {}".format(*case)}


def mean_value(runs: Rows, instance: str, label: str = "auto") -> float:
    return np.mean([float(row["value"]) for row in runs if (row["instance"], row["algorithm"]) == (instance, label)])


def files(name: str, pattern: str, listing: str, objective: str, target: float, options: argparse.Namespace) -> None:
    data = need_data()
    paths = {"instances": [f"{glob.escape(str(data))}/{pattern}"], "best_known": str(data / listing)}
    tables = run(name, USUAL | paths | {"objective": objective}, options)
    rows = [
        [row["instance"], f"{row['reference']:.0f}", row["best"], f"{row['ARE']:.2f}"]
        if row["reference"]
        else [row["instance"], 0, row["best"], verdict(mean_value(tables["runs"], row["instance"]), at_most=0)]
        for row in tables["by_instance"]
    ]
    mean = np.mean([row["ARE"] for row in tables["by_instance"] if row["reference"]])
    columns = ["instance", "best known", "best found", "mean % above"]
    table(name, columns, [*rows, ["mean", "", "", verdict(mean, at_most=target)]])


def against_long_runs(kinds: list[str], options: argparse.Namespace) -> None:
    """The reference is the best of the usual runs and of one that is 20 times as long."""
    sizes, rows = list(dict.fromkeys(case[:2] for case in CASES)), []
    for kind in kinds:
        config = USUAL | KINDS[kind] | {"instances": [named(*case) for case in CASES]}
        long = {"algorithms": [{"name": "auto", "label": "long", "ms_per_operation": 50}], "seeds": [4]}
        run(f"long-{kind}", config | long, options)
        found = by(run(f"long-{kind}", config, options)["by_instance"], "instance", "algorithm")
        gaps = {case: found[named(*case)["name"], "auto"]["ARE"] for case in CASES}
        by_size = [np.mean([gap for case, gap in gaps.items() if case[:2] == size]) for size in sizes]
        rows.append([kind, *(verdict(gap, at_most=2) for gap in by_size), verdict(np.mean(by_size), at_most=1)])
    table(
        "% above the best of runs up to 20 times as long",
        ["", *("{}x{}".format(*size) for size in sizes), "mean"],
        rows,
    )


def apparent_tardiness_cost(instance: gf.Instance, k: float) -> float:
    """The textbook rule, sharing no code with the solver: append the job with the most
    weight / machine time used x exp(-slack / (K x mean time))."""
    times, due, weights = instance.processing_times.T.astype(np.int32), instance.due_dates, instance.weights
    front, scale, cost = np.zeros(len(times), np.int32), k * times.mean(), 0
    while len(due):
        ends, ready = np.empty_like(times), 0
        for machine, row in enumerate(times):
            ready = ends[machine] = np.maximum(ready, front[machine]) + row
        used = ends.sum(axis=0) - front.sum()
        job = (np.log(weights / used) - np.maximum(due - ready, 0) / scale).argmax()
        front, cost = ends[:, job], cost + weights[job] * max(ready[job] - due[job], 0)
        times, due, weights = np.delete(times, job, axis=1), np.delete(due, job), np.delete(weights, job)
    return cost


def large(options: argparse.Namespace) -> None:
    cases, rows = [(jobs, 20, dates) for jobs in (1000, 5000) for dates in DUE_DATES], []
    limits = [{"name": "auto", "label": f"{seconds} s", "time_limit": seconds} for seconds in (10, 1)]
    runs = run("large", USUAL | {"instances": [named(*case) for case in cases], "algorithms": limits}, options)["runs"]
    for case in cases:
        instance, name = gf.generate(**generated(*case)), named(*case)["name"]
        rule, k = min((apparent_tardiness_cost(instance, k), k) for k in LOOK_AHEADS)
        worst = max(float(row["value"]) for row in runs if (row["instance"], row["algorithm"]) == (name, "1 s"))
        gains = 100 * (1 - mean_value(runs, name, "10 s") / rule), 100 * (1 - worst / rule)
        rows.append([name, f"{rule:,}", k, verdict(gains[0], at_least=10), verdict(gains[1], at_least=0)])
    table("% below the dispatching rule", ["", "the rule", "its best K", "in 10 s", "in 1 s, the worst run"], rows)


def huge(_: argparse.Namespace) -> None:
    import tracemalloc

    rows = []
    for jobs in (5_000, 50_000):
        instance = gf.generate(**generated(jobs, 20, "loose"))
        solve = partial(gf.solve, instance, "weighted-tardiness", time_limit=0.5, threads=1, backend="cpu")
        seconds = max(solve().seconds for _ in range(3))
        tracemalloc.start()
        solve()
        rows.append([f"{jobs}x20", verdict(seconds, at_most=0.55), tracemalloc.get_traced_memory()[1] // jobs])
        tracemalloc.stop()
    table("A limit of 0.5 s", ["", "the longest of three runs", "peak bytes a job"], rows)


def flow_time(options: argparse.Namespace) -> None:
    summary = run("flow-time-500", USUAL | {"instances": ["ta111-ta120"], "objective": "flow-time"}, options)["summary"]
    table(
        "Taillard's flow time", ["class", "% above best known"], [["500x20", verdict(summary[0]["ARE"], at_most=0.3)]]
    )


def threads(options: argparse.Namespace) -> None:
    options, values = argparse.Namespace(output=options.output, workers=1), []
    instances = [named(*case) for case in CASES if case[0] <= 200]
    for count in (1, 2):
        config = USUAL | {"instances": instances, "threads": count, "ms_per_operation": 2.5 / count}
        runs = run(f"tardiness-threads-{count}", config, options)["runs"]
        values.append(np.array([mean_value(runs, instance["name"]) for instance in instances]))
    gaps = 100 * (values[1] / values[0] - 1)
    rows = [[instance["name"], f"{gap:.2f}"] for instance, gap in zip(instances, gaps)]
    table(
        "Two threads for half the time", ["", "% above one thread"], [*rows, ["mean", verdict(gaps.mean(), at_most=0)]]
    )


SUITES: dict[str, Callable[[argparse.Namespace], None]] = {
    "ulb": partial(
        files, "ulb", "weighted_tardiness/*.txt", "weighted_tardiness/best_known.csv", "weighted-tardiness", 0.5
    ),
    "vallada": partial(
        files, "vallada", "sdst/vallada2008/*", "best_known/vallada2008_total_tardiness.csv", "tardiness", 1
    ),
    "large": large,
    "huge": huge,
    "flow-time": flow_time,
    "threads": threads,
    "long": partial(against_long_runs, list(KINDS)[:1]),
    "long-others": partial(against_long_runs, list(KINDS)[1:]),
}

if __name__ == "__main__":
    options = arguments(__doc__, list(SUITES))
    for suite in options.suites:
        SUITES[suite](options)
    finish()
