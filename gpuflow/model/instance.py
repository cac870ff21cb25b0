"""The data of one flow shop."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.model import setups
from gpuflow.model.arrays import Array, numbers
from gpuflow.model.errors import InputError
from gpuflow.model.plant import checked_plant, features_of
from gpuflow.text.headings import role_of

MAX_JOBS = 100_000
MAX_MACHINES = 10_000
MAX_OPERATIONS = 10_000_000

_OF_JOBS = ("processing_times", "due_dates", "weights", "earliness_weights", "release_dates", "setup_times")
NUMBER_FIELDS = (*_OF_JOBS, "parallel_machines", "buffers", "lags", "first_setups", "families")
_OTHERS = ("factories", "skip_zeros", "setups_need_job", "speeds")
FIELDS = ("name", "job_labels", "machine_labels", "family_labels", *NUMBER_FIELDS, *_OTHERS)


def check_size(jobs: int, machines: int) -> None:
    """Refuse a size past the limits. Call it before allocating anything of that size."""
    if jobs < 1 or machines < 1:
        raise InputError(f"an instance needs at least one job and one machine, not {jobs} x {machines}")
    if jobs > MAX_JOBS or machines > MAX_MACHINES or jobs * machines > MAX_OPERATIONS:
        raise InputError(
            f"{jobs:,} jobs x {machines:,} machines is past the size limit of {MAX_JOBS:,} jobs, "
            f"{MAX_MACHINES:,} machines and {MAX_OPERATIONS:,} operations"
        )


class Instance:
    """Jobs that all visit the same machines in the same sequence. Immutable and picklable.

    Each argument is also an attribute, and the arrays are read-only copies.

    Args:
        processing_times: [job][machine]. A pandas frame also gives the labels.
        due_dates: One for each job. Only these may be negative.
        weights: One for each job; by default 1.
        earliness_weights: One for each job; by default `weights`.
        release_dates: When each job can start at the earliest.
        setup_times: [machine][previous job][next job], or by their `families`. A setup may begin as soon as the job
            before has left the machine.
        first_setups: [machine][job], or by family: the setup before a machine's first job. By default there is none.
        setups_need_job: Whether a setup cannot begin until its job has come to the machine.
        families: Each job's, from 0. The diagonal of `setup_times` then lies between two jobs of one family.
        parallel_machines: The count of machines at each stage, or one count for all. A column of times is then a stage.
        speeds: For each stage, a list with each of its machines' speed, by which a time there is divided.
        skip_zeros: Whether a job with a time of 0 skips that stage, and so does not queue for it. Jobs may then
            overtake each other, as they do with parallel machines.
        factories: The count of equal lines of machines. Each job goes through one of them.
        buffers: How many jobs can wait between each machine and the next, or one size for all.
        lags: [job][machine - 1], or one for each gap: the least time from leaving a machine to starting on the next.
        name: For summaries and charts.
        job_labels: A different one for each job.
        machine_labels: A different one for each machine.
        family_labels: A different one for each family.

    >>> Instance([[5, 6, 11], [8, 4, 7]], name="two jobs")
    Instance('two jobs', 2 jobs x 3 machines)
    """

    processing_times: Array
    due_dates: Array | None
    weights: Array
    earliness_weights: Array
    release_dates: Array | None
    setup_times: Array | None
    first_setups: Array | None
    setups_need_job: bool
    families: Array | None
    parallel_machines: Array | None
    speeds: tuple[tuple[float, ...], ...] | None
    skip_zeros: bool
    factories: int
    buffers: Array | None
    lags: Array | None
    name: str
    job_labels: tuple[str, ...] | None
    machine_labels: tuple[str, ...] | None
    family_labels: tuple[str, ...] | None

    def __init__(
        self,
        processing_times: ArrayLike,
        due_dates: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        earliness_weights: ArrayLike | None = None,
        release_dates: ArrayLike | None = None,
        setup_times: ArrayLike | None = None,
        first_setups: ArrayLike | None = None,
        setups_need_job: bool = False,
        families: ArrayLike | None = None,
        parallel_machines: ArrayLike | None = None,
        speeds: Iterable[ArrayLike] | None = None,
        skip_zeros: bool = False,
        factories: int = 1,
        buffers: ArrayLike | None = None,
        lags: ArrayLike | None = None,
        name: str = "",
        job_labels: Iterable[object] | None = None,
        machine_labels: Iterable[object] | None = None,
        family_labels: Iterable[object] | None = None,
    ) -> None:
        if len(shape := getattr(processing_times, "shape", ())) == 2:
            check_size(*shape)
        if is_frame(processing_times):
            rows, columns = _frame_labels(processing_times)
            job_labels = rows if job_labels is None else job_labels
            machine_labels = columns if machine_labels is None else machine_labels
        times = numbers(processing_times, "processing times", ("job", "machine"))
        jobs, machines = times.shape
        check_size(jobs, machines)
        weights = _per_job(np.ones(jobs, np.int64) if weights is None else weights, "weights", jobs)
        if earliness_weights is not None:
            earliness_weights = _per_job(earliness_weights, "earliness weights", jobs)
        plant = checked_plant(
            (jobs, machines),
            parallel_machines=parallel_machines,
            speeds=speeds,
            skip_zeros=skip_zeros,
            factories=factories,
            buffers=buffers,
            lags=lags,
            families=families,
            setups_need_job=setups_need_job,
        )
        given = {"setup_times": setup_times, "first_setups": first_setups}
        shapes = setups.shapes_of(given, plant["families"], jobs, machines)
        tables = dict.fromkeys(given) | {name: _setups(given[name], name, shapes[name]) for name in shapes}
        count_of_families = 0 if families is None else next(iter(shapes.values())).sizes[-1]
        vars(self).update(
            plant | tables,
            processing_times=times,
            due_dates=None if due_dates is None else _per_job(due_dates, "due dates", jobs, signed=True),
            weights=weights,
            earliness_weights=weights if earliness_weights is None else earliness_weights,
            release_dates=None if release_dates is None else _per_job(release_dates, "release dates", jobs),
            name=str(name),
            job_labels=_labels(job_labels, "job", jobs),
            machine_labels=_labels(machine_labels, "machine", machines),
            family_labels=_labels(family_labels, "family", count_of_families),
        )

    @property
    def n_jobs(self) -> int:
        """The count of jobs."""
        return self.processing_times.shape[0]

    @property
    def n_machines(self) -> int:
        """The count of machines or, with parallel ones, of stages."""
        return self.processing_times.shape[1]

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some keywords changed, such as `instance.replace(due_dates=d)`.

        Args:
            changes: Keywords of `Instance`.
        """
        return Instance(**{**keywords_of(self), **changes})

    def fingerprint(self) -> str:
        """A SHA-256 of all the numbers. The name and labels do not count."""
        digest = hashlib.sha256()
        for field in NUMBER_FIELDS:
            if (array := getattr(self, field)) is not None:
                digest.update(f"{field}{array.shape}{array.dtype.kind}".encode())
                digest.update((array + 0).astype(array.dtype.newbyteorder("<")).tobytes())  # -0.0 + 0 is 0.0
        if self.factories > 1 or self.skip_zeros:
            digest.update(f"factories{self.factories}skip_zeros{self.skip_zeros}".encode())
        if self.setups_need_job or self.speeds:
            speeds = [list(map(float, own)) for own in self.speeds or ()]
            digest.update(f"setups_need_job{self.setups_need_job}speeds{speeds}".encode())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        return self.name, self.job_labels, self.machine_labels, self.family_labels, self.fingerprint()

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {self.n_jobs} jobs x {self.n_machines} machines)"

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("an Instance is immutable; use instance.replace(...)")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        return keywords_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Instance.__init__(self, **state)


