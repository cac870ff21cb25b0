"""Shops that files describe and gpuflow does not model. Their times alone would mislead, so each is refused."""

from collections.abc import Sequence
from typing import Any

from gpuflow.formats.source import Misread
from gpuflow.model.headings import means, words_in

MOST = 50  # machines of a stage, or factories; a larger number is something else


def parallel_machines(evidence: str, row: int | None = None) -> Misread:
    return Misread(f"{evidence}: parallel machines are not supported, and each stage must have just one", row)


def factories(count: object, row: int | None = None) -> Misread:
    return Misread(f"the file has {count} factories, which are not supported; gpuflow plans one line of machines", row)


def buffers(evidence: str, row: int | None = None) -> Misread:
    return Misread(
        f"{evidence}: buffers of limited size are not supported; without the sizes, --shop permutation has unlimited "
        "room between machines, and --shop blocking has none",
        row,
    )


def job_shop(evidence: str, row: int | None = None) -> Misread:
    return Misread(f"{evidence}; in a flow shop every job visits each machine once, in the same sequence", row)


def are_counts(numbers: Sequence[Any], least: int = 1) -> bool:
    return bool(numbers) and all(type(each) in (int, float) and each in range(least, MOST + 1) for each in numbers)


def check_key(name: str, value: Any, row: int | None = None) -> None:
    """Refuse a named value that describes such a shop. One machine a stage, and one factory, are none."""
    values = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    is_by_stage = len(values) > 1 or len(words_in(name)) > 1  # a lone "capacity" may be anything
    if means(name, "machine_count") and is_by_stage and are_counts(values) and max(values) > 1:
        raise parallel_machines(f"{name} is {value}", row)
    count = values[0] if len(values) == 1 and are_counts(values) else len(values)
    if means(name, "factories") and count > 1:
        raise factories(count, row)
    if means(name, "buffers") and any(are_counts([each], least=0) for each in values):
        raise buffers(f"{name} is {value}", row)
    if means(name, "routes_key"):
        raise job_shop(f"{name} gives each job a route", row)
