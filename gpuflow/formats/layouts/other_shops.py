"""The extra line by which a benchmark file describes factories, parallel machines or buffers."""

from typing import Any, NamedTuple

from gpuflow.formats import cells, plants
from gpuflow.formats.layouts.lines import Line
from gpuflow.formats.options import option
from gpuflow.formats.source import Remarks

MOST_LIKELY = 10  # machines of a stage, or factories
MOST_BOUNDS = 3  # a seed, an upper and a lower bound


class Body(NamedTuple):
    lines: list[Line]  # of times
    plant: dict[str, Any]  # keywords of `Instance`
    stages: int | None = None  # if the extra line tells


def split_extra_line(body: list[Line], first: int, second: int, remarks: Remarks) -> Body:
    """`first` and `second` are the stated size, either way round. A line that says nothing new is dropped."""
    for extra, rest in ((body[0], body[1:]), (body[-1], body[:-1])):
        widths = {len(line.words) for line in rest}
        for rows, columns in ((first, second), (second, first)):
            is_whole = len(rest) == rows and widths <= {columns, 2 * columns}
            stages = {columns} if len(extra.words) == columns else {columns, rows}
            if is_whole and (found := _meaning(extra, extra is body[0], rest, stages, first, remarks)):
                return Body(rest, *found)
    return Body(body, {})


def _meaning(
    extra: Line, is_first: bool, times: list[Line], stages: set[int], jobs: int, remarks: Remarks
) -> tuple[dict[str, Any], int | None] | None:
    numbers: list[Any] = [cells.as_number(word, ".") for word in extra.words]
    is_odd = all(len(numbers) != len(line.words) for line in times)  # else it may be one job too many
    place = f"line {extra.number}"
    if len(numbers) == 1 and is_odd and plants.are_counts(numbers):
        if numbers != [1]:
            return {"factories": int(numbers[0])}, None
    elif len(numbers) in stages and may_count_machines(extra) and (is_first or is_odd):
        if set(numbers) != {1}:
            return {"parallel_machines": numbers}, len(numbers)
    elif len(numbers) + 1 in stages and is_odd and plants.are_counts(numbers, least=0):
        if len(times[0].words) != 2 * (len(numbers) + 1):  # with pairs, it is as gpuflow saves them
            advice = f"it may give the sizes of the buffers; if so, use {option('buffers', numbers)}"
            remarks.leave_out_in_doubt(place, advice, place, ("buffers",))
            return {}, None
        return {"buffers": numbers}, len(numbers) + 1
    elif len(numbers) == jobs and is_odd:
        remarks.leave_out_in_doubt(place, 'it has a number for each job; for due dates, put "Due dates" over it', place)
        return {}, None
    elif len(numbers) <= MOST_BOUNDS and len(numbers) not in stages and is_odd:
        longest = max(sum(map(cells.magnitude, line.words)) for line in times)
        if all(cells.magnitude(word) >= longest for word in extra.words):
            remarks.leave_out(place, "a seed or bounds", warn=True)
        else:
            remarks.leave_out_in_doubt(place, "its numbers are too small for a seed or bounds", place)
        return {}, None
    else:
        return None
    remarks.leave_out(place, "it counts one factory, or one machine a stage")
    return {}, None


def may_count_machines(line: Line) -> bool:
    return all(cells.as_number(word, ".") in range(1, MOST_LIKELY + 1) for word in line.words)
