"""The five papers' experiments at their own settings, beside their printed figures.

    python -m bench.papers [SUITE ...]

Instances and seeds are sampled, as each table's title says; configs/ has the experiments in full.
"""

import argparse
from functools import partial

import numpy as np
import yaml

import gpuflow as gf
from bench.campaigns import arguments, by, run
from bench.common import finish, need_data, table, verdict
from gpuflow.chaos.maps import SOURCES
from gpuflow.experiments.config import shipped_configs
from gpuflow.runs.catalogue import ALGORITHMS

SIZES = ["20x5", "20x10", "20x20", "50x5", "50x10", "50x20", "100x5", "100x10", "100x20", "200x10", "200x20", "500x20"]
DSOMA_APRD = dict(zip(SIZES, [0.46, 2.40, 3.30, 4.81, 6.23, 6.62, 2.24, 5.90, 5.14, 4.03, 3.99, 3.23]))
DSOMA_SECONDS = dict(zip(SIZES, [0.25, 0.6, 1.08, 2.31, 3.54, 4.63, 8.31, 17.08, 28.42, 195.33, 243.33, 435.34]))
SUM = {"makespan": 0.5, "weighted-tardiness": 0.5}


def shipped(name: str) -> dict:
    return yaml.safe_load(shipped_configs()[name].read_text())


def li(options: argparse.Namespace) -> None:
    tables = run("li", {"instances": ["ta001-ta120"], "algorithms": ["cwa"]}, options)
    rows = [[row["size"], f"{row['ARE']:.2f}"] for row in tables["by_size"]]
    rows.append(["all", verdict(tables["summary"][0]["ARE"], at_most=1.69)])
    table("cwa on all 120 instances, one run each", ["class", "% above best known"], rows)


def davendra(options: argparse.Namespace) -> None:
    columns = {}
    for search, instances in {
        "exchange": ["ta001-ta040/10"],
        "reversal": ["ta001-ta040/10"],
        "insertion": ["ta001-ta120/10"],
        "iterated": ["ta001-ta090/10", "ta101"],
    }.items():
        variant = {"name": "dsoma", "params": {"local_search": search}}
        config = {"instances": instances, "shop": "blocking", "algorithms": [variant]}
        columns[search] = by(run(f"davendra-{search}", config, options)["by_instance"], "size")
    rows = []
    for size, printed in DSOMA_APRD.items():
        cells = [found.get(size) for found in columns.values()]
        rows.append([size, printed, *(f"{cell['PRD']:.2f} ({cell['ARE']:.1f})" if cell else "" for cell in cells)])
    means = [np.mean([row["PRD"] for row in found.values()]) for found in columns.values()]
    targets = [np.mean([DSOMA_APRD[size] for size in found]) for found in columns.values()]
    rows.append(["mean", 4.03, *(f"{mean:.2f} against {target:.2f}" for mean, target in zip(means, targets))])
    table("dsoma's PRD (and % above best known), first instance of each class", ["class", "paper", *columns], rows)
    print("\nThe best margin over the paper:", verdict(max(np.subtract(means, targets)), at_least=0))


def sasmito(options: argparse.Namespace) -> None:
    files = [str(need_data() / f"sdst/due_dates/DD_Ta0{number}1.txt") for number in (1, 3, 7)]
    names = ["cspbo", "spbo", "tlbo", "cuckoo", "squirrel", "pareto-spbo"]
    tables = run("sasmito", {"instances": files, "objective": SUM, "algorithms": names, "seeds": 3}, options)
    found = by(tables["by_instance"], "algorithm", "size")
    sizes = ["20x10", "50x5", "100x10"]
    rows = [[name, *(f"{found[name, size]['mean']:,.0f}" for size in sizes)] for name in names]
    table("Mean value of three runs on the DD_Ta files", ["algorithm", *sizes], rows)


def amallynda(options: argparse.Namespace) -> None:
    found = run("amallynda", shipped("amallynda"), options)["by_instance"]
    table(
        "Ten runs",
        ["setting", "mean", "best"],
        [[row["algorithm"], f"{row['mean']:.2f}", row["best"]] for row in found],
    )


def panda(options: argparse.Namespace) -> None:
    found = run("panda", shipped("panda") | {"seeds": 10}, options)["by_instance"]
    rows = [[row["instance"], row["algorithm"], f"{row['ARE']:z.1f}"] for row in found]
    table("Ten runs", ["instance", "algorithm", "% below the true front's hypervolume"], rows)


def chaos(options: argparse.Namespace) -> None:
    """Every map against the ordinary generator, at equal iterations and with the same seeds."""
    files = [str(need_data() / "sdst/due_dates/DD_Ta011.txt")]
    for name, config in {
        "cwa": {"instances": ["ta021", "ta041"], "iterations": 500, "seeds": 10},
        "cspbo": {"instances": files, "objective": SUM, "iterations": 100, "seeds": 20},
        "dsoma": {"instances": ["ta031", "ta041"], "shop": "blocking", "iterations": 5, "seeds": 10},
    }.items():
        grid = {"algorithms": [{"name": name, "grid": {"map": list(SOURCES)}}]}
        tests = run(f"chaos-{name}", config | grid, options)["paired_tests"]
        rows = [
            [row["against"].split("=")[1], f"{-row['difference']:+.2f}", f"{row['Holm Wilcoxon p']:.3f}", row["better"]]
            for row in tests
        ]
        table(f"{name}: 20 paired runs", ["map", "points worse than uniform", "Holm Wilcoxon p", "better"], rows)


def speed(options: argparse.Namespace) -> None:
    """Single runs on all cores, timed by themselves."""
    solve = partial(gf.solve, seed=1, backend="cpu")
    rows = []
    for at, (size, printed) in list(enumerate(DSOMA_SECONDS.items()))[3:]:
        instance = gf.load(f"ta{10 * at + 1}")
        taken = np.median(
            [solve(instance, algorithm="dsoma", shop="blocking").seconds for _ in range(3 if at < 9 else 1)]
        )
        rows.append([size, printed, f"{taken:.2f}", verdict(printed / taken, at_least=10)])
    table("One dsoma run, with insertion search", ["class", "paper's seconds", "seconds", "times faster"], rows)
    dated, rows = gf.generate(100, 10, tardiness_factor=0.6, due_date_range=0.6, max_weight=9), []
    for name in (name for name, algorithm in ALGORITHMS.items() if algorithm.iterations):
        plain = name in ("cwa", "woa", "dsoma")
        result = solve(*((gf.load("ta081"), "makespan") if plain else (dated, SUM)), name)
        limit = {"cwa": 2, "cspbo": 5}.get(name)
        taken = verdict(result.seconds, at_most=limit) if limit else f"{result.seconds:.2f}"
        rows.append(
            [name, "100x20" if plain else "100x10", taken, f"{1 - result.backend_seconds / result.seconds:.0%}"]
        )
    table("One run at the paper's settings", ["algorithm", "size", "seconds", "outside the backend"], rows)


SUITES = {suite.__name__: suite for suite in (li, davendra, sasmito, amallynda, panda, chaos, speed)}

if __name__ == "__main__":
    options = arguments(__doc__, list(SUITES))
    for suite in options.suites:
        SUITES[suite](options)
    finish()
