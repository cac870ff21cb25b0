"""Telling a person how far a campaign is."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gpuflow.experiments.runner import Tally
from gpuflow.formats.terminal import duration, progress_bar


@contextmanager
def showing_progress(every: float | None) -> Iterator[Callable[[Tally], None]]:
    """Gives the runner's `watch`. Off a terminal it prints a line `every` seconds; with None it shows nothing."""
    if every is None:
        yield lambda tally: None
        return
    with progress_bar(every) as show:

        def watch(tally: Tally) -> None:
            status = f"{tally.stored + tally.done:,} of {tally.total:,} runs"
            status += f", {len(tally.failures)} failed" if tally.failures else ""
            if tally.effort_done:
                left = (time.monotonic() - tally.began) * (tally.effort / tally.effort_done - 1)
                status += f", {duration(max(0, left))} left"
            show(tally.effort_done / (tally.effort or 1), status)

        yield watch


def summary_of(tally: Tally) -> str:
    taken = duration(time.monotonic() - tally.began)
    return f"{tally.done:,} runs done in {taken}, {tally.stored:,} stored before, {len(tally.failures):,} failed."
