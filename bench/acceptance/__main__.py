"""The command: the stages in turn, and the table."""

import argparse
import signal
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from bench.acceptance import batches, campaigns, compiling, kernels, machine, sanitizer, solves
from bench.acceptance.check import Check
from bench.acceptance.processes import outcomes
from bench.acceptance.record import Record
from gpuflow.runtime.threads import usable_cores

STAGES = {
    "compile": compiling,
    "kernels": kernels,
    "sanitizer": sanitizer,
    "batches": batches,
    "campaigns": campaigns,
    "solves": solves,
}
TIMED = ("batches", "campaigns", "solves")  # their checks have the machine to themselves
MOST_AT_ONCE = 16
PROCESS_MEGABYTES = 1500  # of the card, for a context and a check's arrays


def accept(stages: Mapping[str, list[Check]], record: Record, environment: Mapping[str, str]) -> None:
    """Without a card that works, no stage is tried."""
    _run("card", [machine.CHECK], 1, record, environment)
    if record.has_failure:
        return
    card = record.rows[-1]
    room = MOST_AT_ONCE if card["rehearsed"] else card["figures"]["megabytes"] // PROCESS_MEGABYTES
    at_once = max(1, min(usable_cores(), MOST_AT_ONCE, room))
    for stage, checks in stages.items():
        _run(stage, checks, 1 if stage in TIMED and not card["rehearsed"] else at_once, record, environment)


def _run(stage: str, checks: list[Check], at_once: int, record: Record, environment: Mapping[str, str]) -> None:
    began = time.monotonic()
    with closing(outcomes(checks, at_once, environment)) as ending:
        for check, outcome in ending:
            record.add(stage, check.name, outcome)
    print(f"{stage}: {len(checks)} done in {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)


def rehearsal_environment(folder: Path, setup: str = "pass") -> dict[str, str]:
    """For processes that find the stand-in in CuPy's place, as one multiprocessor of an H100."""
    from tests.support import stand_in_site

    card = "gpu.become(cupy_stand_in.H100 | {'multiProcessorCount': 1})"
    return stand_in_site.environment(folder, setup=f"{card}; {setup}") | {
        "NUMBA_ENABLE_CUDASIM": "1",
        "XDG_STATE_HOME": str(folder),  # the stand-in's paces are of no use to keep
    }


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m bench.acceptance", description="Check and time a real card.")
    parser.add_argument("--output", type=Path, required=True, metavar="DIR", help="where acceptance.jsonl grows")
    parser.add_argument("--only", choices=STAGES, action="append", metavar="STAGE", help=f"of {', '.join(STAGES)}")
    parser.add_argument("--rehearse", action="store_true", help="at a tiny size, on a stand-in for the card")
    options = parser.parse_args(arguments)
    try:
        record = Record(options.output, options.rehearse)
    except OSError as error:
        parser.error(f"{options.output} cannot be written to: {error.strerror}")
    stages = {
        name: stage.checks(options.rehearse) for name, stage in STAGES.items() if name in (options.only or STAGES)
    }
    with tempfile.TemporaryDirectory() as folder:
        try:
            accept(stages, record, rehearsal_environment(Path(folder)) if options.rehearse else {})
        finally:  # after Ctrl-C too
            print(f"\n{record.summary()}\n\nEvery figure is in {record.path}")
    return int(record.has_failure)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the checks' processes end too
    sys.exit(main())
