"""Which rows are jobs. Others hold totals, or describe the plant."""

import math
import re
from collections.abc import Iterable

from gpuflow.formats import cells, plants
from gpuflow.formats.options import Options, option, role_option
from gpuflow.formats.source import Instead, Misread, Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.plant_rows import StageRows, speeds_in
from gpuflow.text.headings import has_word, is_greatest_wait, is_lag, may_be_lag, means, plain, role_of, words_in

FEW = 3  # other rows, from which their sum or their size says anything
MOST_MACHINES = 5  # at a stage, in a row that has nothing else to show for it
MOST_LABELS = 100  # at each end of a table, that are looked up
Rows = list[int]


def job_rows(ids: Column | None, columns: list[Column], options: Options, remarks: Remarks) -> tuple[Rows, StageRows]:
    """And the rows that describe the stages. The user's roles are for labels, if they fit no column."""
    count = len(columns[0].cells)
    labels = ids.labels if ids else [f"job {row + 1}" for row in range(count)]
    given = [(name, role) for name, role in options.given_roles if name not in remarks.names_found]
    named = {plain(name): (name, role) for name, role in given if role in ("job", "lag", "ignore")}
    timed = [each for each in columns if each is not ids and (each.role or role_of(each.heading)) in (None, "machine")]
    timed = [column for column in timed if any(cells.magnitude(cell) >= 0 for cell in column.cells[:FEW])]
    rows = []
    stage_rows: StageRows = {}
    for row, label in enumerate(labels):
        name, role = named.get(plain(label), ("", ""))
        remarks.names_found.add(name)
        if role == "ignore":
            remarks.leave_out(f'"{label}"', "as asked")
        elif keyword := role != "job" and _keyword_of(label, role, (each.cells[row] for each in timed)):
            if keyword in stage_rows:
                raise Misread(f"this is the second row of {keyword.replace('_', ' ')}", columns[0].places[row][0])
            stage_rows[keyword] = label, {column.number: column.cells[row] for column in columns}
        else:
            rows.append(row)
    for row in sorted({*rows[:MOST_LABELS], *rows[-MOST_LABELS:]}, reverse=True):
        if plain(labels[row]) not in named and rows[1:] and _is_left_out(row, rows, labels, timed, bool(ids), remarks):
            rows.remove(row)
    return rows, stage_rows


def _keyword_of(label: str, role: str, row: Iterable[cells.Cell]) -> str | None:
    """That of `Instance`, if the row gives each stage's machines or speeds, or the places or the lag after it."""
    if means(label, "speeds"):
        return "speeds" if any(len(speeds_in(cell) or ()) > 1 for cell in row) else None
    if role != "lag" and (re.search(r"\d", label) or not has_word(label, "lag", "buffers", "machine_count")):
        return None
    numbers = [cells.magnitude(cell) for cell in row if not cells.is_missing(cell)]
    if role == "lag" or (is_lag(label) and is_lag(words_in(label)[-1]) and not is_greatest_wait(label)):
        return "lags"
    if means(label, "buffers"):
        return "buffers" if plants.are_counts(numbers, least=0, most=math.inf) else None
    return "parallel_machines" if means(label, "machine_count") and plants.are_counts(numbers, least=0) else None


def _is_left_out(row: int, rows: Rows, labels: list[str], timed: list[Column], has_ids: bool, remarks: Remarks) -> bool:
    label = labels[row]
    if has_ids and re.search(r"\d\W*$|^[A-Za-z]$", label) and not has_word(label, "total"):
        return False
    as_job = role_option(label, "job")
    own = [cells.magnitude(column.cells[row]) for column in timed]
    is_at_an_end = row in (rows[0], rows[-1]) and len(timed) > 1 and len(rows) >= FEW + (len(timed) < FEW)
    others = [[cells.magnitude(each.cells[at]) for at in rows if at != row] for each in timed if is_at_an_end]
    shares = [number / total for number, total in zip(own, map(sum, others)) if total > 0 and number > 0]
    are_sums = 2 * sum(math.isclose(share, 1) for share in shares) > max(len(shares), 2)
    if has_ids and ((are_sums and len(rows) > FEW) or (means(label, "total") and row in (rows[0], rows[-1]))):
        remarks.leave_out(f'"{label}"', "totals", as_job)
        return True
    are_numbered = is_at_an_end and all(labels[at][-1:].isdigit() for at in rows[1:-1])
    reason, instead = _why_no_job(label, own, others, are_numbered) if has_ids else ("", ())
    if not reason and (are_sums or (len(rows) > FEW + 1 and len(shares) > 1 and all(0.8 < s < 1.2 for s in shares))):
        reason = "it may hold the sums of the other rows"
    if reason:
        remarks.leave_out_in_doubt(f'"{label}"', f"{reason}; for a job, use {as_job}", label or "unlabelled", instead)
    return bool(reason)


def _why_no_job(label: str, own: list[float], others: list[list[float]], are_numbered: bool) -> tuple[str, Instead]:
    """And the option that takes the row's place. `others` is by machine, and empty but for the first and last row."""
    numbers = [number for number in own if not math.isnan(number)]
    has_gaps = bool(own) and not (own[0] > 0 and own[-1] > 0)  # one number for each gap, and none at one end
    are_small = plants.are_counts(numbers, 0, MOST_MACHINES)
    counts = [int(number) for number in numbers if are_small]
    stands_apart = bool(others) and len(others[0]) >= FEW
    is_small = stands_apart and 3 * sum(numbers) < min(map(sum, zip(*others)))
    if has_word(label, "buffers") and (has_gaps or are_small):
        return f'for the room between machines, call it "Buffers", or use {option("buffers", 1)}', ("buffers",)
    if has_word(label, "factories") and are_small:
        return f"if it counts the factories, use {option('factories', max(counts))}", ("factories", max(counts))
    if is_greatest_wait(label):
        return "a greatest wait is not modelled", ()
    if may_be_lag(label) and (has_gaps or means(plain(label).removesuffix("time"), "wait", "transit", "lag_stem")):
        return f"if it gives the least times between machines, use {role_option(label, 'lag')}", ()
    is_named = "parallel" in plain(label) or has_word(label, "machine_count", "quantity")
    is_named |= means(label.rpartition(" ")[2], "machine", "doubtful")
    are_counts = len(set(counts) - {1}) == 1 or (1 in counts and max(counts) > 1)
    if are_small and 0 not in counts and ((is_named and len(label) > 2) or (is_small and are_counts)):
        advice = f'call it "Machines", or use {option("parallel_machines", counts)}'
        return f"if it gives the machines at each stage, {advice}", ("parallel_machines", tuple(counts))
    has_role = len(label) > 2 and role_of(label, "english") not in (None, "job")
    has_role |= is_small and has_word(label, "doubtful")
    if has_role or means(label, "total", "result", "not_time", "setups", "unmodelled", "machine_count", "buffers"):
        return "its label does not sound like a job", ()
    is_odd = len(set(own)) == 1 or are_numbered  # a capacity, or the only label with no number
    if stands_apart and is_odd and len(numbers) == len(own) > 2 and min(own) > 3 * max(map(max, others)):
        return "its values are far larger than the times", ()
    return "", ()
