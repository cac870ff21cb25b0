"""`gpuflow doctor`."""

import platform
import sys

import click

from gpuflow import backends
from gpuflow._version import __version__
from gpuflow.cli.display import announcing_compilation, print_facts
from gpuflow.model.errors import one_of
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem

_PACKAGES = ("numpy", "numba", "llvmlite", "cupy", "cupy-cuda12x", "cupy-cuda13x", "numba-cuda", "distributed")


@click.command()
@click.option("--self-test", is_flag=True, help="Check every kernel against the reference, and time the backends.")
@click.option("--backend", metavar="B", help="Test only this backend.")
@click.option("--device", type=click.IntRange(0), metavar="N", help="Which GPU, counted from 0.")
def doctor(self_test: bool, backend: str | None, device: int | None) -> None:
    """Show versions, devices and usable backends, for a bug report.

    Exits 0 without a GPU, and 1 if a self-test fails.
    """
    from gpuflow.backends.cpu.vectors import VECTOR_BYTES
    from gpuflow.backends.hardware import processor_name

    names = [one_of("backend", backend, backends.BACKENDS)] if backend else list(backends.BACKENDS)
    facts = [
        ("gpuflow", __version__),
        ("python", f"{platform.python_version()} on {platform.platform()}"),
        ("packages", _versions()),
        ("processor", f"{processor_name()}, {backends.usable_cores()} cores, {8 * VECTOR_BYTES}-bit vectors"),
        *_gpus(),
    ]
    usable = []
    for name in names:
        try:
            backends.create(name, Problem.of(Instance([[1]]), "makespan", "permutation"), device=device)
        except Exception as error:  # a broken installation is what this command is for
            facts.append((name, f"not usable: {error}"))
        else:
            facts.append((name, "usable"))
            usable.append(name)
    print_facts(facts)
    if self_test:
        with announcing_compilation():
            passed = [_test(name, device) for name in usable]
        sys.exit(0 if passed and all(passed) else 1)


def _versions() -> str:
    from importlib import metadata

    found = []
    for package in _PACKAGES:
        try:
            found.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    return ", ".join(found)


def _gpus() -> list[tuple[str, str]]:
    from gpuflow.backends.cuda.device import Device, count_devices
    from gpuflow.backends.hardware import gpu_names

    try:
        gpus = [Device(index) for index in range(count_devices())]
    except backends.NoDevice:
        return [("GPUs", ", ".join(gpu_names()) or "none found")]
    facts = [
        (
            f"GPU {gpu.index}",
            f"{gpu.name}, {gpu.architecture}, {gpu.multiprocessors} multiprocessors, {gpu.memory >> 20} MB",
        )
        for gpu in gpus
    ]
    for gpu in gpus[:1]:
        runtime = gpu.cupy.cuda.runtime
        facts.append(("CUDA", f"driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}"))
    return facts


def _test(name: str, device: int | None) -> bool:
    from gpuflow.backends.self_test import checks, throughput

    click.secho(f"\n{name}", underline=True)
    passed = True
    for title, check in [] if name == "numpy" else checks(name, device):
        try:
            verdict = "ok" if check() else "FAILED: differs from the reference"
        except Exception as error:
            verdict = f"FAILED: {type(error).__name__}: {error}"
        passed &= verdict == "ok"
        click.echo(f"  {title:52} {verdict}")
    if passed:
        click.echo(f"  {'orders of 100 x 20 a second, from host memory':52} {throughput(name, device):,.0f}")
    return passed
