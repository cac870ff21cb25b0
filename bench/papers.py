"""The five papers' experiments at their own settings, beside their printed figures.

    python -m bench.papers [SUITE ...]

li, li-maps, sasmito and amallynda are run in full. For the others, each table's title gives the sample.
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
from gpuflow.experiments.papers.figures import printed
from gpuflow.runs.catalogue import ALGORITHMS

SUM = {"makespan": 0.5, "weighted-tardiness": 0.5}


def shipped(name: str) -> dict:
    """With the backend of `gpuflow run`, so that its folders can be reused. No result depends on that."""
    return {"backend": "auto"} | yaml.safe_load(shipped_configs()[name].read_text())


def li(options: argparse.Namespace) -> None:
    tables = run("li", shipped("li"), options)
    found, names = by(tables["by_size"], "size", "algorithm"), ["cwa", "woa", "neh"]
    sizes = dict.fromkeys(size for size, _ in found)
    table(
        "Mean % above best known",
        ["class", *names],
        [[size, *(f"{found[size, name]['ARE']:.2f}" for name in names)] for size in sizes],
    )
    rows = [
        [
            row["algorithm"],
            *(
                "" if row[key] is None else f"{row[key]:.2f}"
                for key in ("best", "printed best", "mean", "printed mean")
            ),
        ]
        for row in tables["li_errors"]
    ]
    table("Over all 120 instances", ["algorithm", "best run", "printed", "mean run", "printed"], rows)
    print("\ncwa's mean run:", verdict(tables["li_errors"][0]["mean"], at_most=1.69))
    _print_tests("Paired by instance", tables["paired_tests"])


def li_maps(options: argparse.Namespace) -> None:
    _print_tests("Each map against uniform", run("li-maps", shipped("li-maps"), options)["paired_tests"])


def _print_tests(title: str, tests: list[dict]) -> None:
    rows = [[test["algorithm"], test["against"], _interval(test), test["better"]] for test in tests]
    table(title, ["algorithm", "against", "points worse (95 %)", "better, after Holm's correction"], rows)


def davendra(options: argparse.Namespace) -> None:
    for name, title, sample in (
        ("davendra", "Ten instances and ten runs a class", {"instances": ["ta001-ta090"], "seeds": 10}),
        ("davendra-large", "Each class's first instance, two runs", {"instances": ["ta091-ta120/10"], "seeds": 2}),
    ):
        config = {"paper": "davendra", "shop": "blocking", "algorithms": ["dsoma"]} | sample
        found = run(name, config, options)["davendra_prd"]
        columns = ["mean-run PRD", "best-run PRD", "printed PRD"]
        table(title, ["class", *columns], [[row["size"], *(f"{row[key]:.2f}" for key in columns)] for row in found])
        if name == "davendra":
            margin = found[-1]["best-run PRD"] - found[-1]["printed PRD"]
            print("\nBest runs over the paper's mean:", verdict(margin, at_least=0))


def sasmito(options: argparse.Namespace) -> None:
    tables = run("sasmito", shipped("sasmito"), options)
    columns = ["instance", "algorithm", "mean", "rank", "printed rank"]
    table("The rivals", columns, [[_shown(row[key]) for key in columns] for row in tables["sasmito_rivals"]])
    _print_tests("Each map and strategy against spbo", tables["paired_tests"])


def _shown(entry: object) -> object:
    return f"{entry:,.0f}" if isinstance(entry, float) else entry


def amallynda(options: argparse.Namespace) -> None:
    tables = run("amallynda", shipped("amallynda"), options)
    *others, last = tables["amallynda_settings"]
    rows = [[row["algorithm"], f"{row['mean']:.2f}", row["printed mean"]] for row in others]
    rows.append([last["algorithm"], verdict(last["mean"], at_most=292), last["printed mean"]])
    table("Ten runs", ["setting", "mean", "printed"], rows)
    rows = [[row["of"], _interval(row), f"{row['p']:.3f}"] for row in tables["amallynda_tests"]]
    table("hdpso less mpso, over the settings", ["", "difference (95 %)", "p"], rows)


def _interval(test: dict) -> str:
    return f"{test['difference']:+z.2f} ({test['95 % from']:+z.2f}, {test['95 % to']:+z.2f})"


def panda(options: argparse.Namespace) -> None:
    found = run("panda", shipped("panda") | {"seeds": 5}, options)["by_instance"]
    rows = [[row["instance"], row["algorithm"], f"{row['ARE']:z.1f}"] for row in found]
    table("Five runs", ["instance", "algorithm", "% below the true front's hypervolume"], rows)


def chaos(options: argparse.Namespace) -> None:
    """Every map against the ordinary generator, at equal iterations and with the same seeds."""
    files, tests = [str(need_data() / "sdst/due_dates/DD_Ta031.txt")], {}
    for name, config in {
        "cwa": {"instances": ["ta021", "ta041"], "iterations": 300, "seeds": 48},
        "cspbo": {"instances": files, "objective": SUM, "iterations": 20, "seeds": 96},
        "dsoma": {"instances": ["ta031", "ta041"], "shop": "blocking", "iterations": 3, "seeds": 32},
    }.items():
        config |= {"algorithms": [{"name": name, "grid": {"map": list(SOURCES)}}]}
        tests[name] = run(f"chaos-{name}", config | {"compare": [[name, f"{name} map=uniform"]]}, options)[
            "paired_tests"
        ]

    def cell(test: dict) -> str:
        return _interval(test) + ("" if test["better"] == "neither" else " *")

    rows = [[across[0]["algorithm"].split("=")[1], *map(cell, across)] for across in zip(*tests.values())]
    widest = [max(test["95 % to"] - test["difference"] for test in own) for own in tests.values()]
    rows.append(["widest half-interval", *(verdict(half, at_most=0.25) for half in widest)])
    table("Points worse than uniform (95 % interval); * is significant after Holm's correction", ["map", *tests], rows)


def speed(options: argparse.Namespace) -> None:
    """Single runs on all cores, timed by themselves."""
    solve = partial(gf.solve, seed=1, backend="cpu")
    rows = []
    for at, (size, paper) in list(enumerate(printed("davendra", "size").items()))[3:12]:
        instance, runs = gf.load(f"ta{10 * at + 1}"), range(3 if at < 9 else 1)
        taken = np.median([solve(instance, algorithm="dsoma", shop="blocking").seconds for _ in runs])
        rows.append([size, paper["seconds"], f"{taken:.2f}", verdict(paper["seconds"] / taken, at_least=10)])
    table("One dsoma run", ["class", "paper's seconds", "seconds", "times faster"], rows)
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


SUITES = {
    suite.__name__.replace("_", "-"): suite
    for suite in (li, li_maps, davendra, sasmito, amallynda, panda, chaos, speed)
}

if __name__ == "__main__":
    options = arguments(__doc__, list(SUITES))
    for suite in options.suites:
        SUITES[suite](options)
    finish()
