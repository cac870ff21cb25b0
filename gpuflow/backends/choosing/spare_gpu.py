"""The one way in which a GPU joins the cores: when it starts, how it is checked, and going on without it."""

import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.util import find_spec
from typing import Generic, TypeVar

from gpuflow.backends import registry
from gpuflow.backends.choosing import paces
from gpuflow.backends.choosing.hardware import card_of
from gpuflow.backends.choosing.paces import Paces
from gpuflow.backends.protocol.base import Backend
from gpuflow.model.arrays import Array
from gpuflow.model.errors import GpuWarning, NoDevice, WrongAnswers
from gpuflow.model.orders import InvalidRow
from gpuflow.runtime.stopwatch import stopwatch

Side = TypeVar("Side")
T = TypeVar("T")


class SpareGpu(Generic[Side]):
    """A side is what does the work on one processor, such as a backend. The card's is made when it is first needed.

    Each operation is checked against the cores before the card first does it. A card that fails in any way is dropped.
    """

    def __init__(
        self, cores: Side, start: Callable[[], Side], device: int | None, *,
        name: str = "cuda", halt: Array | None = None, checked: set[object] | None = None,
    ) -> None:  # fmt: skip
        """`checked` holds the operations that need no more checks, and may be shared with later objects."""
        self.name = name
        self.has_failed = False
        self._cores = cores
        self._start = start
        self._device = device
        self._halt = [0] if halt is None else halt
        self._checked = set() if checked is None else checked
        self._card: Side | None = None
        self._starting = threading.Lock()
        self._is_there = device is not None or is_installed("cupy" if name == "cuda" else "numba_cuda")
        self._seconds_forgone = 0.0 if device is None else math.inf
        self._knows_card = name != "cuda"  # only CuPy tells its size
        self._paces = [paces.guessed(paces.USUAL_CARD)] if self._knows_card else []  # those that it may have

    @property
    def may_join(self) -> bool:
        return self._is_there and not self.has_failed

    @property
    def has_joined(self) -> bool:
        return self._card is not None and not self.has_failed

    def joins_search_of(self, seconds: float) -> bool:
        return self.may_join and (self._device is not None or seconds >= paces.SHORTEST_SEARCH_SECONDS)

    def repays(self, seconds_saved: Callable[[Paces], float]) -> bool:
        """Whether to give it a piece of work. It is started once it would have saved the time that this takes."""
        if not self.may_join:
            return False
        self._paces = self._paces or paces.possible()
        saved = max(map(seconds_saved, self._paces))
        is_due = saved > 0 and self._seconds_forgone + saved >= paces.START_SECONDS
        if is_due and not self._knows_card:
            self._ask_which_card()
            return self.repays(seconds_saved)
        self._seconds_forgone += max(0.0, saved)
        return is_due

    def attempt(
        self, work: Callable[[Side], T], operation: object = None, check: Callable[[Side, Side], bool] | None = None
    ) -> T | None:
        """What the work gives on the card's side, or None if the cores must do it."""
        if self.may_join:
            with self.guard():
                card = self.trusted(operation, check)
                return None if self._halt[0] else work(card)
        return None

    def trusted(self, operation: object = None, check: Callable[[Side, Side], bool] | None = None) -> Side:
        """The card's side, started and checked. A failure is raised, as it must be for arrays that are on the card."""
        if self._card is None:
            with stopwatch.running(), self._starting:
                self._card = self._start() if self._card is None else self._card
        if check and operation not in self._checked:
            with stopwatch.running(), _as_wrong_answers():
                agrees = check(self._card, self._cores)
            if self._halt[0]:  # which cut the check short
                return self._card
            if not agrees:
                raise WrongAnswers
            self._checked.add(operation)
        return self._card

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Around all work of the card's. Whatever a driver or compiler throws, the cores can go on."""
        try:
            with _as_wrong_answers():
                yield
        except Exception as error:
            is_news = not self.has_failed and (self._device is not None or not isinstance(error, NoDevice))
            self.has_failed = True
            if is_news:
                warnings.warn(f"the {self.name} backend failed, so the CPU goes on alone: {error}", GpuWarning, 4)

    def _ask_which_card(self) -> None:
        with self.guard(), stopwatch.running():
            self._paces = [paces.of_card(card_of(self._device))]
            self._knows_card = True


def beside(cores: Backend, device: int | None, checked: set[object] | None = None) -> SpareGpu[Backend]:
    """For the problem of a backend, and halted with it."""
    name = "numba-cuda" if cores.problem.job_cost and not cores.problem.program else "cuda"
    start = partial(registry.create, name, cores.problem, cores.threads, device, cores.halt)
    return SpareGpu(cores, start, device, name=name, halt=cores.halt, checked=checked)


@contextmanager
def _as_wrong_answers() -> Iterator[None]:
    """A user's orders are not checked here, so a bad one is the card's own."""
    try:
        yield
    except InvalidRow:
        raise WrongAnswers from None


def is_installed(package: str) -> bool:
    return package in sys.modules or _is_on_path(package)


@cache
def _is_on_path(package: str) -> bool:
    return find_spec(package) is not None