def not_an_instance(given: object) -> InputError:
    if hasattr(given, "n_machines") and hasattr(given, "__getitem__"):
        return InputError(f"expected one Instance, not {type(given).__name__}; index them to get one")
    advice = "make one with gpuflow.load(name) or gpuflow.Instance(times)"
    return InputError(f"expected an Instance, not {type(given).__name__}; {advice}")


def keywords_of(instance: Instance) -> dict[str, Any]:
    """The keywords that rebuild `instance`, leaving out those at their defaults."""
    given = {field: getattr(instance, field) for field in FIELDS}
    if np.array_equal(instance.earliness_weights, instance.weights):
        del given["earliness_weights"]
    if (instance.weights == 1).all():
        del given["weights"]
    if instance.factories == 1:
        del given["factories"]
    return {field: value for field, value in given.items() if value is not None and value is not False}


def plant_features(instance: Instance) -> frozenset[str]:
    """Its keywords that make it more than one line of machines."""
    return features_of(vars(instance)) - {"setup_times"}


def job_names(instance: Instance) -> tuple[str, ...]:
    """What people call each job: its label, or its number from 1."""
    return instance.job_labels or tuple(str(job + 1) for job in range(instance.n_jobs))


def machine_names(instance: Instance) -> tuple[str, ...]:
    return instance.machine_labels or tuple(f"M{machine + 1}" for machine in range(instance.n_machines))


def family_names(instance: Instance) -> tuple[str, ...]:
    """None if it has no families."""
    table = instance.first_setups if instance.setup_times is None else instance.setup_times
    count = 0 if instance.families is None or table is None else table.shape[-1]
    return instance.family_labels or tuple(f"F{family + 1}" for family in range(count))


def is_frame(given: object) -> bool:
    return hasattr(given, "columns") and hasattr(given, "iloc")


def _frame_labels(frame: Any) -> tuple[list[object] | None, list[object] | None]:
    for heading in frame.columns:
        if role_of(heading):
            raise InputError(
                f"the frame's column {heading!r} does not look like a machine; use gpuflow.load(frame), "
                "which reads job, due date, weight and release columns, or pass frame.to_numpy()"
            )
    rows, columns = list(frame.index), list(frame.columns)
    return (
        None if rows == list(range(len(rows))) else rows,
        None if columns == list(range(len(columns))) else columns,
    )


def _per_job(given: ArrayLike, what: str, jobs: int, *, signed: bool = False) -> Array:
    array = numbers(given, what, ("job",), signed=signed)
    if len(array) != jobs:
        raise InputError(f"there are {len(array)} {what} for {jobs} jobs")
    return array


def _setups(given: Any, name: str, shape: setups.Shape) -> Array:
    what = name.replace("_", " ")
    array = numbers(given, what, shape.axes)
    if array.shape != shape.sizes:
        axes = " x ".join(_plural(axis.split()[-1]) for axis in shape.axes)
        raise InputError(f"{what} must be {axes}, {shape.sizes}, not {array.shape}")
    return array


def _plural(noun: str) -> str:
    return "families" if noun == "family" else f"{noun}s"


def _labels(given: Iterable[object] | None, what: str, count: int) -> tuple[str, ...] | None:
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{what} labels must be a list with one label per {what}, not {given!r}")
    labels = tuple(str(label) for label in given)
    if len(labels) != count:
        raise InputError(f"there are {len(labels)} {what} labels for {count} {_plural(what)}")
    for label, uses in Counter(labels).most_common(1):
        if uses > 1:
            raise InputError(f"the {what} label {label!r} is used {uses} times; each {what} needs its own")
    return labels
