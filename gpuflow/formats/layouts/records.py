"""A list of mappings, one for each job or operation, read as the table that it stands for."""

from collections.abc import Iterator
from typing import Any

from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Reading
from gpuflow.formats.tables import read_table
from gpuflow.model.headings import means, names_a, role_of


def are_records(data: Any) -> bool:
    """An instance holds a table, and a record at most a list."""

    def holds_table(value: Any) -> bool:
        return isinstance(value, list) and any(isinstance(each, list) for each in value)

    def holds_jobs(key: Any, value: Any) -> bool:
        return means(key, "jobs_key") and isinstance(value, list)

    if not isinstance(data, list) or not data or not all(isinstance(entry, dict) for entry in data):
        return False
    return not any(holds_table(value) or holds_jobs(key, value) for entry in data for key, value in entry.items())


def read_records(records: list[dict[Any, Any]], machines: list[Any] | None, options: Options, layout: str) -> Reading:
    """Row numbers in messages count the records."""
    flat = [row for number, record in enumerate(records, 1) for row in _rows(record, number, machines or [])]
    headings = list(dict.fromkeys(key for _, row in flat for key in row))
    rows = [(number, [row.get(heading) for heading in headings]) for number, row in flat]
    if not headings:
        raise Misread("the records are empty")
    return read_table([(0, headings), *rows], options.with_jobs_in_rows(), f"{layout} records", header=True)


def _rows(record: dict[Any, Any], number: int, machines: list[Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    """One row; or, if the record lists its operations, one for each."""
    row: dict[str, Any] = {}
    operations: list[dict[Any, Any]] = [{}]
    for key, value in record.items():
        holds_times = means(key, "time", "times_key") or names_a(key, "machine") or means(key, "tasks_key")
        if isinstance(value, list) and holds_times and value and all(isinstance(each, dict) for each in value):
            operations = value
        elif isinstance(value, list) and holds_times:
            if machines and len(machines) != len(value):
                raise Misread(f"{key} has {len(value)} times, and there are {len(machines)} machines", number)
            row |= {str(machines[at]) if machines else f"M{at + 1}": time for at, time in enumerate(value)}
        elif isinstance(value, dict) and holds_times:
            row |= {str(machine): time for machine, time in value.items()}
        else:
            row[str(key)] = value
    if operations != [{}] and not any(role_of(key) == "job" for key in row):
        row = {"job": number} | row
    for operation in operations:
        cells = row | {str(key): value for key, value in operation.items() if str(key) not in row}
        yield number, {key: str(cell) if isinstance(cell, list | dict | bool) else cell for key, cell in cells.items()}
