"""A planner's table, from CSV, a spreadsheet, JSON records or a data frame.

`grid` finds its header and body. `long_form` or `wide_form` makes a `Column` of each machine and of each of the jobs'
other properties, `roles` says which is which, and `times` reads their cells in one unit. `parts` comes first, where
a file may hold several tables.
"""

from collections.abc import Sequence
from dataclasses import replace

from gpuflow.formats import cells
from gpuflow.formats.cells import Row
from gpuflow.formats.options import Options, role_option
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.formats.tables import changeovers, doubts, long_form, plant_rows, routes, side_tables, wide_form
from gpuflow.formats.tables.columns import Column, columns_down, give_roles, job_labels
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
    setups: Sequence[changeovers.Changeovers] = (),
) -> Reading:
    """`header` says whether the first row is one, if the source knows."""
    remarks = Remarks()
    grid = find_grid(rows, remarks, header)
    down = columns_down(grid)
    for table in (table for table in setups if table.name in options.ignore):
        remarks.leave_out(table.shown, "as asked")
        remarks.names_found.add(table.name)
    setups = [table for table in setups if table.name not in options.ignore]
    sides = [side._replace(columns=[replace(column) for column in side.columns]) for side in sides]
    _mark_family([*down, *(column for side in sides for column in side.columns)], setups, options)
    if columns := long_form.columns_of(down, options, remarks):
        roles = assign_roles(columns, replace(options, id_column=None), remarks)
    else:
        columns = wide_form.columns_of(grid, down, options, remarks)
        if columns is not down:
            _mark_family(columns, setups, options)
        roles = assign_roles(columns, options, remarks)
        roles.machines = roles.machines if options.route else routes.in_number_order(roles.machines, remarks)
    roles.machines = _along_route(roles.machines, options.route)
    for side in sides:
        for column in side_tables.joined(side, roles.ids, len(roles.machines[0].cells), remarks):
            place(column, roles, True, remarks)
    check_size(len(roles.machines[0].cells), len(roles.machines))
    plant = plant_rows.keywords(roles.stage_rows, roles.machines, remarks)
    roles.lags += plant_rows.lags_in_row(roles.stage_rows, roles.machines, remarks)
    is_given = options.parallel_machines is not None or options.speeds is not None
    has_counts = is_given or not {"parallel_machines", "speeds"}.isdisjoint([*roles.stage_rows, *plant])
    if (has_counts or options.skip_zeros) and (with_zeros := plant_rows.with_skips(roles.machines, remarks)):
        roles.machines, plant["skip_zeros"] = with_zeros, True
    family = roles.family or changeovers.ids_as_families(roles.ids, setups)
    for table in () if family else setups:
        reason = f"no column gives the jobs' families; name one, as in {role_option('Colour', 'family')}"
        remarks.leave_out_in_doubt(table.shown, reason, table.name)
    of_setups = [table.times for table in setups if family]
    used = *roles.machines, *roles.per_job.values(), *(lag for lag, _ in roles.lags), *of_setups
    every = ((cell, place[0]) for column in used for cell, place in zip(column.cells, column.places))
    mark = cells.decimal_mark(every, options.decimal, likely_mark, remarks)
    if mark == ",":
        remarks.note("decimal comma")
    numbers = in_one_unit(roles, of_setups, mark, options, remarks)
    if family:
        plant |= changeovers.keywords(family, setups, numbers.changeovers, roles.machines, remarks)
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
    details = [*filter(None, [roles.per_job.get("quantity")]), *roles.details]
    return replace(remarks.reading(instance, layout), details={each.heading: tuple(each.cells) for each in details})


def _mark_family(columns: list[Column], setups: list[changeovers.Changeovers], options: Options) -> None:
    with_roles = [replace(column) for column in columns]
    give_roles(with_roles, options.given_roles)
    if setups and (family := changeovers.family_column(with_roles, setups)):
        columns[with_roles.index(family)].role = "family"


def _along_route(machines: list[Column], route: tuple[str, ...]) -> list[Column]:
    if not route:
        return machines
    steps = [next((column for column in machines if plain(column.heading) == plain(name)), None) for name in route]
    if None in steps or len(set(steps)) != len(machines) or len(steps) != len(machines):
        raise Misread(f"the route must name each machine once: {', '.join(each.heading for each in machines[:20])}")
    return [step for step in steps if step]
