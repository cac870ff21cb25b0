"""What a user's step finds in `data`: the instance's numbers in its own unit, and the shop's."""

from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array, as_host
from gpuflow.model.errors import InputError
from gpuflow.model.instances import SameSize
from gpuflow.model.own.shop import Shop
from gpuflow.model.setups import TABLES
from gpuflow.model.shops import Source, fields_of
from gpuflow.tracing.records import Record

# What an instance has for the step to apply, by its name there.
APPLIED = {
    "release": ("release_dates", "[job]"),
    "setups": ("setup_times", "[k, state.previous, job]"),
    "first_setups": ("first_setups", "[k, job]"),
    "families": ("families", "[job], as an index of the setups"),
    "lags": ("lags", "[job, k]"),
}


class StepData:
    def __init__(self, shop: Shop, source: Source) -> None:
        fields = fields_of(source)
        jobs, machines = fields["processing_times"].shape[-2:]
        own = ... if isinstance(source, SameSize) else None

        kinds = next((fields[name].shape[-1] for name in TABLES if fields[name] is not None), jobs)

        def table(name: str, absent: int = 0, shape: tuple[int, ...] = (jobs,)) -> Array:
            return np.broadcast_to(absent, (1, *shape)) if fields[name] is None else fields[name][own]

        # Each has a first axis for the instance, of length 1 if all share it.
        self.tables = {
            "times": table("processing_times"),
            "machines": np.array([machines]),
            "jobs": np.array([jobs]),
            "release": table("release_dates"),
            "due": table("due_dates"),
            "weights": table("weights", 1),
            "families": (np.arange(jobs) if fields["families"] is None else fields["families"])[None],
            "setups": table("setup_times", 0, (machines, kinds, kinds)),
            "first_setups": table("first_setups", 0, (machines, kinds)),
            "lags": table("lags", 0, (jobs, machines - 1)),
        }
        self.extra = _of_shop(shop, source)
        if both := self.extra.keys() & self.tables.keys():
            raise InputError(
                f"the data of the shop {shop} has {both.pop()!r}, which is the instance's; use another name"
            )
        self.tables |= self.extra
        self._advice = "give a shop's own numbers as its `data`"
        if fields["due_dates"] is None:
            del self.tables["due"]
            self._advice += ", and this instance has no due dates"
        self._to_apply = [name for name, (key, _) in APPLIED.items() if fields[key] is not None and fields[key].any()]

    def record(self, entry: Callable[[Array, str], Any]) -> "NotedRecord":
        """`entry` gives one instance's part of a table with this name."""
        return NotedRecord("data", {name: entry(table, name) for name, table in self.tables.items()}, (), self._advice)

    def check_applied(self, shop: Shop, read: Set[str]) -> None:
        """The step may also read a copy of them."""
        for name in self._to_apply:
            if not any(np.array_equal(self.tables[each], self.tables[name]) for each in read & {name, *self.extra}):
                key, index = APPLIED[name]
                raise InputError(
                    f"this instance has {key.replace('_', ' ')}, and the step of the shop {shop} never reads them; "
                    f"apply data.{name}{index}, or leave them out with instance.replace({key}=None)"
                )


class NotedRecord(Record):
    """It notes which of its attributes have been read."""

    __slots__ = ("names_read",)
    names_read: set[str]

    def __init__(self, *arguments: Any) -> None:
        object.__setattr__(self, "names_read", set())
        super().__init__(*arguments)

    def __getattribute__(self, name: str) -> Any:
        object.__getattribute__(self, "names_read").add(name)
        return object.__getattribute__(self, name)


def in_python(table: Array) -> Any:
    """With Python's own numbers, which never overflow. What only repeats takes no memory."""
    distinct = table[tuple(slice(None if stride else 1) for stride in table.strides)]
    return np.broadcast_to(distinct.astype(object), table.shape) if table.ndim else table.item()


def _of_shop(shop: Shop, source: Source) -> dict[str, Array]:
    if not callable(shop.data):
        return {name: table[None] for name, table in _checked(shop, shop.data).items()}
    each = [_checked(shop, shop.data(instance)) for instance in (source if isinstance(source, SameSize) else [source])]
    shapes = [{name: table.shape for name, table in tables.items()} for tables in each]
    if any(own != shapes[0] for own in shapes):
        raise InputError(f"the data of the shop {shop} must have the same names and shapes for each instance")
    stacked = {name: np.array([tables[name] for tables in each]) for name in each[0]}
    return {name: table[:1] if (table == table[0]).all() else table for name, table in stacked.items()}


def _checked(shop: Shop, given: Any) -> dict[str, Array]:
    if not isinstance(given, Mapping):
        raise InputError(f"the data function of the shop {shop} must give a dict, not {type(given).__name__}")
    tables = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
            raise InputError(f"the data of the shop {shop}: {name!r} cannot follow `data.`; use another name")
        try:
            tables[name] = table = np.array(as_host(value))
        except ValueError:
            raise InputError(f"data.{name} of the shop {shop} is ragged; pad its rows to one length") from None
        if table.dtype.kind not in "biuf" or np.ma.is_masked(value) or np.isnan(table).any():
            raise InputError(f"data.{name} of the shop {shop} must hold only numbers, with none missing")
    return tables
