"""Many instances of one size: a stack of different shops, or scenarios of one."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.model import setups
from gpuflow.model.arrays import LARGEST, Array, as_host, depth_of, numbers
from gpuflow.model.device_arrays import device_of, is_on_device
from gpuflow.model.errors import InputError, real_number, whole_number
from gpuflow.model.instance import Instance, check_size
from gpuflow.model.plant import DEFAULTS, checked_plant, features_of
from gpuflow.model.risk import Risk
from gpuflow.runtime.lazy import cached_property

MAX_OPERATIONS = 1_000_000_000  # of all instances together
SPARE_BYTES = 64  # after the times, so that a vector load may begin at any of them
FLOAT32_ROUNDING = 2.0**-24  # of a number, at most
NEGLIGIBLE_SHARE = 1e-3  # of a sampled time's standard deviation
EXTRAS = ("due_dates", "weights", "earliness_weights", "release_dates", "setup_times", "first_setups", "lags")
SHARED = ("parallel_machines", "skip_zeros", "factories", "buffers", "speeds", "families", "setups_need_job")
_ABSENT = dict.fromkeys(EXTRAS) | DEFAULTS
# For each type that is checked in one pass: the unsigned type of its bits, in which a negative number or NaN is large.
_BITS = {np.dtype(f"{kind}{size}"): np.dtype(f"u{size}") for kind, size in ("i4", "i8", "f4", "f8")}
_LIMITS = {
    dtype: np.array(2**31 - 1 if dtype == np.int32 else LARGEST, dtype).view(bits) for dtype, bits in _BITS.items()
}


class SameSize:
    """What `Instances` and `Scenarios` share. The package reads the private fields too."""

    _noun: ClassVar[str]
    _times: Array  # [instance][job][machine], in the narrowest of uint16, int64, float32 and float64 that serves
    _longest: float
    _extras: dict[str, Array]  # those that were given. Their first axis has length 1 if all instances share them.
    _fields: dict[str, Any]  # those, the times and the plant: a value for every keyword
    _device: int | None  # where the times were given

    def _take(self, processing_times: ArrayLike, extras: tuple[Any, ...], shared: tuple[Any, ...]) -> None:
        given = {name: value for name, value in zip(EXTRAS + SHARED, extras + shared) if value is not _ABSENT[name]}
        if isinstance(processing_times, list | tuple) and any(isinstance(each, Instance) for each in processing_times):
            given = _fields_of(processing_times) | given
            processing_times = given.pop("processing_times")
        device = device_of(processing_times) if is_on_device(processing_times) else None
        times, longest = _checked_times(as_host(processing_times), self._noun)
        plant = {name: given.pop(name) for name in SHARED if name in given}
        plant = checked_plant(times.shape[1:], **plant) if plant else plant
        shapes = setups.shapes_of(given, plant.get("families"), *times.shape[1:]) if given or plant else {}
        checked = {name: self._checked(name, array, times.shape, shapes.get(name)) for name, array in given.items()}
        fields = _ABSENT | plant | checked | {"processing_times": times}
        if fields["skip_zeros"]:
            _check_one_rule(fields, self._noun)
        vars(self).update(_times=times, _longest=longest, _extras=checked, _fields=fields, _device=device)

    @property
    def _plant(self) -> dict[str, Any]:
        return {name: self._fields[name] for name in SHARED}

    def _checked(self, name: str, given: Any, size: tuple[int, ...], of_setups: setups.Shape | None) -> Array:
        count, jobs, machines = size
        what, given = name.replace("_", " "), as_host(given)
        axes, shape = of_setups or setups.Shape(("job",), (jobs,))
        if name == "lags":
            axes, shape = ("job", "gap"), (jobs, machines - 1)
            given = given if depth_of(given) > 2 else checked_plant((jobs, machines), lags=given)["lags"]
        is_shared = depth_of(given) <= len(axes)
        array = numbers(given, what, axes if is_shared else (self._noun, *axes), signed=name == "due_dates")
        if array.shape not in (shape, (count, *shape)):
            raise InputError(f"{what} must have the shape {(count, *shape)}, or {shape} if shared, not {array.shape}")
        return array[None] if is_shared else array

    @cached_property
    def processing_times(self) -> Array:
        """Read-only, and int64 unless they were given as floats."""
        times = self._times.astype(np.int64 if self._times.dtype == np.uint16 else self._times.dtype)
        times.flags.writeable = False
        return times

    @property
    def n_jobs(self) -> int:
        """The count of jobs."""
        return self._times.shape[1]

    @property
    def n_machines(self) -> int:
        """The count of machines."""
        return self._times.shape[2]

    def __len__(self) -> int:
        return len(self._times)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice) or np.ndim(index := as_host(index)) == 1:
            state = self.__getstate__()
            own = {name: array[index] for name, array in self._extras.items() if len(array) > 1}
            return type(self)(**state | own | {"processing_times": self._times[index]})
        if not -len(self) <= whole_number("the index", np.asarray(index)[()]) < len(self):
            raise IndexError(f"there is no {self._noun} {index} among {len(self)}")
        own = {name: array[index % len(array)] for name, array in self._extras.items()}
        return Instance(self._times[index], **own, **self._plant)

    def __getattr__(self, name: str) -> Any:
        """The other arguments. Those that may differ have a first axis for the instance."""
        if name in SHARED:
            return self._fields[name]
        if name not in EXTRAS:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        array = self._extras.get(name)
        if array is None and name.endswith("weights"):
            array = self._extras.get("weights", np.ones((1, self.n_jobs), np.int64))
        return None if array is None else np.broadcast_to(array, (len(self), *array.shape[1:]))

    def __iter__(self) -> Iterator[Instance]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} of {self.n_jobs} jobs x {self.n_machines} machines)"

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} are immutable")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        extras = {name: array[0] if len(array) == 1 else array for name, array in self._extras.items()}
        return {"processing_times": self._times, **extras, **self._plant}

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)


class Instances(SameSize):
    """A stack of instances of one size, each of which gets orders of its own. Immutable and picklable.

    `stack[i]` is an `Instance`, and a slice or a list of indices gives a smaller stack. Arrays may be NumPy's,
    PyTorch's, JAX's or CuPy's. They are copied, and each is a read-only attribute. float32 times stay float32.

    Args:
        processing_times: [instance][job][machine], or a list of `Instance`s, which give the other arguments too.
        due_dates: [instance][job]. This and the rest may leave out the first axis, if all instances share them.
        weights: [instance][job]; by default 1.
        earliness_weights: [instance][job]; by default `weights`.
        release_dates: [instance][job].
        setup_times: [instance][machine][previous job][next job].
        first_setups: [instance][machine][job]. With `families`, this and the one before go by those.
        setups_need_job: As for `Instance`. This and the next six are the same in all instances.
        families: As for `Instance`.
        parallel_machines: As for `Instance`.
        speeds: As for `Instance`.
        skip_zeros: As for `Instance`.
        factories: As for `Instance`.
        buffers: As for `Instance`.
        lags: [instance][job][machine - 1], or as for `Instance`.

    >>> from gpuflow import Evaluator
    >>> stack = Instances([[[1, 5], [2, 1]], [[4, 1], [1, 3]]])
    >>> Evaluator(stack)([[0, 1], [1, 0]]).tolist()
    [7, 6]
    """

    _noun = "instance"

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
    ) -> None:
        extras = due_dates, weights, earliness_weights, release_dates, setup_times, first_setups, lags
        shared = parallel_machines, skip_zeros, factories, buffers, speeds, families, setups_need_job
        self._take(processing_times, extras, shared)


class Scenarios(SameSize):
    """Samples of one shop's uncertain times. An order is run in all of them, and its value is their `risk`.

    They are indexed as `Instances` are, and take the same kinds of arrays.

    Args:
        processing_times: [scenario][job][machine].
        risk: `"mean"`; `"worst"`; `"quantile=0.95"`, as `numpy.quantile` gives it; `"cvar=0.95"`, the mean of the worst
            5 %; or None for the value in each scenario. It is taken of each objective in a list, and of a
            sum as a whole.
        due_dates: [job]. This and the rest may have a first axis for the scenario, if they are uncertain too.
        weights: [job]; by default 1.
        earliness_weights: [job]; by default `weights`.
        release_dates: [job].
        setup_times: [machine][previous job][next job].
        first_setups: [machine][job]. With `families`, this and the one before go by those.
        setups_need_job: As for `Instance`. This and the next six are the same in all scenarios.
        families: As for `Instance`.
        parallel_machines: As for `Instance`.
        speeds: As for `Instance`.
        skip_zeros: As for `Instance`.
        factories: As for `Instance`.
        buffers: As for `Instance`.
        lags: As for `Instance`, or [scenario][job][machine - 1].

    >>> from gpuflow import Evaluator
    >>> times = [[[1, 5], [2, 1]], [[4, 1], [1, 3]]]
    >>> [Evaluator(Scenarios(times, risk))([0, 1]).tolist() for risk in (None, "mean", "worst")]
    [[7, 8], 7.5, 8]
    """

    _noun = "scenario"
    risk: str | None
    _risk: Risk | None

    def __init__(
        self,
        processing_times: ArrayLike,
        risk: str | None = "mean",
        *,
        due_dates: ArrayLike | None = None,
        weights: ArrayLike | None = None,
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
    ) -> None:
        vars(self).update(risk=risk, _risk=None if risk is None else Risk.of(risk))
        extras = due_dates, weights, earliness_weights, release_dates, setup_times, first_setups, lags
        shared = parallel_machines, skip_zeros, factories, buffers, speeds, families, setups_need_job
        self._take(processing_times, extras, shared)

    @classmethod
    def sample(
        cls, instance: Instance, spread: float, count: int = 1000, *, seed: int | None = None, risk: str | None = "mean"
    ) -> "Scenarios":
        """Draw each processing time by itself, from a log-normal distribution whose mean is that time.

        The times are float32, which is quicker, if that rounds the latest moment by less than a thousandth of the
        deviation of any job. Otherwise, as with dates in Unix seconds or a spread of 0, they are float64.

        Args:
            instance: It gives the mean times, and all that stays fixed.
            spread: The standard deviation of a time as a share of it, such as 0.2.
            count: How many scenarios.
            seed: The same one gives the same scenarios.
            risk: As for `Scenarios`.
        """
        if not isinstance(instance, Instance):
            raise InputError(f"scenarios are sampled from an Instance, not from {type(instance).__name__}")
        check_sample(instance, count)
        shape = count, *instance.processing_times.shape
        spread = real_number("the spread", spread, 0, 10)
        random = np.random.default_rng(None if seed is None else whole_number("the seed", seed, 0))
        try:
            times = _drawn_times(instance, spread, shape, random)
            return cls(times, risk, **{name: getattr(instance, name) for name in EXTRAS + SHARED})
        except MemoryError:
            raise InputError(f"{count:,} scenarios of {shape[1]} x {shape[2]} do not fit in memory") from None

    @cached_property
    def mean(self) -> Instance:
        """The instance that has the mean of each number."""
        means: dict[str, Any] = {name: array.mean(axis=0) for name, array in self._extras.items()}
        return Instance(self._times.mean(axis=0, dtype=np.float64), **means, **self._plant)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"risk": self.risk}


def check_sample(instance: Instance, count: int) -> None:
    """Refuse so many scenarios of the instance, if they cannot be had."""
    _check_size((whole_number("the count of scenarios", count, 1), *instance.processing_times.shape), "scenario")


def _drawn_times(instance: Instance, spread: float, shape: tuple[int, ...], random: np.random.Generator) -> Array:
    variance = float(np.log1p(spread**2))  # of the logarithm
    times = random.standard_normal(shape, np.float32).astype(_float_type(1, spread), copy=False)
    times *= variance**0.5
    times -= variance / 2
    np.exp(times, out=times)
    times *= instance.processing_times.astype(times.dtype)
    longest = instance.processing_times.max(axis=1)  # of each job, whose deviation is at least that of this time
    least_deviation = spread * float(longest[longest > 0].min(initial=longest.max()))
    return times.astype(_float_type(_latest_moment(instance), least_deviation), copy=False)


def _float_type(size: float, deviation: float) -> type[np.floating[Any]]:
    """For numbers up to this size, in which so small a deviation must show."""
    return np.float32 if size * FLOAT32_ROUNDING < NEGLIGIBLE_SHARE * deviation else np.float64


def _latest_moment(instance: Instance) -> float:
    """Roughly, of all that a value is made from: the end of a schedule, and how far a due date is from 0."""
    times = instance.processing_times
    setup, first_setup, lags, release, due = (
        0.0 if array is None else float(np.abs(array).max(initial=0))
        for array in (
            instance.setup_times,
            instance.first_setups,
            instance.lags,
            instance.release_dates,
            instance.due_dates,
        )
    )
    work = times.sum(axis=0, dtype=float).max() + times.sum(axis=1, dtype=float).max()
    return max(release + first_setup + work + instance.n_jobs * setup + instance.n_machines * lags, due)


def padded(times: Array, dtype: Any) -> Array:
    """A copy that has SPARE_BYTES after it."""
    copy = np.empty(times.size + SPARE_BYTES, dtype)[: times.size].reshape(times.shape)
    copy[...] = times
    return copy


def _fields_of(instances: Any) -> dict[str, Any]:
    fields = {}
    for index, each in enumerate(instances):
        if not isinstance(each, Instance):
            raise InputError(f"entry {index} is a {type(each).__name__}, among entries that are each an Instance")
    for name in ("processing_times", *EXTRAS):
        arrays = [getattr(each, name) for each in instances]
        for index, array in enumerate(arrays):
            if np.shape(array) != np.shape(arrays[0]):
                own, first = ("none" if each is None else each.shape for each in (array, arrays[0]))
                raise InputError(f"the {name.replace('_', ' ')} of entry {index} are {own}, and of entry 0 {first}")
        if arrays[0] is not None:
            fields[name] = np.array(arrays)
    for name in SHARED:
        fields[name] = getattr(instances[0], name)
        for index, each in enumerate(instances):
            own = getattr(each, name)
            if not (own == fields[name] if name == "speeds" else np.array_equal(own, fields[name])):
                raise InputError(f"all instances of a stack share their {name}, and entry {index} differs from entry 0")
    return fields


def _check_one_rule(fields: dict[str, Any], noun: str) -> None:
    """Lags let jobs overtake each other only in an instance that has parallel machines, or a job that skips a stage."""
    if "lags" not in features_of(fields) or "parallel_machines" in features_of(fields | {"skip_zeros": False}):
        return
    keeps_order = fields["processing_times"].all(axis=(1, 2))
    if keeps_order.any() and not keeps_order.all():
        raise InputError(
            f"with lags, jobs may overtake each other in {noun} {keeps_order.argmin()}, where some skip a stage, but "
            f"not in {noun} {keeps_order.argmax()}, where none does; keep those two kinds apart"
        )


def _checked_times(given: Any, noun: str) -> tuple[Array, float]:
    """A copy and its longest time. The usual arrays take two passes, as a stack may get only one order each."""
    times, most = given, None
    if type(given) is np.ndarray and given.ndim == 3:
        _check_size(given.shape, noun)
        if given.dtype in _BITS and (bits := given.view(_BITS[given.dtype]).max()) < _LIMITS[given.dtype]:
            most = bits.view(given.dtype) if given.dtype.kind == "f" else bits
    if most is None:
        times = numbers(given, "processing times", (noun, "job", "machine"))
        _check_size(times.shape, noun)
        times = times.astype(np.float32) if getattr(given, "dtype", None) == np.float32 else times
        most = times.max()
    longest = most.item()
    return padded(
        times, times.dtype if times.dtype.kind == "f" else np.uint16 if longest < 2**16 else np.int64
    ), longest


def _check_size(shape: tuple[int, ...], noun: str) -> None:
    count, jobs, machines = shape
    check_size(jobs, machines)
    if count < 1:
        raise InputError(f"there must be at least one {noun}")
    if count * jobs * machines > MAX_OPERATIONS:
        raise InputError(f"{count:,} {noun}s of {jobs} x {machines} are past the limit of {MAX_OPERATIONS:,} times")
