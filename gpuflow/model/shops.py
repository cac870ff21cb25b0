"""A shop with its times in whole ticks: of one instance, or of several of one size."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import BUFFERS, NO_IDLE, NO_WAIT, OWN, PARALLEL
from gpuflow.model.errors import InputError, unknown
from gpuflow.model.instance import MAX_OPERATIONS, Instance, not_an_instance
from gpuflow.model.instances import SameSize
from gpuflow.model.kinds import SHOPS, ShopKind, kind_with, own_kind
from gpuflow.model.own.shop import AnyShop, own_shop
from gpuflow.model.plant import features_of
from gpuflow.model.ticks import scaled, time_scale
from gpuflow.runtime.lazy import cached_property

Source: TypeAlias = Instance | SameSize

_TIMES = ("times", "due", "release", "setups", "first_setups", "lags")
_NO_COUNTS = np.zeros(0, np.int64)


def fields_of(source: Source) -> Mapping[str, Any]:
    """By the keywords of `Instance`. Those of a stack have an axis for the instance, of length 1 if they are shared."""
    if isinstance(source, SameSize):
        return source._fields
    if not isinstance(source, Instance):
        raise not_an_instance(source)
    return vars(source)


@lru_cache(16)
def filled(number: int, shape: tuple[int, ...]) -> Array:
    """Read-only and shared, for programs that make one new stack after another."""
    array = np.full(shape, number, np.int64)
    array.flags.writeable = False
    return array


def kind_of(source: Source, shop: AnyShop) -> ShopKind:
    features = features_of(fields_of(source))
    if isinstance(shop, str) and shop in SHOPS:
        return kind_with(shop, features)
    if own := own_shop(shop):
        return own_kind(own.name, features)
    raise unknown("shop", shop, SHOPS)


@dataclass(frozen=True, eq=False)
class ShopTimes:
    """Times in ticks of 1 / `scale`: int64 where `ticks.py` finds a scale, else float64.

    For several instances, each table of times has a first axis as in `fields_of`, and `times` may be narrower.
    """

    kind: ShopKind
    times: Array  # [job][machine]
    due: Array  # [job]; zeros where the objective needs none
    release: Array | None  # [job]
    setups: Array | None  # [machine][previous job][job], or by their families
    scale: int = 1
    lags: Array | None = None  # [job][gap]
    counts: Array = field(default_factory=lambda: _NO_COUNTS)  # the machines by stage, or the buffers' sizes by gap
    factories: int = 1
    skips: bool = False  # whether a time of 0 means that the job does not come to the stage
    first_setups: Array | None = None  # [machine][job], or by its family
    families: Array | None = None  # [job], and the same in all instances
    speeds: Array | None = None  # [stage][machine], with ones after a stage's last

    @classmethod
    def of(cls, source: Source, name: AnyShop, *, due: bool = False) -> "ShopTimes":
        """More machines, factories or places than there are jobs would change nothing, and are left out."""
        fields = fields_of(source)
        kind = kind_of(source, name)
        times = fields["processing_times"]
        jobs, machines = times.shape[-2:]
        release = fields["release_dates"]
        shop = cls(
            kind,
            times,
            due=fields["due_dates"] if due else filled(0, (1,) * (times.ndim - 2) + (jobs,)),
            release=release if release is not None and release.any() else None,
            setups=_setups_of(fields) if "setup_times" in kind.features else None,
            lags=fields["lags"] if "lags" in kind.features else None,
            counts=_counts_of(fields, kind),
            factories=min(fields["factories"], jobs),
            skips=fields["skip_zeros"] and kind.rule == PARALLEL,
            first_setups=fields["first_setups"] if "first_setups" in kind.features else None,
            families=fields["families"] if "families" in kind.features else None,
            speeds=_speeds_of(fields) if "speeds" in kind.features else None,
        )
        if kind.rule == BUFFERS and shop.factories * machines * shop.counts.max() > MAX_OPERATIONS:
            raise InputError(f"the buffers of all factories may have {MAX_OPERATIONS:,} places at most")
        if isinstance(source, SameSize):
            vars(shop)["longest"] = source._longest  # which spares a pass
        if kind.rule == OWN:  # its step works in the instance's own unit
            return shop if shop.exact and shop.due.dtype.kind != "f" else shop.in_floats()
        if times.dtype == np.float32:
            return shop
        return shop._in_ticks() if shop.speeds is None else shop.in_floats()

    def _in_ticks(self) -> "ShopTimes":
        tables = self._tables().values()
        if self.times.ndim > 2 and "f" not in [table.dtype.kind for table in tables]:  # a stack is spared the copy
            return self
        scale = time_scale(*tables)
        return self.in_floats() if scale is None else self.converted(lambda table: scaled(table, scale), scale)

    def _tables(self) -> dict[str, Any]:
        return {name: table for name in _TIMES if (table := getattr(self, name)) is not None}

    def converted(self, convert: Callable[[Array], Array], scale: int) -> "ShopTimes":
        tables: dict[str, Any] = {name: convert(table) for name, table in self._tables().items()}
        return replace(self, scale=scale, **tables)

    def in_floats(self) -> "ShopTimes":
        return self.converted(lambda table: table.astype(np.float64, copy=False), self.scale)

    @property
    def is_plain(self) -> bool:
        return self.release is None and self.setups is None

    @property
    def exact(self) -> bool:
        return self.times.dtype.kind != "f"

    @property
    def setups_need_job(self) -> bool:
        return "setups_need_job" in self.kind.features

    @property
    def numbers(self) -> Array:
        """By which setups know each job: its own or its family's, from 1."""
        return 1 + (np.arange(self.times.shape[-2]) if self.families is None else self.families)

    @property
    def longest_setup(self) -> float:
        return max(largest(self.setups), largest(self.first_setups))

    @property
    def release_or_zeros(self) -> Array:
        return np.zeros_like(self.due) if self.release is None else self.release

    @cached_property
    def longest(self) -> float:
        return self.times.max().item()

    @cached_property
    def horizon(self) -> float:
        """A proven bound on every time in every schedule, of all the jobs or of some, and so in any factory."""
        jobs, machines = self.times.shape[-2:]
        setups = jobs  # on one path
        if self.kind.rule == PARALLEL or (self.setups_need_job and self.kind.no_wait):
            setups = jobs * machines
        elif self.setups_need_job:
            setups = jobs + machines
        work = self._work_bound() if self.speeds is None else self._work_bound() / self.speeds.min()
        bound = work + setups * self.longest_setup + largest(self.release)
        crossings = machines - 1 + jobs * (self.kind.rule == BUFFERS)  # a full buffer sends a path back over a gap
        return bound + crossings * largest(self.lags)

    def _work_bound(self) -> float:
        """The horizon of the processing times alone. No shop is slower than one operation at a time."""
        times = self.times
        rule = self.kind.rule
        jobs, machines = times.shape[-2:]
        one_at_a_time = jobs * machines * self.longest
        # A longest path never shrinks when a time rises, and with all raised to the longest it has so many.
        by_paths = one_at_a_time if rule in (NO_WAIT, NO_IDLE, PARALLEL) else (jobs + machines - 1) * self.longest
        if times.ndim > 2 or one_at_a_time >= 2**62:
            return by_paths
        if rule == PARALLEL:  # once all jobs have come to a stage, no machine pauses before the last has begun
            return (times.sum(axis=0) // self.counts + 1).sum().item() + times.max(axis=0).sum().item()
        if rule == NO_IDLE:  # a machine ends after the one before by one time, and all by which its own are the longer
            rises = np.maximum(times[:, 1:] - times[:, :-1], 0).sum().item()
            return times[:, 0].sum().item() + rises + (machines - 1) * self.longest
        if rule == NO_WAIT and self.exact:  # a job holds up the next by no more than it would hold up the quickest
            ends = times.cumsum(axis=1)
            delays = (ends - (ends - times).min(axis=0)).max(axis=1)
            return delays.sum().item() + (ends[:, -1] - delays).max().item()
        return by_paths if self.kind.is_plant else min(by_paths, times.sum().item())


def _counts_of(fields: Mapping[str, Any], kind: ShopKind) -> Array:
    jobs, machines = fields["processing_times"].shape[-2:]
    if kind.rule == PARALLEL and fields["parallel_machines"] is None:  # jobs skip stages
        return np.ones(machines, np.int64)
    if "speeds" in kind.features:  # the last machine may be the quickest
        return fields["parallel_machines"].copy()
    if kind.rule in (PARALLEL, BUFFERS):
        return np.minimum(fields["parallel_machines" if kind.rule == PARALLEL else "buffers"], jobs)
    return _NO_COUNTS


def _setups_of(fields: Mapping[str, Any]) -> Array:
    """Zeros, if there are only first ones."""
    if fields["setup_times"] is not None:
        return fields["setup_times"]
    first = fields["first_setups"]
    return np.zeros((*first.shape, first.shape[-1]), first.dtype)


def _speeds_of(fields: Mapping[str, Any]) -> Array:
    widest = fields["parallel_machines"].max()
    return np.array([[*own, *[1] * (widest - len(own))] for own in fields["speeds"]], np.float64)


def largest(table: Array | None) -> float:
    """In size."""
    return 0 if table is None else np.abs(table).max().item()


def in_own_unit(shop: ShopTimes, times: Any, start: Any, departure: Any) -> tuple[Any, Any, Any]:
    """Start, completion and departure times in the instance's own unit, from those in ticks, on any device."""
    completion = start + times if shop.speeds is None else departure.copy()
    if shop.kind.no_wait:  # only rounding could tell the two apart
        departure = completion.copy()
    if shop.scale == 1:
        return start, completion, departure
    return start / shop.scale, completion / shop.scale, departure / shop.scale
