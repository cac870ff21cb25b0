"""Branch and bound: its pace, its proofs with no value given, and its lower bounds when it is stopped.

    python -m bench.exact [SUITE ...] [--pbb TA030 TA042]

`--pbb` takes the nodes a second of pbb (jangmys/pbb) on this machine: on one thread, with its one-machine bound and
MinBranch, and given the optimum. All suites take about 30 core-minutes.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np

import gpuflow as gf
from bench.common import finish, ratio, seconds, table, verdict
from gpuflow import backends
from gpuflow.backends.protocol.tree import Branch
from gpuflow.formats.builtin import best_known
from gpuflow.model.problem import Problem

MOST_SECONDS = {"ta030": 3, "ta042": 3, "ta017": 20, "ta029": 20}


def optimum(name: str) -> int:
    return best_known(gf.load(name), "makespan", "permutation")


def prove(name: str, threads: int = 1, time_limit: float = 3600, **options: Any) -> gf.Result:
    result = gf.solve(gf.load(name), algorithm="exact", time_limit=time_limit, threads=threads, **options)
    assert result.lower_bound <= optimum(name) <= result.value
    return result


def pace(options: argparse.Namespace) -> None:
    rows = []
    for at, name in enumerate(("ta030", "ta042")):
        tree = backends.create("cpu", Problem.of(gf.load(name), "makespan", "permutation"), 1).tree()
        search = partial(tree.explore_for, [Branch.root()], optimum(name), 3600)
        nodes, taken = search().nodes, sorted(seconds(search) for _ in range(3))[1]
        against = verdict(nodes / taken / options.pbb[at], at_least=8) if options.pbb else ""
        rows.append([name, f"{nodes:,}", f"{nodes / taken / 1e6:.2f}", against])
    table("The tree alone, given the optimum", ["", "nodes", "million a second", "times pbb"], rows)


def proofs(options: argparse.Namespace) -> None:
    rows = []
    for name in [*(f"ta{number:03}" for number in range(1, 31)), "ta042"]:
        result = prove(name)
        assert result.optimal
        taken = verdict(result.seconds, at_most=MOST_SECONDS[name]) if name in MOST_SECONDS else f"{result.seconds:.2f}"
        rows.append([name, result.value, f"{result.evaluations:,}", taken])
    table("Proofs on one thread", ["", "optimum", "nodes", "seconds"], rows)


def threads(options: argparse.Namespace) -> None:
    rows = []
    for name in MOST_SECONDS:
        one, two = np.array([[prove(name, count).seconds for count in (1, 2)] for _ in range(3)]).T
        rows.append([name, verdict(ratio(one, two), at_least=1.8)])
    table("A whole proof", ["", "two threads over one"], rows)


def workers(options: argparse.Namespace) -> None:
    from distributed import LocalCluster

    taken = []
    for count in (1, 2):
        with LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
            prove("ta029", scheduler=cluster.scheduler_address)  # the workers load the kernels
            result = prove("ta021", scheduler=cluster.scheduler_address)
        assert result.optimal
        taken.append(result.seconds)
    row = [*(f"{each:.0f}" for each in taken), verdict(taken[0] / taken[1], at_least=1.7)]
    table("The proof of ta021 on Dask", ["one worker, seconds", "two workers", "two over one"], [row])


def forecasts(options: argparse.Namespace) -> None:
    rows = []
    for name in ("ta022", "ta025", "ta026"):
        seen: list[gf.Progress] = []
        whole = prove(name, callback=seen.append).seconds
        moments = [next(now for now in seen if now.seconds >= share * whole) for share in (0.25, 0.5, 0.75)]
        rows.append([name, *(f"{now.proof_seconds / (whole - now.seconds):.2f}" for now in moments)])
    table(
        "The time that was forecast, over that which the rest took",
        ["", "at a quarter", "half", "three quarters"],
        rows,
    )


def bounds(options: argparse.Namespace) -> None:
    rows = []
    for name in (f"ta{number:03}" for number in range(21, 31)):
        bound = prove(name, time_limit=10).lower_bound
        rows.append([name, bound, verdict(100 * (1 - bound / optimum(name)), at_most=5)])
    table("After 10 s on one thread", ["", "lower bound", "% below the optimum"], rows)


if __name__ == "__main__":
    suites = {suite.__name__: suite for suite in (pace, threads, workers, forecasts, bounds, proofs)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="*", default=list(suites), metavar="SUITE", help=", ".join(suites))
    parser.add_argument("--pbb", nargs=2, type=float)
    options = parser.parse_args()
    prove("ta014")  # compiles
    for suite in options.suites:
        suites[suite](options)
    finish()
