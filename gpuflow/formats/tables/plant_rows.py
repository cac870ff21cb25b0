"""What a table says of its plant: a row that counts machines or buffers, columns of lags, and dashes for skips."""

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.formats import cells, plants
from gpuflow.formats.cells import Cell
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.routes import number_in
from gpuflow.model.headings import means

StageRows = dict[str, dict[int, Cell]]  # by the keyword of `Instance`: the row's cell in each column, by its number
_DASH = re.compile("-+|[–—]")


def keyword_of_row(row: int, ids: Column, columns: list[Column]) -> str | None:
    """If the row is no job, but counts each stage's machines or the places after it."""
    label = ids.cells[row]
    if not means(label, "machine_count", "buffers"):
        return None
    filled = [column.cells[row] for column in columns if column is not ids and not cells.is_missing(column.cells[row])]
    counts = [cells.as_number(cell, ".") for cell in filled]
    if means(label, "buffers"):
        return "buffers" if plants.are_counts(counts, least=0, most=np.inf) else None
    return "parallel_machines" if plants.are_counts(counts, least=0) else None


def keywords(rows: StageRows, machines: list[Column], remarks: Remarks) -> dict[str, Any]:
    """`machines` are in the sequence of the route."""
    found: dict[str, Any] = {}
    if any(column.machines > 1 for column in machines):
        found["parallel_machines"] = [column.machines for column in machines]
    for keyword, by_column in rows.items():
        counts = [cells.as_number(by_column[column.number], ".") for column in machines]
        if keyword == "buffers":
            counts = _by_gap(counts, remarks)
        if None in counts:
            what = keyword.replace("_", " ")
            raise Misread(f"the row of {what} needs a number for each {'gap' if keyword == 'buffers' else 'stage'}")
        if keyword == "buffers" or set(counts) != {1}:
            found[keyword] = counts
    return found


def _by_gap(counts: list[Any], remarks: Remarks) -> list[Any]:
    """A buffer stands under the machine before it or the one after it, and the empty end shows which."""
    if counts[-1] is None:
        return counts[:-1]
    if counts[0] is not None and len(set(counts)) > 1:
        remarks.warn("each buffer was taken to follow its machine; leave the last cell empty if so, and else the first")
        return counts[:-1]
    return counts[1:]


def with_skips(machines: list[Column], remarks: Remarks) -> list[Column] | None:
    """The columns with a time of 0 for each dash, or None if they have no dash."""

    def is_dash(cell: Cell) -> bool:
        return isinstance(cell, str) and bool(_DASH.fullmatch(cell))

    every = [cell for column in machines for cell in column.cells]
    if not any(map(is_dash, every)):
        return None
    if any(cells.as_number(cell, ".") == 0 for cell in every):
        remarks.warn("a dash skips its stage, and so a time of 0 does too; give a small time to a job that must queue")
    return [replace(column, cells=[0 if is_dash(cell) else cell for cell in column.cells]) for column in machines]


def lags_by_gap(lags: list[tuple[Column, Column | None]], values: list[list[Any]], machines: list[Column]) -> Any:
    """[job][gap]. Each column of lags comes with the machine that stands before it in the table."""
    if _are_numbered_at_the_end([lag for lag, _ in lags], machines):
        lags = [(lag, machine) for (lag, _), machine in zip(lags, machines)]
    table = np.zeros((len(values[0]), len(machines) - 1), object)
    gaps = [(column.number, column.heading) for column in machines[:-1]]
    for (lag, machine), own in zip(lags, values):
        if machine is None or (machine.number, machine.heading) not in gaps:
            where = f"after the last machine, {machine.shown}" if machine else "before the first machine"
            raise Misread(
                f"{lag.shown} holds lags {where}, but they must come after one machine and before the next; to leave "
                f"it out, use {lag.option('ignore')}, and if it is a machine, {lag.option('machine')}"
            )
        table[:, gaps.index((machine.number, machine.heading))] += [Fraction(str(value)) for value in own]
    return table.astype(np.float64)


def _are_numbered_at_the_end(lags: list[Column], machines: list[Column]) -> bool:
    """As in M1, M2, M3, Lag 1-2, Lag 2-3: one for each gap."""
    positions = [column.number for column in (*machines, *lags)]
    gaps = [number_in(lag.heading) for lag in lags]
    return positions == sorted(set(positions)) and gaps == list(range(1, len(machines)))
