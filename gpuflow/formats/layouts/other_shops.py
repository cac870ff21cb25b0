"""The extra line by which a benchmark file describes factories, parallel machines or buffers."""

from gpuflow.formats import cells, unsupported
from gpuflow.formats.layouts.lines import Line
from gpuflow.formats.source import Remarks

MOST_LIKELY = 10  # machines of a stage, or factories
MOST_BOUNDS = 3  # a seed, an upper and a lower bound


def without_extra_line(body: list[Line], first: int, second: int, remarks: Remarks) -> list[Line]:
    """Refuse such a shop. A line that gives one factory, one machine a stage, or bounds is dropped.

    `first` and `second` are the stated size, either way round.
    """
    for extra, rest in ((body[0], body[1:]), (body[-1], body[:-1])):
        widths = {len(line.words) for line in rest}
        for rows, columns in ((first, second), (second, first)):
            is_whole = len(rest) == rows and widths <= {columns, 2 * columns}
            stages = {columns} if len(extra.words) == columns else {columns, rows}
            if is_whole and _says_nothing(extra, extra is body[0], widths, stages, remarks):
                return rest
    return body


def _says_nothing(extra: Line, is_first: bool, widths: set[int], stages: set[int], remarks: Remarks) -> bool:
    numbers = [cells.as_number(word, ".") for word in extra.words]
    is_odd = len(numbers) not in widths  # else it may be one job too many
    if len(numbers) == 1 and is_odd and unsupported.are_counts(numbers):
        if numbers != [1]:
            raise unsupported.factories(numbers[0], extra.number)
    elif len(numbers) in stages and may_count_machines(extra) and (is_first or is_odd):
        if set(numbers) != {1}:
            evidence = f"this seems to give the machines at each stage, {' '.join(extra.words)}"
            raise unsupported.parallel_machines(evidence, extra.number)
    elif len(numbers) + 1 in stages and is_odd and unsupported.are_counts(numbers, least=0):
        raise unsupported.buffers(f"line {extra.number} may give buffer sizes", extra.number)
    elif len(numbers) <= MOST_BOUNDS and len(numbers) not in stages and is_odd:
        remarks.warn(f"line {extra.number} was taken for a seed or bounds, and left out; delete it if it is")
    else:
        return False
    remarks.note(f"skipped: line {extra.number}")
    return True


def may_count_machines(line: Line) -> bool:
    return all(cells.as_number(word, ".") in range(1, MOST_LIKELY + 1) for word in line.words)
