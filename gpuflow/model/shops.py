"""The shops, and an instance's times in whole ticks."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from gpuflow.model import recurrences
from gpuflow.model.arrays import Array, decimal_scale, scaled
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance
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
            raise InputError(
                f"expected an Instance, not {type(instance).__name__}; "
                "make one with gpuflow.load(name) or gpuflow.Instance(times)"
            )
        kind = SHOPS[one_of("shop", name, SHOPS)]
        release, setups = (
            array if array is not None and array.any() else None
            for array in (instance.release_dates, instance.setup_times)
        )
        if setups is not None and not kind.takes_setups:
            able = shops_with(lambda other: other.takes_setups)
            raise InputError(f"setup times are not supported in the {name} shop, only in {able}")
        if release is not None and not kind.takes_release_dates:
            raise InputError(f"release dates are not supported in the {name} shop")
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

    def in_own_unit(self, start: Any, departure: Any, times: Any = None) -> tuple[Any, Any, Any]:
        """Start, completion and departure times in the instance's own unit, from those in ticks.

        For times on a device, `times` is the device's copy of the processing times.
        """
        completion = start + (self.times if times is None else times)
        if self.kind.no_wait:  # only rounding could tell the two apart
            departure = completion.copy()
        if self.scale == 1:
            return start, completion, departure
        return start / self.scale, completion / self.scale, departure / self.scale

    @property
    def is_plain(self) -> bool:
        return self.release is None and self.setups is None

    @property
    def exact(self) -> bool:
        return self.times.dtype.kind == "i"

    @property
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
