"""The stage `compile`: the work of each timed check runs briefly, all at once, which fills both processors' caches."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from bench.acceptance import batches, campaigns, solves
from bench.acceptance.check import Check, Figures
from gpuflow.backends.cuda.device import open_device


def checks(is_rehearsal: bool) -> list[Check]:
    found = []
    for stage in (solves, campaigns, batches):  # the longest first
        calls = list(stage.warm_ups(is_rehearsal).items())
        found += [Check(name, partial(compile_for, call), 240) for name, call in calls[: 1 if is_rehearsal else None]]
    return found


def compile_for(work: Callable[[], Iterable[object]]) -> Iterator[Figures]:
    list(work())
    compiled = open_device(0).kernels
    yield {
        "kernels": len(compiled),
        "most registers": max(kernel.num_regs for kernel in compiled.values()),
        "with local memory": sorted(
            {variant.kernel for variant, kernel in compiled.items() if kernel.local_size_bytes}
        ),
    }
