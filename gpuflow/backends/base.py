"""The backend protocol.

Its operations are evaluate (`scores`), moves (`best_moves`), descend, insert (`insert_rest`), greedy (`chains`), anneal
(`annealers`), beam, two_opt, tree and dispatch. Each of the first six has a file of that name in reference/, cpu/,
cuda/ and kernels/. cpu/ has the others too, and a backend that lacks one borrows it. The first four, and two_opt, give
the very same answers everywhere.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpuflow.backends.beam import Beam
from gpuflow.backends.chains import Chains, FreeChains, Greedy
from gpuflow.backends.tree import Tree
from gpuflow.model.arrays import Array
from gpuflow.model.errors import BackendError, InputError
from gpuflow.model.orders import check_rows
from gpuflow.model.problem import Problem
from gpuflow.model.recurrence import start_times

DESCENT_BLOCK = 32  # source positions that one step of a descent looks at


class NoDevice(BackendError):
    """There is no GPU, or no driver or package for it."""


class DeviceError(BackendError):
    """A GPU failed in its work: it ran out of memory, or was lost."""


class WrongAnswers(BackendError):
    def __init__(self) -> None:
        super().__init__("its answers differ from the CPU's; please report `gpuflow doctor --self-test`")


class GpuWarning(UserWarning):
    """A GPU failed, and the work went on or ended without it."""


class Rule(NamedTuple):
    """A dispatching rule; `solver/dispatch.py` has its formula."""

    k: float  # the slack, in mean processing times, at which a job's urgency has fallen to 1 / e
    work_share: float  # how much a job's own work counts, beside the idle time that it causes
    breadth: int  # of the jobs left, how many are looked at for each place


class Backend(ABC):
    """Scores orders for one problem. Safe to call from several threads.

    Orders are int32, batch x length. A sequence shorter than the instance is a partial order.
    """

    name: str
    has_kernels = True  # if not, solvers leave out the operations that it would have to borrow, and compile
    defers_compiling = False  # if so, the work is expected to be too small to repay it
    quick_cells: float  # cells (one job on one machine) that take a few milliseconds at most
    chunk_entries: ClassVar[int] = 1 << 21  # job numbers held in a temporary batch

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        self.problem = problem
        self.threads, self.device = threads, device
        # Set from another thread to end operations early. What is left undone scores `problem.worst`.
        self.halt = np.zeros(1, np.int64) if halt is None else halt

    @property
    def served_by(self) -> str:
        """The name of the backend that did the latest operation."""
        return self.name

    def for_problem(self, problem: Problem) -> "Backend":
        """A backend like this one, and halted with it, for a related problem."""
        return self if problem is self.problem else type(self)(problem, self.threads, self.halt, self.device)

    @abstractmethod
    def scores(self, orders: Array, check: bool = False) -> Array:
        """Batch x columns. With `check`, the first row that is no permutation raises `InvalidRow`."""

    @abstractmethod
    def host_scores(self, orders: Array, check: bool = False) -> Array:
        """`scores` for a few orders, which neither a halt nor a failing GPU can spoil."""

    def check(self, orders: Array) -> None:
        """The first row that is no permutation raises `InvalidRow`. Nothing is scored."""
        for part in self.chunks(*orders.shape):
            check_rows(orders[part], part.start)

    @abstractmethod
    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        """For each order and each source position in [first, last): the best target and its score.

        An insertion may go to any position; an exchange or reversal looks from the source onward. Staying
        put counts as a move, and the lowest target wins a tie.
        """

    @abstractmethod
    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        """Local optima of the orders, their scores, and how many neighbours each looked at.

        Blocks of source positions take turns, and each makes its best move if that improves the order.
        """

    @abstractmethod
    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        """As `descend`, by first improvement, for a makespan that has tails and no setups.

        A sweep tries each position with each later one, and makes every exchange that is no worse as it comes to it.
        Sweeps go on until one has gained nothing.
        """

    @abstractmethod
    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        """Put the jobs from position `placed` on, one by one, each at its best place among those before it.

        Gives the orders and their scores. On a halt the jobs not yet placed stay where they are.
        """

    @abstractmethod
    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        """Iterated greedy chains, as many as keep this backend busy and can each get far in the `seconds`."""

    @abstractmethod
    def annealers(self, seed: int, population: int = 1) -> Chains:
        """Chains of simulated annealing, whose temperature is the tau of `annealing.py`.

        A backend that can runs about `population` of them, or more if that is what keeps it busy.
        """

    @abstractmethod
    def dispatch(self, order: Array, rule: Rule) -> Array:
        """The order that the rule builds from jobs that wait in this order. A halt leaves the rest waiting."""

    @abstractmethod
    def beam(self, width: int, mirrored: bool) -> Beam:
        """Room for one pass of at most this width, over the shop or its mirror."""

    @abstractmethod
    def widest_beam(self, memory: int) -> int:
        """The width that fits in so many bytes of the host's. On a GPU, what is free there counts instead."""

    @abstractmethod
    def tree(self) -> Tree:
        """Branch and bound for the makespan, on all threads."""

    def gpu_chains(self, problem: Problem, make: Callable[["Backend"], Chains]) -> FreeChains | None:
        """More chains, on a GPU beside this backend's own, if it has one to spare. Their user checks their answers."""
        return None

    def gpu_for_beam(self) -> "Backend | None":
        """A GPU beside this backend, if it has one to spare whose beam search has passed a check."""
        return None

    def drop_gpu(self, error: Exception) -> None:
        """That GPU has failed. Warn, and go on without it."""
        raise error

    def starts(self, orders: Array) -> Array:
        """When each operation starts, in ticks: batch x jobs x machines. The orders have been checked."""
        return start_times(self.problem.shop, orders)

    def scores_by_each_kernel(self, orders: Array) -> list[Array]:
        """For self-checks: the scores from every kernel that a batch might go to, whatever its size."""
        return [self.scores(orders, check=True)]

    def device_values(self, orders: Any, several: bool) -> Any:
        """What `Evaluator` gives for a device array of orders."""
        raise self._no_device_arrays()

    def device_timetables(self, orders: Any) -> tuple[Any, Any, Any]:
        """Start, completion and departure times for a device array of orders."""
        raise self._no_device_arrays()

    def device_moves(self, kind: int, orders: Any) -> tuple[Any, Any]:
        """The best target from each position of a device array of orders, and its value."""
        raise self._no_device_arrays()

    def _no_device_arrays(self) -> InputError:
        return InputError(
            f"the {self.name} backend cannot do this for device arrays; use backend='cuda', or copy them to the host"
        )

    def chunks(self, count: int, length: int) -> Iterator[slice]:
        """Slices of `count` rows that keep temporaries small. They end early on a halt."""
        step = max(1, self.chunk_entries // max(length, self.problem.n_machines))
        for start in range(0, count, step):
            if self.halt[0]:
                return
            yield slice(start, min(start + step, count))
