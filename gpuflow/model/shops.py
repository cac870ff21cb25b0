"""The shops, and an instance's times in whole ticks."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model import plant_limits as limits
from gpuflow.model import plant_recurrences, recurrences
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance, not_an_instance, plant_features
from gpuflow.model.plant_recurrences import PlantRecurrence, PlantTimes
from gpuflow.model.ticks import scaled, time_scale
from gpuflow.runtime.lazy import cached_property


class Plant(NamedTuple):
    """What a shop has whose recurrence is of `plant_recurrences.py`."""

    kernel: str  # its routine in `cpu/plants`, and its switch in kernels/plant.cu
    least: Callable[[PlantTimes], float]  # makespan
    most: Callable[[PlantTimes], float]  # time in any schedule, but for release dates
    has_choices: bool = False  # of machines or factories, which a schedule tells


@dataclass(frozen=True)
class ShopKind:
    """A shop is its recurrence. All else is what it opts in to, and is refused or done the plain way if it does not."""

    name: str
    description: str
    recurrence: recurrences.Recurrence | PlantRecurrence
    _: KW_ONLY
    plant: Plant | None = None
    takes_release_dates: bool = False
    takes_setups: bool = False
    is_branch_free: bool = False  # no step of the recurrence depends on a time, so NumPy runs it on a whole batch
    has_lower_bound: bool = False  # those of `bounds.py` hold
    orders_suffice: bool = False  # some order gives the best schedule, so trying them all is a proof
    has_tails: bool = False  # a makespan is a longest path, and so is the same in the mirrored shop
    has_beam: bool = False  # this and the tree need a vector kernel
    has_tree: bool = False
    has_vector_kernel: bool = False
    has_cuda_kernel: bool = False
    # The switches of those kernels, which with neither give the permutation shop. The solver is tuned by them too.
    blocking: bool = False
    no_wait: bool = False

    def without_shortcuts(self) -> "ShopKind":
        """For an objective that is not a function of one schedule, of which no bound, tails or kernel knows."""
        names = "has_lower_bound", "has_tails", "has_beam", "has_tree", "has_vector_kernel", "has_cuda_kernel"
        return replace(self, **dict.fromkeys(names, False))  # type: ignore[arg-type]


_PERMUTATION = ShopKind(
    "permutation", "jobs queue between machines", recurrences.permutation,
    takes_release_dates=True, takes_setups=True, is_branch_free=True, has_lower_bound=True, orders_suffice=True,
    has_tails=True, has_beam=True, has_tree=True, has_vector_kernel=True, has_cuda_kernel=True,
)  # fmt: skip
_BLOCKING = ShopKind(
    "blocking", "no room to queue: a finished job holds its machine until the next one is free", recurrences.blocking,
    takes_release_dates=True, is_branch_free=True, has_lower_bound=True, orders_suffice=True,
    has_tails=True, has_beam=True, has_tree=True, has_vector_kernel=True, has_cuda_kernel=True, blocking=True,
)  # fmt: skip
_NO_WAIT = ShopKind(
    "no-wait", "a job never waits once it has started", recurrences.no_wait,
    takes_release_dates=True, is_branch_free=True, has_lower_bound=True, orders_suffice=True,
    has_vector_kernel=True, has_cuda_kernel=True, no_wait=True,
)  # fmt: skip
_in_plant = partial(ShopKind, takes_release_dates=True, has_lower_bound=True)
_NO_IDLE = _in_plant(
    "no-idle", "no machine pauses between its first job and its last", plant_recurrences.no_idle, orders_suffice=True,
    plant=Plant("no_idle", limits.least_without_idling, limits.most_without_idling),
)  # fmt: skip
SHOPS = {kind.name: kind for kind in (_PERMUTATION, _BLOCKING, _NO_WAIT, _NO_IDLE)}

# The shops that an instance's own keyword selects, in place of the permutation shop.
PLANTS = {
    "parallel_machines": _in_plant(
        "parallel-machine", "parallel machines", plant_recurrences.parallel,
        plant=Plant("parallel", limits.least_in_parallel, limits.most_in_parallel, has_choices=True),
    ),
    "factories": _in_plant(
        "multi-factory", "several factories", plant_recurrences.factories,
        plant=Plant("factories", limits.least_in_factories, limits.most_in_line, has_choices=True),
    ),
    "buffers": _in_plant(
        "limited-buffer", "limited buffers", plant_recurrences.buffers, orders_suffice=True,
        plant=Plant("buffers", limits.least_in_line, limits.most_in_line),
    ),
    "lags": _in_plant(
        "time-lag", "lags", plant_recurrences.lags, orders_suffice=True,
        plant=Plant("lags", limits.least_in_line, limits.most_in_line),
    ),
}  # fmt: skip


def shops_with(opts_in: Callable[[ShopKind], bool]) -> str:
    """For messages, such as "the permutation or blocking shop"."""
    return f"the {' or '.join(name for name, kind in SHOPS.items() if opts_in(kind))} shop"


def kind_of(instance: Instance, name: str) -> ShopKind:
    """The shop of this name, or the one that the instance's plant makes of the permutation shop."""
    kind, features = SHOPS[one_of("shop", name, SHOPS)], plant_features(instance)
    if not features:
        return kind
    has = " and ".join(PLANTS[each].description for each in features)
    if len(features) > 1:
        raise InputError(f"this instance has {has}, and no shop combines those; keep one of them")
    if kind is not _PERMUTATION:
        raise InputError(f"this instance has {has}, which the {name} shop cannot be combined with; leave out the shop")
    return PLANTS[features[0]]


