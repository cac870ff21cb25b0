"""Lines of the jobs, the machines and a seed; then for each job a line of its number, its due date, and its times."""

from gpuflow.formats import cells
from gpuflow.formats.layouts.lines import Line, block, lines_of
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.model.instance import Instance

HEAD = 3  # lines


def fits(text: str) -> bool:
    lines = lines_of(text[:20_000])[: HEAD + 5]
    is_single = [len(line.words) == 1 and cells.is_numeric(line.words[0]) for line in lines]
    return is_single in ([True] * 5 + [False], [True] * 5 + [False, True, True]) and lines[5].numeric


def read(text: str, options: Options) -> list[Reading]:
    lines, mark = lines_of(text), options.decimal or "."
    jobs, machines = (_whole(line) for line in (lines + [Line(1, [""])] * 2)[:2])
    numbers, due_dates, times = (lines[HEAD + at :: 3] for at in range(3))
    if not cells.counts_up(block(numbers, jobs, 1, "job number", mark).ravel().tolist()):
        raise Misread("each job's block must start with its number, counting up from 0 or 1", numbers[0].number)
    due = block(due_dates, jobs, 1, "due date", mark, signed=True).ravel()
    instance = Instance(block(times, jobs, machines, "time", mark), due)
    remarks = Remarks()
    remarks.is_literal = True
    remarks.note("due dates")
    remarks.leave_out(f"line {lines[HEAD - 1].number}", "the seed")
    return [remarks.reading(instance, "a block for each job")]


def _whole(line: Line) -> int:
    if not line.words[0].isdecimal() or len(line.words[0]) > 12 or not int(line.words[0]):
        raise Misread("the numbers of jobs and machines are missing", line.number)
    return int(line.words[0])
