"""The shops, and an instance's times in whole ticks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array, decimal_scale, scaled
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance

SHOPS = {
    "permutation": "jobs queue between machines",
    "blocking": "no room to queue: a finished job holds its machine until the next one is free",
    "no-wait": "a job never waits once it has started",
}


@dataclass(frozen=True, eq=False)
class Shop:
    """Times in ticks of 1 / `scale`: int64 for whole and decimal input, else float64."""

    kind: str
    times: Array  # jobs x machines
    due: Array  # jobs; zeros where the objective needs none
    release: Array | None  # jobs
    setups: Array | None  # machines x jobs x jobs
    scale: int = 1

    @classmethod
    def of(cls, instance: Instance, kind: str, *, due: bool = False) -> "Shop":
        if not isinstance(instance, Instance):
            raise InputError(
                f"expected an Instance, not {type(instance).__name__}; "
                "make one with gpuflow.load(name) or gpuflow.Instance(times)"
            )
        one_of("shop", kind, SHOPS)
        release, setups = (
            array if array is not None and array.any() else None
            for array in (instance.release_dates, instance.setup_times)
        )
        if setups is not None and kind != "permutation":
            raise InputError(f"setup times are not supported in the {kind} shop, only in the permutation shop")
        dates = instance.due_dates if due and instance.due_dates is not None else np.zeros(instance.n_jobs, int)
        shop = cls(kind, instance.processing_times, dates, release, setups)
        scale = decimal_scale(*(a for a in (shop.times, dates, release, setups) if a is not None))
        return shop.in_floats() if scale is None else shop.converted(lambda a: scaled(a, scale), scale)

    def converted(self, convert: Callable[[Array], Array], scale: int) -> "Shop":
        release, setups = (None if a is None else convert(a) for a in (self.release, self.setups))
        return Shop(self.kind, convert(self.times), convert(self.due), release, setups, scale)

    def in_floats(self) -> "Shop":
        return self.converted(lambda array: array.astype(np.float64), self.scale)

    def timetables(self, start: Any, times: Any = None) -> tuple[Any, Any, Any]:
        """Start, completion and departure times in the instance's own unit, from start times in ticks.

        For start times on a device, `times` is the device's copy of the processing times.
        """
        completion = start + (self.times if times is None else times)
        departure = completion.copy()
        if self.kind == "blocking":
            departure[..., :-1] = start[..., 1:]
        if self.scale == 1:
            return start, completion, departure
        return start / self.scale, completion / self.scale, departure / self.scale

    @property
    def exact(self) -> bool:
        return self.times.dtype.kind == "i"

    @property
    def horizon(self) -> float:
        """A proven bound on every time in every schedule.

        A makespan never falls when a processing time rises, except without waiting. With every time raised
        to the largest, it is (jobs + machines - 1) times that. No shop is slower than one operation at a time.
        """
        jobs, machines = self.times.shape
        longest = self.times.max().item()
        bound = self.times.sum().item() if longest * self.times.size < 2**63 else longest * self.times.size
        if self.kind != "no-wait":
            bound = min(bound, (jobs + machines - 1) * longest)
        if self.setups is not None:
            bound += jobs * self.setups.max().item()
        return bound + (0 if self.release is None else self.release.max().item())
