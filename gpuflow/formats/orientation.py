"""Which way a matrix of times runs, where no label says."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuflow.formats.builtin import name_of_times
from gpuflow.formats.options import JOBS_IN_ROWS, MACHINES_IN_ROWS, ORIENTATIONS, option
from gpuflow.formats.source import Remarks

MOST_KNOWN_TIMES = 10_000  # of the largest built-in instance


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
    """Gives it back, with a warning."""
    taken, (other,) = "job" if orientation == JOBS_IN_ROWS else "machine", set(ORIENTATIONS) - {orientation}
    remarks.warn(
        f"nothing shows whether each of the {shape[0]} rows of {shape[1]} times is a job or a machine, and each was "
        f"taken as a {taken}; to agree, use --orientation {orientation}, and if not, {option('orientation', other)}"
    )
    return orientation


def undecided(shape: Sequence[int]) -> str:
    return (
        f"{shape[0]} rows of {shape[1]} numbers, with no labels, may be jobs or machines; "
        f"say which with {option('orientation', MACHINES_IN_ROWS)} or --orientation {JOBS_IN_ROWS}"
    )