def taken_by(kind: ShopKind, release: Array | None, setups: Array | None) -> tuple[Array | None, Array | None]:
    """These release dates and setups, unless they are all 0. The shop must take them."""
    name = kind.name
    release = release if release is not None and release.any() else None
    setups = setups if setups is not None and setups.any() else None
    if setups is not None and not kind.takes_setups:
        able = shops_with(lambda other: other.takes_setups)
        raise InputError(f"setup times are not supported in the {name} shop, only in {able}")
    if release is not None and not kind.takes_release_dates:
        raise InputError(f"release dates are not supported in the {name} shop")
    return release, setups


@dataclass(frozen=True, eq=False)
class Shop:
    """Times in ticks of 1 / `scale`: int64 where `ticks.py` finds a scale, else float64."""

    kind: ShopKind
    times: Array  # jobs x machines
    due: Array  # jobs; zeros where the objective needs none
    release: Array | None  # jobs
    setups: Array | None  # machines x jobs x jobs
    scale: int = 1
    lags: Array | None = None  # jobs x gaps
    counts: Array | None = None  # as in `PlantTimes`
    skips: bool = False

    @classmethod
    def of(cls, instance: Instance, name: str, *, due: bool = False) -> "Shop":
        if not isinstance(instance, Instance):
            raise not_an_instance(instance)
        kind = kind_of(instance, name)
        release, setups = taken_by(kind, instance.release_dates, instance.setup_times)
        lags = instance.lags if kind is PLANTS["lags"] else None
        dates = instance.due_dates if due and instance.due_dates is not None else np.zeros(instance.n_jobs, int)
        shop = cls(kind, instance.processing_times, dates, release, setups, 1, lags, *_counts_and_skips(instance, kind))
        scale = time_scale(*(a for a in (shop.times, dates, release, setups, lags) if a is not None))
        return shop.in_floats() if scale is None else shop.converted(lambda a: scaled(a, scale), scale)

    def converted(self, convert: Callable[[Array], Array], scale: int) -> "Shop":
        given = {name: getattr(self, name) for name in ("times", "due", "release", "setups", "lags")}
        arrays: dict[str, Any] = {name: convert(array) for name, array in given.items() if array is not None}
        return replace(self, scale=scale, **arrays)

    def in_floats(self) -> "Shop":
        return self.converted(lambda array: array.astype(np.float64), self.scale)

    @cached_property
    def for_recurrence(self) -> recurrences.ShopTimes:
        """Fresh arrays, so that compiled code always meets the same kind."""
        release = np.zeros(len(self.times), self.times.dtype) if self.release is None else self.release
        setups = np.zeros((0, 0, 0), self.times.dtype) if self.setups is None else self.setups
        return recurrences.ShopTimes(self.times.copy().T, release.copy(), setups.copy())

    @cached_property
    def for_plant(self) -> PlantTimes:
        """Likewise."""
        lags = np.zeros((0, 0), self.times.dtype) if self.lags is None else self.lags
        counts = np.zeros(0) if self.counts is None else self.counts
        return PlantTimes(
            self.times.copy(), self.for_recurrence.release, lags.copy(), counts.astype(np.int64), self.skips
        )

    @property
    def is_plain(self) -> bool:
        return self.release is None and self.setups is None

    @property
    def exact(self) -> bool:
        return self.times.dtype.kind == "i"

    @cached_property
    def horizon(self) -> float:
        """A proven bound on every time in every schedule.

        No shop is slower than one operation at a time. A longest path never shrinks when a processing time rises,
        and with every time raised to the largest, it is (jobs + machines - 1) times that.
        """
        jobs, machines = self.times.shape
        longest = self.times.max().item()
        bound = self.times.sum().item() if longest * self.times.size < 2**63 else longest * self.times.size
        if self.kind.plant:
            bound = self.kind.plant.most(self.for_plant)
        if self.kind.has_tails:
            bound = min(bound, (jobs + machines - 1) * longest)
        if self.setups is not None:
            bound += jobs * self.setups.max().item()
        return bound + (0 if self.release is None else self.release.max().item())


def _counts_and_skips(instance: Instance, kind: ShopKind) -> tuple[Array | None, bool]:
    """More machines, factories or places than there are jobs would change nothing."""
    machines = (
        np.ones(instance.n_machines, np.int64) if instance.parallel_machines is None else instance.parallel_machines
    )
    by_keyword = {"parallel_machines": machines, "factories": [instance.factories], "buffers": instance.buffers}
    counts = next((given for keyword, given in by_keyword.items() if kind is PLANTS[keyword]), None)
    skips = instance.skip_zeros and kind is PLANTS["parallel_machines"]
    return None if counts is None else np.minimum(counts, instance.n_jobs), skips


def in_own_unit(kind: ShopKind, scale: int, times: Any, start: Any, departure: Any) -> tuple[Any, Any, Any]:
    """Start, completion and departure times in the instance's own unit, from those in ticks, on any device."""
    completion = start + times
    if kind.no_wait or kind is _NO_IDLE:  # only rounding could tell the two apart
        departure = completion.copy()
    if scale == 1:
        return start, completion, departure
    return start / scale, completion / scale, departure / scale
