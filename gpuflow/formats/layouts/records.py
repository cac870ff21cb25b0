"""A list of mappings, one for each job or operation, read as the table that it stands for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gpuflow.formats import plants
from gpuflow.formats.options import JOBS_IN_ROWS, Options
from gpuflow.formats.source import Misread, Reading
from gpuflow.formats.tables import read_table
from gpuflow.text.headings import means, names_a, role_of


def are_records(data: Any) -> bool:
    """An instance holds a table, and a record at most a list."""

    def is_of_an_instance(key: Any, value: Any) -> bool:
        return isinstance(value, list) and (means(key, "jobs_key") or any(isinstance(each, list) for each in value))

    if not isinstance(data, list) or not data or not all(isinstance(entry, dict) for entry in data):
        return False
    return not any(is_of_an_instance(key, value) for entry in data for key, value in entry.items())


def read_records(records: list[dict[Any, Any]], machines: list[Any] | None, options: Options, layout: str) -> Reading:
    """Row numbers in messages count the records."""
    flat = [row for number, record in enumerate(records, 1) for row in _rows(record, number, machines or [])]
    headings = list(dict.fromkeys(key for _, row in flat for key in row))
    rows = [(number, [row.get(heading) for heading in headings]) for number, row in flat]
    if not headings:
        raise Misread("the records are empty")
    options = replace(options, orientation=options.orientation or JOBS_IN_ROWS)
    return read_table([(0, headings), *rows], options, f"{layout} records", header=True)


def _rows(record: dict[Any, Any], number: int, machines: list[Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    """One row; or, if the record lists its operations, one for each."""
    nested = {key: value for key, value in record.items() if isinstance(value, list | dict) and _may_hold_times(key)}
    row = {str(key): value for key, value in record.items() if key not in nested}
    route = next((key for key in nested if names_a(key, "machine") or means(key, "routes_key")), None)
    operations: list[dict[Any, Any]] = [{}]
    if len(nested) == 2 and route and all(isinstance(value, list) for value in nested.values()):
        visits, (times,) = nested.pop(route), nested.values()
        if len(visits) != len(times):
            raise Misread(f"there are {len(times)} times for the {len(visits)} machines of {route}", number)
        operations = [{"step": at, "machine": each, "time": times[at]} for at, each in enumerate(visits)]
    elif len(nested) > 1:
        raise Misread(f"{' and '.join(map(str, nested))} each look like times; keep one of them", number)
    else:
        for key, value in nested.items():
            if isinstance(value, dict):
                row |= {str(machine): time for machine, time in value.items()}
            elif value and all(isinstance(each, dict) for each in value):
                operations = value
            elif machines and len(machines) != len(value):
                raise Misread(f"{key} has {len(value)} times, and there are {len(machines)} machines", number)
            else:
                row |= {str(machines[at]) if machines else f"M{at + 1}": time for at, time in enumerate(value)}
    if operations != [{}]:
        row = {"total" if means(key, "time") else key: value for key, value in row.items()}
        row = row if any(role_of(key) == "job" for key in row) else {"job": number} | row
    for operation in operations:
        cells = row | {str(key): _one_time(key, cell, number) for key, cell in operation.items() if str(key) not in row}
        yield number, {key: str(cell) if isinstance(cell, list | dict | bool) else cell for key, cell in cells.items()}


def _may_hold_times(key: Any) -> bool:
    return means(key, "time", "times_key", "tasks_key", "routes_key") or names_a(key, "machine")


def _one_time(key: Any, value: Any, number: int) -> Any:
    """An operation may give its time for each of its parallel machines."""
    if not (means(key, "time") and isinstance(value, list) and value):
        return value
    if any(each != value[0] for each in value):
        raise plants.machines_by_job(f"an operation has the times {value}", number)
    return value[0]
