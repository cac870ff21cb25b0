"""Which way a matrix of times runs, where no label says."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuflow.formats.builtin import name_of_times
from gpuflow.formats.options import JOBS_IN_ROWS, MACHINES_IN_ROWS, either
from gpuflow.formats.source import Remarks

MOST_KNOWN_TIMES = 10_000  # of the largest built-in instance
SAY_WHICH = either("orientation", JOBS_IN_ROWS, MACHINES_IN_ROWS)


def by_known_times(rows: Any, remarks: Remarks) -> str | None:
    """The way in which they are those of a published instance, if they are."""
    if not 0 < len(rows) * len(rows[0]) <= MOST_KNOWN_TIMES:
        return None
    table = np.array(rows, float)
    if name_of_times(table):
        return JOBS_IN_ROWS
    if name := name_of_times(table.T):
        remarks.note(f"the times are {name}'s")
        return MACHINES_IN_ROWS
    return None


def guessed(orientation: str, shape: Sequence[int], remarks: Remarks) -> str:
    """Gives it back, with a doubt."""
    cause = f"nothing shows whether each of the {shape[0]} rows of {shape[1]} times is a job or a machine"
    remarks.doubt(f"{cause}; {SAY_WHICH}", "orientation")
    return orientation
