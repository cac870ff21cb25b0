"""The sequence of a table's machines."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from gpuflow.formats import cells, plants
from gpuflow.formats.options import option
from gpuflow.formats.source import Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.text.headings import number_in, numbered_order

Operations = dict[str, dict[str, int]]  # each job's row for each machine, as the file lists them


def route_of(
    operations: Operations, machines: Column, steps: Column | None, may_skip: bool, remarks: Remarks
) -> list[str]:
    """By the steps; or else by the machines' numbers or the rows, with a doubt where those may mislead."""
    if steps:
        remarks.note(f"steps: {steps.shown}")
        return _by_steps(operations, steps, may_skip)
    names = machines.distinct_labels
    by_number, by_rows = numbered_order(names), _common_route(map(list, operations.values()))
    is_counted = by_number and cells.counts_up([number_in(name) for name in by_number])
    route = (by_number if is_counted or not by_rows else by_rows) or names
    if not by_rows and (not by_number or _is_grouped(operations)):
        reason = "the jobs list them in different sequences, as in a job shop, which is not modelled"
    elif by_number and by_rows and by_number != by_rows and not (is_counted and by_rows == sorted(by_rows)):
        reason = "their numbers and the rows give different sequences"
    elif not by_number and route == sorted(route, key=str.casefold) and len({name[:-1] for name in route}) > 2:
        reason = "the rows may only be in alphabetical order"  # as "Line A", "Line B" and any two are anyway
    else:
        return route
    remarks.doubt(f"the machines' sequence is not known: {reason}; give it, as in {option('route', route)}")
    return route


def in_number_order(machines: list[Column], remarks: Remarks) -> list[Column]:
    """The columns' own sequence is the route, unless it is that of their names as text: M1, M10, M2."""
    names = [column.heading for column in machines]
    by_number = numbered_order(names)
    if not by_number or by_number == names:
        return machines
    is_counted = cells.counts_up([number_in(name) for name in by_number])
    if is_counted and names == sorted(names):
        remarks.note("the machines' numbers are out of sequence, as if sorted as text, and give the route (--route)")
        return sorted(machines, key=lambda column: number_in(column.heading) or 0)
    if is_counted or names == sorted(names):
        advice = f"give the route, as in {option('route', by_number)} or {option('route', names)}"
        remarks.doubt(f"the machines' numbers are out of sequence; {advice}")
    return machines


def _is_grouped(operations: Operations) -> bool:
    """Whether each job's rows stand together."""
    return all(max(rows.values()) - min(rows.values()) < len(rows) for rows in operations.values())


def _common_route(routes: Iterable[list[str]]) -> list[str] | None:
    """A sequence of all machines that every route keeps to, if there is one."""
    sorter = TopologicalSorter[str]()
    for route in dict.fromkeys(map(tuple, routes)):
        sorter.add(route[0])
        for earlier, later in pairwise(route):
            sorter.add(later, earlier)
    try:
        return list(sorter.static_order())
    except CycleError:
        return None


def _by_steps(operations: Operations, steps: Column, may_skip: bool) -> list[str]:
    numbers = [cells.number(cell, ".", "step number", *place) for cell, place in zip(steps.cells, steps.places)]
    routes = {job: sorted(rows, key=lambda machine: numbers[rows[machine]]) for job, rows in operations.items()}
    first, route = max(routes.items(), key=lambda pair: len(pair[1]))
    for job, own in routes.items():
        row = steps.places[min(operations[job].values())][0]
        if len({numbers[at] for at in operations[job].values()}) < len(own):
            raise plants.machines_by_job(f'the job "{job}" has several machines for one step', row)
        if own == route:
            continue
        both = f'the job "{job}" goes by {", ".join(own)}, and "{first}" by {", ".join(route)}'
        if len(own) == len(route) and set(own) != set(route) and not may_skip:
            raise plants.machines_by_job(both, row)
        if not _common_route([route, own]):
            raise plants.job_shop(both, row)
    if not (common := _common_route(routes.values())):
        raise plants.job_shop("no one sequence of the machines fits the steps of all jobs")
    return common
