"""What a new user waits for: twelve first commands, one after another, from an empty cache.

    python -m bench.starting                  # and then again after `gpuflow compile`
    python -m bench.starting --against DIR    # in turns with the checkout of another version

A command's pause is its time, less that of a second run.
"""

import argparse
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.common import finish, table, verdict

TABLE = "Job,Cut,Weld,Paint,Due\nA,5,6,11,25\nB,8,4,7,60\nC,11,9,3,30\n"
EIGHT_JOBS = "Job,Cut,Weld,Paint,Due\n" + "".join(
    f"J{job},{job * 37 % 23 + 1.5},{job * 11 % 17 + 2},{job * 7 % 13 + 3},{20 * job}\n" for job in range(1, 9)
)
FEW_ORDERS = "import gpuflow as gf; gf.Evaluator(gf.load('ta051'), 'flow-time')([range(50), range(50)[::-1]])"
SMALL = {
    "a table of three jobs": "-m gpuflow solve three.csv",
    "a front for eight jobs": "-m gpuflow solve eight.csv --objective makespan,tardiness --shop blocking",
    "two orders of 50x20, in Python": f'-c "{FEW_ORDERS}"',
}
UNCOMPILED = [
    "solve ta001 --algorithm neh",
    "solve ta001 --algorithm neh --backend numpy",
    "solve ta001 --iterations 5 --backend numpy",
    "solve ta001 --algorithm cwa --iterations 5 --backend numpy",
]
FIRST_SOLVE = "solve ta051 --time-limit 1"
COMMANDS = [
    "solve three.csv",
    "evaluate ta001",
    FIRST_SOLVE,
    "solve ta051 --time-limit 1 --shop blocking",
    "solve ta051 --time-limit 1 --shop no-wait",
    "solve ta051 --time-limit 1 --objective flow-time",
    "generate 50 10 due.json --tardiness-factor 0.4 --due-date-range 0.6 --max-weight 9",
    "solve due.json --time-limit 1 --objective weighted-tardiness",
    "solve due.json --time-limit 1 --objective weighted-tardiness --shop blocking",
    "solve due.json --time-limit 1 --objective makespan,tardiness",
    "solve ta001 --algorithm cwa --iterations 10",
    "solve ta111 --time-limit 1",
]


class Newcomer:
    """An empty folder and an empty cache, with one checkout."""

    def __init__(self, checkout: Path) -> None:
        self._temporary = tempfile.TemporaryDirectory()
        self._folder = folder = Path(self._temporary.name)
        (folder / "three.csv").write_text(TABLE)
        (folder / "eight.csv").write_text(EIGHT_JOBS)
        caches = {"NUMBA_CACHE_DIR": str(folder / "cache"), "XDG_CACHE_HOME": str(folder / "home")}
        self._environment = os.environ | caches | {"PYTHONPATH": str(checkout.resolve())}

    def run(self, arguments: str) -> tuple[float, bool]:
        """The seconds that Python takes, and whether it said that it compiles."""
        began, command = time.perf_counter(), [sys.executable, *shlex.split(arguments)]
        done = subprocess.run(command, cwd=self._folder, env=self._environment, capture_output=True, check=True)
        return time.perf_counter() - began, b"Compiling kernels" in done.stderr

    def pause(self, command: str) -> float:
        (first, compiled), (second, _) = (self.run(f"-m gpuflow {command}") for _ in range(2))
        return first - second if compiled else 0.0


def small_work(checkout: Path) -> None:
    rows = [[title, verdict(Newcomer(checkout).run(arguments)[0], at_most=2)] for title, arguments in SMALL.items()]
    rows += [[each, verdict(Newcomer(checkout).run(f"-m gpuflow {each}")[0], at_most=1.5)] for each in UNCOMPILED]
    table("From launch to exit, each with an empty cache", ["", "seconds"], rows)


def first_solve(checkouts: list[Path]) -> float:
    """The median ratio of five pairs, since one pause varies by a tenth."""
    pairs = [[Newcomer(checkout).pause(FIRST_SOLVE) for checkout in checkouts] for _ in range(5)]
    return statistics.median(own / other for own, other in pairs)


def pauses(checkouts: list[Path]) -> None:
    users = [Newcomer(checkout) for checkout in checkouts]
    seconds = [[user.pause(command) for user in users] for command in COMMANDS]
    totals = [sum(column) for column in zip(*seconds)]
    rows = [[title, *(f"{each:.1f}" for each in row)] for title, row in zip([*COMMANDS, "all"], [*seconds, totals])]
    if len(checkouts) > 1:
        rows.append(["the first solve, as a share of the other's", verdict(first_solve(checkouts), at_most=1), ""])
    table("Seconds of pause", ["gpuflow", "this version", "the other"][: 1 + len(users)], rows)


def compiled_ahead(checkout: Path) -> None:
    user = Newcomer(checkout)
    seconds, _ = user.run("-m gpuflow compile")
    compiling = sum(user.run(f"-m gpuflow {command}")[1] for command in COMMANDS)
    rows = [["seconds", f"{seconds:.0f}"], ["commands that then compile", verdict(compiling, at_most=0)]]
    table("`gpuflow compile`", ["", ""], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", type=Path, metavar="DIR")
    here, other = Path(__file__).parents[1], parser.parse_args().against
    small_work(here)
    pauses([here, other] if other else [here])
    if not other:
        compiled_ahead(here)
    finish()
