"""A planner's table, from CSV, a spreadsheet, JSON records or a data frame.

`grid` finds its header and body. `long_form` or `wide_form` makes a `Column` of each machine and of each of the jobs'
other properties, `roles` says which is which, and `times` reads their cells in one unit. `parts` comes first, where
a file may hold several tables.
"""

from collections.abc import Sequence
from dataclasses import replace

from gpuflow.formats import cells
from gpuflow.formats.cells import Row
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.formats.tables import doubts, long_form, plant_rows, routes, side_tables, wide_form
from gpuflow.formats.tables.columns import Column, columns_down, job_labels
from gpuflow.formats.tables.grid import find_grid
from gpuflow.formats.tables.roles import assign_roles, place
from gpuflow.formats.tables.times import in_one_unit
from gpuflow.model.instance import Instance, check_size
from gpuflow.text.headings import plain


def read_table(
    rows: list[Row],
    options: Options,
    layout: str,
    *,
    header: bool | None = None,
    likely_mark: str | None = ".",
    sides: Sequence[side_tables.SideTable] = (),
) -> Reading:
    """`header` says whether the first row is one, if the source knows."""
    remarks = Remarks()
    grid = find_grid(rows, remarks, header)
    down = columns_down(grid)
    if columns := long_form.columns_of(down, options, remarks):
        roles = assign_roles(columns, replace(options, id_column=None), remarks)
    else:
        roles = assign_roles(wide_form.columns_of(grid, down, options, remarks), options, remarks)
        roles.machines = roles.machines if options.route else routes.in_number_order(roles.machines, remarks)
    roles.machines = _along_route(roles.machines, options.route)
    for side in sides:
        for column in side_tables.joined(side, roles.ids, len(roles.machines[0].cells), remarks):
            place(column, roles, True, remarks)
    check_size(len(roles.machines[0].cells), len(roles.machines))
    plant = plant_rows.keywords(roles.stage_rows, roles.machines, remarks)
    roles.lags += plant_rows.lags_in_row(roles.stage_rows, roles.machines, remarks)
    has_counts = options.parallel_machines is not None or "parallel_machines" in (*roles.stage_rows, *plant)
    if (has_counts or options.skip_zeros) and (with_zeros := plant_rows.with_skips(roles.machines, remarks)):
        roles.machines, plant["skip_zeros"] = with_zeros, True
    used = *roles.machines, *roles.per_job.values(), *(lag for lag, _ in roles.lags)
    every = ((cell, place[0]) for column in used for cell, place in zip(column.cells, column.places))
    mark = cells.decimal_mark(every, options.decimal, likely_mark, remarks)
    if mark == ",":
        remarks.note("decimal comma")
    numbers = in_one_unit(roles, mark, options, remarks)
    if names := numbers.machine_labels:
        remarks.note("machines: " + ", ".join(names if len(names) <= 12 else [*names[:8], "...", names[-1]]))
    instance = Instance(
        list(zip(*numbers.times)),
        job_labels=job_labels(roles.ids) if roles.ids else None,
        machine_labels=names,
        **numbers.per_job,
        **plant,
    )
    if not options.route:
        doubts.doubt_strangers(instance.processing_times, numbers.units, roles, remarks)
    return remarks.reading(instance, layout)


def _along_route(machines: list[Column], route: tuple[str, ...]) -> list[Column]:
    if not route:
        return machines
    steps = [next((column for column in machines if plain(column.heading) == plain(name)), None) for name in route]
    if None in steps or len(set(steps)) != len(machines) or len(steps) != len(machines):
        raise Misread(f"the route must name each machine once: {', '.join(each.heading for each in machines[:20])}")
    return [step for step in steps if step]
