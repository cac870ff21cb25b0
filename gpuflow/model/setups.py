"""The tables of setups, which go by job or by family: their shapes, and the checks of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gpuflow.model.arrays import Array, as_host, depth_of
from gpuflow.model.errors import InputError

MAX_SETUP_TIMES = 20_000_000
TABLES = ("setup_times", "first_setups")


class Shape(NamedTuple):
    axes: tuple[str, ...]
    sizes: tuple[int, ...]


def check_count(machines: int, kinds: int) -> None:
    """Of setups between so many jobs or families."""
    if (count := machines * kinds * kinds) > MAX_SETUP_TIMES:
        advice = "give the jobs `families`, with setups between those"
        raise InputError(f"{count:,} setup times are past the size limit of {MAX_SETUP_TIMES:,}; {advice}")


def shapes_of(given: Mapping[str, Any], families: Array | None, jobs: int, machines: int) -> dict[str, Shape]:
    """That each of the given `TABLES` must have. With families, their count is that of the first table."""
    tables = {name: as_host(given[name]) for name in TABLES if given.get(name) is not None}
    if families is None:
        if not tables:
            return {}
        noun = "job"
        count = jobs
    else:
        noun = "family"
        count = _width(next(iter(tables.values()), ()))
        if families.max() >= count:
            job = families.argmax()
            raise InputError(
                f"job {job + 1} is of family {families[job]}, which has no changeovers: setup_times must be "
                f"[machine][family][family], with families counted from 0, and it covers {count}"
            )
    check_count(machines, count)
    shapes = {
        "setup_times": Shape(("machine", f"previous {noun}", f"next {noun}"), (machines, count, count)),
        "first_setups": Shape(("machine", noun), (machines, count)),
    }
    return {name: shapes[name] for name in tables}


def _width(table: Any) -> int:
    """The length of its last axis, even if it is ragged."""
    for _ in range(depth_of(table) - 1):
        table = table[0] if len(table) else ()
    return len(table) if hasattr(table, "__len__") else 0
