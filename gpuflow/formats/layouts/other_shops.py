"""The extra line by which a benchmark file describes factories, parallel machines or buffers."""

from gpuflow.formats import cells, unsupported
from gpuflow.formats.layouts.lines import Line
from gpuflow.formats.source import Remarks

MOST_LIKELY = 10  # machines of a stage, or factories


def without_extra_line(body: list[Line], first: int, second: int, remarks: Remarks) -> list[Line]:
    """Refuse such a shop. A line that gives one factory, or one machine a stage, is dropped.

    `first` and `second` are the stated size, either way round.
    """
    for extra, rest in ((body[0], body[1:]), (body[-1], body[:-1])):
        numbers, widths = [cells.as_number(word, ".") for word in extra.words], {len(line.words) for line in rest}
        for rows, columns in ((first, second), (second, first)):
            if len(rest) != rows or not widths <= {columns, 2 * columns} or not unsupported.are_counts(numbers, 0):
                continue
            stages = {columns, rows} if len(numbers) != columns else {columns}
            if len(numbers) == 1 and widths != {1} and numbers[0]:
                if numbers != [1]:
                    raise unsupported.factories(numbers[0], extra.number)
            elif len(numbers) in stages and 0 not in numbers and _is_plausible(extra, extra is body[0], widths):
                if set(numbers) != {1}:
                    evidence = f"this seems to give the machines at each stage, {' '.join(extra.words)}"
                    raise unsupported.parallel_machines(evidence, extra.number)
            elif len(numbers) + 1 in stages and len(numbers) not in widths:
                raise unsupported.buffers(f"line {extra.number} may give buffer sizes", extra.number)
            else:
                continue
            remarks.note(f"skipped as a line of ones: line {extra.number}")
            return rest
    return body


def _is_plausible(extra: Line, is_first: bool, widths: set[int]) -> bool:
    """A last line that is as long as the others is more likely one job too many."""
    return may_count_machines(extra) and (is_first or len(extra.words) not in widths)


def may_count_machines(line: Line) -> bool:
    return all(cells.as_number(word, ".") in range(1, MOST_LIKELY + 1) for word in line.words)
