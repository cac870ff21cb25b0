"""What a table says of its plant: rows and headings that count machines, buffers, lags, and dashes for skips."""

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell
from gpuflow.formats.options import option
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.text.headings import count_in, number_in, plain, unit_of_dates

# By the keyword of `Instance`: a row's label, and its cell in each column, by the column's number.
StageRows = dict[str, tuple[str, dict[int, Cell]]]
_DASH = re.compile("-+|[–—]")


def keywords(rows: StageRows, machines: list[Column], remarks: Remarks) -> dict[str, Any]:
    """`machines` are in the sequence of the route."""
    found: dict[str, Any] = {}
    if "parallel_machines" not in rows and max(counts := _counts_in_headings(machines, remarks)) > 1:
        found["parallel_machines"] = counts
    for keyword in sorted(rows.keys() - {"lags", "speeds"}):
        label, by_column = rows[keyword]
        row = [by_column[column.number] for column in machines]
        row = _by_gap(label, row, remarks) if keyword == "buffers" else row
        numbers = [cells.as_number(cell, ".") for cell in row]
        if None in numbers:
            raise Misread(f'the row "{label}" needs a number for each {"gap" if keyword == "buffers" else "stage"}')
        if keyword == "buffers" or set(numbers) != {1}:
            found[keyword] = numbers
    if "speeds" in rows:
        stated = found.get("parallel_machines", [1] * len(machines) if "parallel_machines" in rows else None)
        found["speeds"] = _speeds(*rows["speeds"], machines, stated)
    return found


def speeds_in(cell: Cell) -> list[float] | None:
    """As in "1; 1.5" and "1 / 0,8". None if it holds anything else."""
    parts = re.split(r"\s*[;/|]\s*|,?\s+", cell) if isinstance(cell, str) else [cell]
    numbers: list[Any] = [cells.as_number(part, "," if "," in str(part) else ".") for part in parts]
    return None if None in numbers else numbers


def _speeds(label: str, by_column: dict[int, Cell], machines: list[Column], counts: list[Any] | None) -> list[Any]:
    found = []
    for stage, column in enumerate(machines):
        cell = by_column[column.number]
        count = int(counts[stage]) if counts else None
        speeds = [1.0] * (count or 1) if cells.is_missing(cell) else speeds_in(cell)
        may_be_two = count is None and re.fullmatch(r"\d+,\d+", str(cell))
        if speeds is None or may_be_two or len(speeds) != (count or len(speeds)) or min(speeds) <= 0:
            wanted = f"a speed above 0 for each of its {count or ''} machines".replace("  ", " ")
            raise Misread(f'the row "{label}" has "{cell}" for {column.shown}; give {wanted}, as in "1; 1.5"')
        found.append(speeds)
    return found


def _counts_in_headings(machines: list[Column], remarks: Remarks) -> list[int]:
    stated = [count_in(column.heading) for column in machines]
    bare = [re.search(r"\((\d)\)$", column.heading) for column in machines]
    if sum(map(bool, bare)) > 0 and len({plain(column.heading) for column in machines}) == len(machines):
        stated = [(int(each[1]), False) if each else own for each, own in zip(bare, stated)]
    counts = [max(count, column.machines) for (count, _), column in zip(stated, machines)]
    unsure = [column.shown for (count, is_sure), column in zip(stated, machines) if count > 1 and not is_sure]
    if unsure and all(bare) and cells.counts_up(list(counts)):  # the numbers of the steps
        return [1]
    if unsure:
        advice = f"if so, use {option('parallel_machines', counts)}, and if not, --parallel-machines 1"
        remarks.doubt(f"{unsure[0]} may count parallel machines; {advice}", "parallel_machines")
    return counts


def lags_in_row(rows: StageRows, machines: list[Column], remarks: Remarks) -> list[tuple[Column, Column | None]]:
    """As if each gap had a column, with the same lag for all jobs."""
    if "lags" not in rows:
        return []
    label, by_column = rows["lags"]
    lags = _by_gap(label, [by_column[column.number] for column in machines], remarks)
    remarks.note(f'lags: the row "{label}"')
    found: list[tuple[Column, Column | None]] = []
    for lag, machine in zip(lags, machines):
        unit = unit_of_dates(label) or machine.unit or unit_of_dates(machine.heading)
        own = [0 if cells.is_missing(lag) else lag] * len(machine.cells)
        found.append((replace(machine, heading=label, cells=own, unit=unit, kind="rows"), machine))
    return found


def _by_gap(label: str, row: list[Cell], remarks: Remarks) -> list[Cell]:
    """A gap's cell stands under the machine before it or the one after it. An empty end, or else a 0, shows which."""
    for is_empty in (cells.is_missing, lambda cell: cells.magnitude(cell) == 0):
        if is_empty(row[-1]) or is_empty(row[0]):
            return row[:-1] if is_empty(row[-1]) else row[1:]
    if len(set(row)) > 1:
        advice = f"empty its last cell or its first, or leave it out with {option('ignore', label)}"
        remarks.doubt(f'"{label}" has a number for each machine, and not for each gap between them; {advice}')
    return row[:-1]


def with_skips(machines: list[Column], remarks: Remarks) -> list[Column] | None:
    """The columns with a time of 0 for each dash, or None if they have no dash."""

    def is_dash(cell: Cell) -> bool:
        return isinstance(cell, str) and bool(_DASH.fullmatch(cell))

    every = [cell for column in machines for cell in column.cells]
    if not any(map(is_dash, every)):
        return None
    if any(cells.as_number(cell, ".") == 0 for cell in every):
        advice = "to agree, use --skip-zeros, and give a small time to a job that must queue"
        remarks.doubt(f"a dash skips its stage, and so a time of 0 would too; {advice}", "skip_zeros")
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
            fault = f"{lag.shown} holds lags {where}, but they must come after one machine and before the next"
            raise Misread(f"{fault}; leave it out with {lag.option('ignore')}, or use {lag.option('machine')}")
        table[:, gaps.index((machine.number, machine.heading))] += [Fraction(str(value)) for value in own]
    return table.astype(np.float64)


def _are_numbered_at_the_end(lags: list[Column], machines: list[Column]) -> bool:
    """As in M1, M2, M3, Lag 1-2, Lag 2-3: one for each gap."""
    positions = [column.number for column in (*machines, *lags)]
    gaps = [number_in(lag.heading) for lag in lags]
    return positions == sorted(set(positions)) and gaps == list(range(1, len(machines)))
