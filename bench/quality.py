"""Schedule quality: the mean % above best known, on one thread, with seed 1.

    python -m bench.quality [SUITE ...]

Limits are 2.5 ms per job and machine unless a suite says otherwise. All suites take about two core-hours.
"""

import argparse
import glob
from collections.abc import Callable
from functools import partial

import numpy as np

import gpuflow as gf
from bench.campaigns import Rows, arguments, by, run
from bench.common import finish, need_data, table, verdict

TAILLARD = {"instances": ["ta001-ta120"], "ms_per_operation": 2.5}
ELEVEN = [f"ta{number:03}" for number in (52, 54, 57, 59, 81, 83, 86, 89, 103, 105, 108)]  # from the hardest classes
# The strongest C++ solvers tried, by class, measured at the same limits on one Zen 4 core.
PEERS = {
    "permutation": ("EMILI", [0.04, 0.04, 0.04, 0.00, 0.43, 0.72, 0.00, 0.07, 1.38, 0.03, 1.14, 0.44]),
    "blocking": ("IG_IJ", [0.00, 0.01, 0.00, 0.82, 0.68, 0.35, 1.86, 1.47, 1.19, 2.10, 1.68, 0.90]),
}


def taillard(name: str, config: dict, algorithm: str, target: float, options: argparse.Namespace) -> None:
    tables = run(name, TAILLARD | config | {"algorithms": [algorithm]}, options)
    peer, figures = PEERS.get(config.get("shop", "permutation"), ("", [])) if "objective" not in config else ("", [])
    rows = []
    for at, row in enumerate(tables["by_size"]):
        gap = round(row["ARE"], 2) + 0.0
        against = verdict(gap, at_most=figures[at]) if figures and algorithm == "auto" else f"{gap:.2f}"
        rows.append(
            [row["size"], against, sum(run["optimal"] == "1" for run in tables["runs"][10 * at : 10 * at + 10])]
        )
    rows.append(["all", verdict(tables["summary"][0]["ARE"], at_most=target), sum(row[2] for row in rows)])
    table(
        name,
        ["class", f"{algorithm} (against {peer})" if figures and algorithm == "auto" else algorithm, "proved"],
        rows,
    )
    _records(tables["runs"])


def files(name: str, pattern: str, listing: str, config: dict, target: float, options: argparse.Namespace) -> None:
    data = need_data()
    paths = {"instances": [glob.escape(str(data)) + "/" + pattern], "best_known": str(data / "best_known" / listing)}
    tables = run(name, {"algorithms": ["auto"]} | paths | config, options)
    rows = [
        [
            row["instance"],
            f"{row['reference']:.0f}",
            row["best"],
            f"{row['ARE']:.2f}" if row["reference"] else verdict(row["best"], at_most=0),
        ]
        for row in tables["by_instance"]
    ]
    mean = np.mean([row["ARE"] for row in tables["by_instance"] if row["reference"]])
    table(
        name, ["instance", "best known", "found", "% above"], [*rows, ["mean", "", "", verdict(mean, at_most=target)]]
    )
    _records(tables["runs"])


def hardest(name: str, config: dict, target: float, options: argparse.Namespace) -> None:
    tables = run(name, TAILLARD | config | {"algorithms": ["auto"]}, options)
    rows = [[row["size"], f"{row['ARE']:.2f}"] for row in tables["by_size"]]
    table(name, ["class", "auto"], [*rows, ["all", verdict(tables["summary"][0]["ARE"], at_most=target)]])
    _records(tables["runs"])


def open_instances(name: str, options: argparse.Namespace) -> None:
    runs = run(name, {"instances": ["ta086-ta089"], "algorithms": ["auto"], "time_limit": 600}, options)["runs"]
    rows = [[row["instance"], row["reference"], row["value"]] for row in runs]
    reached = sum(float(row["deviation"]) <= 0 for row in runs)
    table("Ten minutes each", ["", "best known", "auto"], [*rows, ["reached", "", verdict(reached, at_least=2)]])
    _records(runs)


def threads(options: argparse.Namespace) -> None:
    options, rows = argparse.Namespace(output=options.output, workers=1), []
    for shop in ("permutation", "blocking"):
        config = {"instances": ["ta051-ta056", "ta081-ta086"], "shop": shop, "algorithms": ["auto"]}
        gaps = [
            by(
                run(f"threads-{shop}-{count}", config | {"threads": count, "ms_per_operation": 2.5 / count}, options)[
                    "summary"
                ],
                "algorithm",
            )
            for count in (1, 2)
        ]
        rows.append([shop, *(f"{gap['auto']['ARE']:.2f}" for gap in gaps)])
    table("Six instances each of 50x20 and 100x20", ["shop", "one thread", "two threads, half the time"], rows)


