"""What stands around a table's data: titles, a count of its rows, an end mark, and labels that run into a number."""

import re

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell, Row
from gpuflow.formats.options import option
from gpuflow.formats.source import Misread, Remarks
from gpuflow.text.headings import bears_on_plan, means, only_describes, role_of
from gpuflow.text.prose import numbers_in, shortened

_KEYED = re.compile(r"([^\W\d].{0,60}?)(\s*[=:]\s*|\s+)([+-]?\d+(?:[.,]\d+)?)")


def with_labels_apart(rows: list[Row], remarks: Remarks) -> list[Row]:
    """In `job1=12,30,7` the first cell holds a label and a time, unless a header is as wide as the rows."""
    data = [at for at, (_, row) in enumerate(rows) if any(map(cells.is_numeric, row[1:3]))]
    keys = [_KEYED.fullmatch(first) if isinstance(first := rows[at][1][0], str) else None for at in data]
    found = {at: key for at, key in zip(data, keys) if key and cells.is_word(key[0])}
    if 2 * len(found) <= len(data) or len({key[1] for key in found.values()}) < len(found):
        return rows
    key, above, first = next(iter(found.values())), rows[data[0] - 1][1] if data[0] else [], rows[data[0]][1]
    headings, width = [cell for cell in above if cell != ""], sum(cell != "" for cell in first)
    has_header = bool(above) and len(headings) + (above[0] == "") == width
    if has_header and (above[0] == "" or role_of(above[0]) == "job" or not key[2].strip()):
        return rows
    if has_header or not key[2].strip():
        advice = f"if so, put the separator before that, and if not, use {option('id_column', True)}"
        remarks.doubt(f'the {key[3]} in the label "{key[0]}" may be a time; {advice}', "id_column")
        return rows
    if bare := next((rows[at][0] for at in data if not cells.is_word(rows[at][1][0])), None):
        raise Misread(f'this row has no label, as "{key[0]}" has', bare)
    remarks.note(f'labels end at "{key[2].strip()}"')
    split = {at: (rows[at][0], [key[1], key[3], *rows[at][1][1:]]) for at, key in found.items()}
    return [split.get(at, row) for at, row in enumerate(rows)]


def end_of_data(rows: list[Row], filled: list[list[Cell]], first: int, usual: int) -> int:
    """Lone cells after it are end marks or remarks, unless they may be jobs whose times are missing."""
    last = len(rows)
    while last > first + 1 and len(filled[last - 1]) == 1:
        (cell,), above, follows_gap = filled[last - 1], filled[last - 2], rows[last - 1][0] > rows[last - 2][0] + 1
        is_rule = isinstance(cell, str) and not any(map(str.isalnum, cell))
        is_remark = cells.is_word(cell) and (follows_gap or len(above) == 1 or not cells.is_word(above[0]))
        if not (means(cell, "end") or (usual > 1 and (is_rule or is_remark or cell in ("-1", -1)))):
            break
        last -= 1
    return last


def account_for(before: list[Row], after: list[Row], table: list[Row], width: int, remarks: Remarks) -> None:
    """`table` and its `width` have any header and labels."""
    counts = {count - labels for count in (len(table), width) for labels in (0, 1)}
    longest = max(len(str(cell).split()) for _, row in table for cell in row[:2]) if after else 0
    for at, (number, row) in enumerate([*before, *after]):
        filled = [cell for cell in row if cell != ""]
        text, is_title = " ".join(map(cells.label_of, filled)), at < len(before)
        name, _, count = text.replace("=", " ").rpartition(" ")
        is_label = not (only_describes(text) or ":" in text or len(text.split()) > longest + 2)
        if is_title and cells.as_number(count, ".") in counts and (not name or means(name, "jobs_key", "machines_key")):
            remarks.leave_out(f"row {number}", "it counts the rows or the columns")
        elif means(text, "end"):
            remarks.leave_out(f"row {number}", "an end mark")
        elif not (is_title or numbers_in(text)) and any(map(str.isalnum, text)) and (is_label or bears_on_plan(text)):
            reason = "it has no times, and may be a job or a limit on the plan"
            remarks.leave_out_in_doubt(f'row {number} ("{shortened(text)}")', reason, f"row {number}")
        else:
            remarks.pass_over(f"row {number}", text, is_title=is_title and not any(map(cells.is_numeric, filled)))
