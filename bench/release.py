"""This version's speed beside that of a commit, by default the latest release. All on one thread, with the checks.

    python -m bench.release [batches] [small] [plants] [stacks] [--against COMMIT] [--avx2]

Each version runs in a process of its own, on the same core, and they take turns. A figure is the median of the ratios
within pairs of turns. Both must give the same answers.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.common import finish, ratio, table, verdict
from gpuflow.backends.choosing.hardware import processor_name, vector_bits

ROOT = Path(__file__).parents[1]
RELEASE = "59655f5"
ROUNDS = 25
SIZES = ((20, 5), (50, 10), (50, 20), (100, 20), (200, 20), (500, 20))
PROBLEMS = {
    "makespan": "makespan permutation",
    "blocking": "makespan blocking",
    "weighted tardiness": "weighted-tardiness permutation",
}
LEVEL = 0.97  # two runs of one version differ by about so much


class Version:
    def __init__(self, checkout: Path) -> None:
        command = [sys.executable, Path(__file__).with_name("release_cases.py")]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
        )

    def turn(self, case: str) -> tuple[float, str]:
        print(case, file=self._process.stdin, flush=True)
        seconds, answer = self._process.stdout.readline().split()
        return float(seconds), answer


def gain(versions: list[Version], case: str) -> float:
    turns = [[version.turn(case) for version in versions] for _ in range(ROUNDS)]
    assert len({answer for pair in turns for _, answer in pair}) == 1, case
    return ratio(*np.array([[seconds for seconds, _ in pair] for pair in turns]).T)


def batches(versions: list[Version]) -> None:
    gains = {name: [gain(versions, f"batch {case} {n} {m}") for n, m in SIZES] for name, case in PROBLEMS.items()}
    rows = [[name, *(verdict(each, at_least=1.25) for each in own)] for name, own in gains.items()]
    table("Batches of 8192 orders", ["", *(f"{n}x{m}" for n, m in SIZES)], rows)
    print(f"\nOn average: {verdict(np.mean(list(gains.values())), at_least=1.5)}")


def small(versions: list[Version]) -> None:
    """These run the kernels that serve every count of machines."""
    rows = [
        [name, *(f"{gain(versions, f'batch {case} {n} {m} 128'):.2f}" for n, m in SIZES)]
        for name, case in PROBLEMS.items()
    ]
    cases = [f"moves weighted-tardiness permutation {n} {m}" for n, m in SIZES[:4]]
    rows.append(["moves for tardiness", *(f"{gain(versions, case):.2f}" for case in cases), "", ""])
    table("Batches of 128 orders, and neighbourhoods", ["", *(f"{n}x{m}" for n, m in SIZES)], rows)


def plants(versions: list[Version]) -> None:
    columns = {"makespan": "makespan", "weighted tardiness": "weighted-tardiness", "128 makespans": "makespan 128"}
    names = "parallel", "factories", "buffers", "long-buffers", "lags", "no-idle", "setups"
    rows = [[name, *(level(versions, f"plant {name} {case}") for case in columns.values())] for name in names]
    table("Batches in plants, at 100x20", ["", *columns], rows)


def stacks(versions: list[Version]) -> None:
    columns = {"16 orders each, 20x5": "20 5 16", "1, 20x5": "20 5 1", "8, 100x20": "100 20 8", "NEH, 20x5": "20 5 0"}
    rows = [
        [
            name,
            *(level(versions, f"stack {case} {size}") for size in columns.values()),
            level(versions, f"scenarios {case}"),
        ]
        for name, case in PROBLEMS.items()
    ]
    table("512 fresh instances, and 1000 scenarios", ["", *columns, "scenarios, 50x10"], rows)


def level(versions: list[Version], case: str) -> str:
    return verdict(gain(versions, case), at_least=LEVEL)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--against", default=RELEASE, metavar="COMMIT")
    parser.add_argument("--avx2", action="store_true")
    given = parser.parse_args()
    print(f"Times as fast as {given.against}, on {processor_name()} with {vector_bits()}-bit vectors")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.run(["git", "archive", given.against], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], input=files, cwd=folder, check=True)
        both = [Version(Path(folder)), Version(ROOT)]
        for part in (batches, small, plants, stacks):
            if part.__name__ in given.parts or not given.parts:
                part(both)
    finish()
