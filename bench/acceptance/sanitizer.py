"""The stage `sanitizer`: the self-test's smaller checks under compute-sanitizer's four tools."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bench.acceptance.check import Check, Figures, Outcome, Skipped
from bench.acceptance.kernels import REHEARSED, agree
from gpuflow.backends.cuda.device import open_device
from gpuflow.runs import self_test

TOOLS = {
    # The libraries try some calls that fail, to see what the driver has.
    "memcheck": ("--report-api-errors", "no", "--padding", "256"),
    "racecheck": (),
    "synccheck": (),
    # Whole arrays are downloaded, of which the host reads only the part that was written.
    "initcheck": ("--check-api-memory-access", "no"),
}
ON_THE_HOST = {"memcheck": "address", "racecheck": "thread"}  # the sanitizers that a rehearsal has in their place
PARTS = 4  # of the checks, each with a process for each tool
MOST_JOBS = 135
TIMEOUT = 120
REFUSAL = "Device not supported"


def checks(is_rehearsal: bool) -> list[Check]:
    if is_rehearsal:
        return [Check(tool, partial(_on_the_host, tool), TIMEOUT) for tool in TOOLS]
    program = shutil.which("compute-sanitizer") or shutil.which("/usr/local/cuda/bin/compute-sanitizer")
    if program is None:
        return [Check(tool, _not_installed, TIMEOUT) for tool in TOOLS]
    titles = [title for title in self_test.checks("cuda") if int(re.search(r"(\d+)x\d", title)[1]) <= MOST_JOBS]
    # Each process needs a port, and takes some seconds to reach its first CUDA call.
    common = "--max-connections", "64", "--launch-timeout", "0", "--print-limit", "5", "--show-backtrace", "device"
    return [
        Check(
            f"{tool}, part {part + 1} of {PARTS}",
            partial(_on_small_grids, titles[part::PARTS]),
            TIMEOUT,
            tool=(program, "--tool", tool, "--target-processes", "application-only", *common, *options),
            review=review,
        )
        for tool, options in TOOLS.items()
        for part in range(PARTS)
    ]


def review(outcome: Outcome) -> Outcome:
    """By what the tool has printed. Its warnings count too."""
    if REFUSAL in outcome.output:
        return replace(outcome, status="skipped", reason=f"compute-sanitizer refuses this device: {REFUSAL}")
    summary = re.search(r"(?:ERROR|RACECHECK) SUMMARY: (\d+).*", outcome.output)
    if summary and int(summary[1]):
        return replace(outcome, status="failed", reason=summary[0])
    if not summary and outcome.status == "passed":
        return replace(outcome, status="failed", reason="compute-sanitizer printed no summary")
    return outcome


def _on_small_grids(titles: list[str]) -> Iterator[Figures]:
    gpu = open_device(0)
    gpu.card = replace(gpu.card, multiprocessors=1)
    gpu.cupy.cuda.set_allocator(None)  # within a pool's block, a stray index would go unseen
    yield from agree("cuda", titles)


def _on_the_host(tool: str) -> Iterator[Figures]:
    if tool not in ON_THE_HOST:
        raise Skipped("the host has no such sanitizer")
    open_device(0).cupy.machine.sanitizer = ON_THE_HOST[tool]
    yield from _on_small_grids(REHEARSED["cuda"][-1:])


def _not_installed() -> Iterator[Figures]:
    raise Skipped("compute-sanitizer is not on the PATH")
