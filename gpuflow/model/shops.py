"""The shops, and an instance's times in whole ticks."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from gpuflow.model import recurrences
from gpuflow.model.arrays import Array, decimal_scale, scaled
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance, not_an_instance
from gpuflow.runtime.lazy import cached_property


@dataclass(frozen=True)
class ShopKind:
    """A shop is its recurrence. All else is what it opts in to, and is refused or done the plain way if it does not."""

    name: str
    description: str
    recurrence: recurrences.Recurrence
    _: KW_ONLY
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
SHOPS = {kind.name: kind for kind in (_PERMUTATION, _BLOCKING, _NO_WAIT)}


def shops_with(opts_in: Callable[[ShopKind], bool]) -> str:
    """For messages, such as "the permutation or blocking shop"."""
    return f"the {' or '.join(name for name, kind in SHOPS.items() if opts_in(kind))} shop"


def kind_for(name: str, release: Array | None, setups: Array | None) -> tuple[ShopKind, Array | None, Array | None]:
    """The shop of this name, if it takes these release dates and setups; and those, unless they are all 0."""
    kind = SHOPS[one_of("shop", name, SHOPS)]
    release = release if release is not None and release.any() else None
    setups = setups if setups is not None and setups.any() else None
    if setups is not None and not kind.takes_setups:
        able = shops_with(lambda other: other.takes_setups)
        raise InputError(f"setup times are not supported in the {name} shop, only in {able}")
    if release is not None and not kind.takes_release_dates:
        raise InputError(f"release dates are not supported in the {name} shop")
    return kind, release, setups


@dataclass(frozen=True, eq=False)
class Shop:
    """Times in ticks of 1 / `scale`: int64 for whole and decimal input, else float64."""

    kind: ShopKind
    times: Array  # jobs x machines
    due: Array  # jobs; zeros where the objective needs none
    release: Array | None  # jobs
    setups: Array | None  # machines x jobs x jobs
    scale: int = 1

    @classmethod
    def of(cls, instance: Instance, name: str, *, due: bool = False) -> "Shop":
        if not isinstance(instance, Instance):
            raise not_an_instance(instance)
        kind, release, setups = kind_for(name, instance.release_dates, instance.setup_times)
        dates = instance.due_dates if due and instance.due_dates is not None else np.zeros(instance.n_jobs, int)
        shop = cls(kind, instance.processing_times, dates, release, setups)
        scale = decimal_scale(*(a for a in (shop.times, dates, release, setups) if a is not None))
        return shop.in_floats() if scale is None else shop.converted(lambda a: scaled(a, scale), scale)

    def converted(self, convert: Callable[[Array], Array], scale: int) -> "Shop":
        release, setups = (None if a is None else convert(a) for a in (self.release, self.setups))
        return Shop(self.kind, convert(self.times), convert(self.due), release, setups, scale)

    def in_floats(self) -> "Shop":
        return self.converted(lambda array: array.astype(np.float64), self.scale)

    @cached_property
    def for_recurrence(self) -> recurrences.ShopTimes:
        """Fresh arrays, so that compiled code always meets the same kind."""
        release = np.zeros(len(self.times), self.times.dtype) if self.release is None else self.release
        setups = np.zeros((0, 0, 0), self.times.dtype) if self.setups is None else self.setups
        return recurrences.ShopTimes(self.times.copy().T, release.copy(), setups.copy())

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
        if self.kind.has_tails:
            bound = min(bound, (jobs + machines - 1) * longest)
        if self.setups is not None:
            bound += jobs * self.setups.max().item()
        return bound + (0 if self.release is None else self.release.max().item())


def in_own_unit(kind: ShopKind, scale: int, times: Any, start: Any, departure: Any) -> tuple[Any, Any, Any]:
    """Start, completion and departure times in the instance's own unit, from those in ticks, on any device."""
    completion = start + times
    if kind.no_wait:  # only rounding could tell the two apart
        departure = completion.copy()
    if scale == 1:
        return start, completion, departure
    return start / scale, completion / scale, departure / scale