def mixed(options: argparse.Namespace) -> None:
    """Instances unlike Taillard's: some jobs are several times longer than others."""
    (folder := options.output / "mixed-instances").mkdir(parents=True, exist_ok=True)
    for seed, lengths in enumerate([(1, 5), (1, 1, 1, 8), (1, 2, 3, 4)], 1):
        instance = gf.generate(100, 10, 1000 * seed)
        times = instance.processing_times * np.resize(lengths, 100)[:, None]
        gf.save(instance.replace(processing_times=times), folder / f"{seed}.json")
    rows = []
    for objective, shop in (("makespan", "permutation"), ("makespan", "blocking"), ("flow-time", "permutation")):
        config = {"instances": f"{folder.resolve()}/*.json", "algorithms": ["auto", "ig"], "ms_per_operation": 2.5}
        config |= {"objective": objective, "shop": shop, "seeds": 5 if shop == "blocking" else 1}
        auto, ig = (row["ARPD"] for row in run(f"mixed-{objective}-{shop}", config, options)["summary"])
        rows.append([f"{objective}, {shop}", f"{auto:.2f}", f"{ig:.2f}", verdict(auto - ig, at_most=0.05)])
    table("Long and short jobs, 100x10: % above the best run", ["", "auto", "ig", "auto behind ig"], rows)


def blocking_classes(options: argparse.Namespace) -> None:
    """Three seeds, since one leaves a class's mean uncertain by more than its target."""
    config = {"instances": ["ta031-ta090"], "shop": "blocking", "algorithms": ["auto", "ig"], "seeds": 3}
    tables = run("blocking-classes", TAILLARD | config, options)
    gaps = {key: row["ARE"] for key, row in by(tables["by_size"], "size", "algorithm").items()}
    rows = [
        [size, f"{gaps[size, 'auto']:.2f}", f"{gap:.2f}", verdict(gaps[size, "auto"] - gap, at_most=0.05)]
        for (size, name), gap in gaps.items()
        if name == "ig"
    ]
    mean = {row["algorithm"]: row["ARE"] for row in tables["summary"]}
    rows.append(["all", verdict(mean["auto"], at_most=0.4), f"{mean['ig']:.2f}", ""])
    table("Blocking makespan at 50 and 100 jobs", ["class", "auto", "ig", "auto behind ig"], rows)
    _records(tables["runs"])


def _records(runs: Rows) -> None:
    if better := [row for row in runs if row["deviation"] and float(row["deviation"]) < 0]:
        print(
            "\nBelow best known; runs.csv has the orders:",
            ", ".join(f"{row['instance']} {row['value']}" for row in better),
        )


SUITES: dict[str, Callable[[argparse.Namespace], None]] = {
    name: partial(function, name, *settings)
    for name, (function, *settings) in {
        "ig-makespan": (taillard, {}, "ig", 0.25),
        "ig-blocking": (taillard, {"shop": "blocking"}, "ig", 0.70),
        "makespan": (taillard, {}, "auto", 0.18),
        "blocking": (taillard, {"shop": "blocking"}, "auto", 0.45),
        "flow-time": (taillard, {"objective": "flow-time"}, "auto", 0.5),
        "no-wait": (taillard, {"shop": "no-wait", "ms_per_operation": 10}, "auto", 0.3),
        "no-wait-brief": (taillard, {"shop": "no-wait", "ms_per_operation": 1}, "auto", 0.3),
        "hardest": (hardest, {"instances": ["ta051-ta060", "ta081-ta090", "ta101-ta110"]}, 0.3),
        "hardest-long": (hardest, {"instances": ELEVEN, "ms_per_operation": 30}, 0.06),
        "open": (open_instances,),
        "hardest-blocking": (hardest, {"instances": ["ta071-ta090"], "shop": "blocking"}, 0.3),
        "vrf": (files, "vrf/VFR[1-8]00_*", "vrf_large_makespan.csv", {"ms_per_operation": 2.5}, 1.0),
        "setups": (files, "sdst/setups/*", "sdst_makespan.csv", {"ms_per_operation": 10}, 1.0),
    }.items()
} | {"threads": threads, "mixed": mixed, "blocking-classes": blocking_classes}

if __name__ == "__main__":
    options = arguments(__doc__, list(SUITES))
    for suite in options.suites:
        SUITES[suite](options)
    finish()
