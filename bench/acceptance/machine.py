"""The check that comes before every stage: there is a card, and a kernel compiles for it."""

import platform
from collections.abc import Iterator
from importlib import metadata

from bench.acceptance.check import Check, Figures
from gpuflow import __version__
from gpuflow.backends.choosing import hardware
from gpuflow.runtime.threads import usable_cores

PACKAGES = ("numpy", "numba", "numba-cuda", "cupy", "cupy-cuda12x", "cupy-cuda13x", "torch", "jax")


def describe() -> Iterator[Figures]:
    installed = {(package.name or "").lower(): package.version for package in metadata.distributions()}
    versions = {"gpuflow": __version__, "python": platform.python_version()}
    versions |= {name: installed[name] for name in PACKAGES if name in installed}
    yield {"versions": versions, "processor": f"{hardware.processor_name()}, {usable_cores()} cores"}
    yield {"megabytes": hardware.card_of(0).memory >> 20}
    facts = dict(hardware.gpu_facts())
    yield {"card": facts["GPU 0"], "versions": versions | {"CUDA": facts["CUDA"]}}
    hardware.start_backend("cuda", 0)


CHECK = Check("there is a card", describe, 120)
