"""Which processor should do a piece of work that comes from the host.

The rates are estimates for a mid-range card beside recent cores. `gpuflow doctor --self-test` measures the sizes at
which the two break even, and prints them beside those that follow from these rates.
"""

from dataclasses import dataclass

from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem

CORE_CELLS = 1e10  # a second; a cell is one job on one machine
GPU_CELLS = 4e11  # a second, with every thread busy
GPU_THREAD_CELLS = 1e8  # a second, for one thread
COPIED_ENTRIES = 2e9  # job numbers a second, from pageable memory
CALL_SECONDS = 2e-4  # for the launches and waits of one call
START_SECONDS = 2.0  # to import CuPy, make a context and load kernels
DESCENT_ROUNDS = 4  # over the whole neighbourhood, in a typical descent
CORE_KEY_SECONDS = 1e-9  # to update and decode a key
POPULATION_JOBS = 4096  # the most whose keys a block's shared memory holds, to decode them
# A thread of the beam has 20 bytes of stack for each machine, and a card sets that aside for all that it can hold.
BEAM_MACHINES = 128
# A scan is never cut into launches, and Windows resets a display's card after 2 seconds.
LONGEST_SCAN_CELLS = 2 * 10**7  # of one thread


def suits_gpu(problem: Problem) -> bool:
    """The CPU has shortcuts for no-wait shops and for setups that the GPU lacks."""
    kind = problem.shop.kind
    return kind.has_cuda_kernel and not kind.no_wait and problem.shop.setups is None


def suits_beam(problem: Problem) -> bool:
    return problem.n_machines <= BEAM_MACHINES


def suits_populations(problem: Problem) -> bool:
    return suits_gpu(problem) and problem.n_jobs <= POPULATION_JOBS


def seconds_saved_on_population(problem: Problem, members: int) -> float:
    """By a GPU that keeps it, against one core, for one batch. Negative if it is the slower."""
    keys, cells = members * problem.n_jobs, members * problem.shop.times.size
    on_gpu = CALL_SECONDS + cells / min(GPU_CELLS, GPU_THREAD_CELLS * members)
    return keys * CORE_KEY_SECONDS + cells / CORE_CELLS - on_gpu


@dataclass(frozen=True)
class Work:
    orders: int
    entries: int  # job numbers copied, both ways
    cells: float
    gpu_threads: int  # that it can keep busy

    @classmethod
    def of_scores(cls, problem: Problem, orders: int, length: int) -> "Work":
        return cls(orders, orders * length, orders * length * problem.n_machines, orders)

    @classmethod
    def of_moves(cls, problem: Problem, orders: int, length: int, kind: int, sources: int) -> "Work":
        cells = orders * sources * _cells_per_source(problem, length, kind)
        threads = orders * sources * (1 if _has_tails(problem, kind) else length)
        return cls(orders, orders * (length + 3 * sources), cells, threads)

    @classmethod
    def of_descent(cls, problem: Problem, orders: int, length: int, kind: int) -> "Work":
        cells = orders * DESCENT_ROUNDS * length * _cells_per_source(problem, length, kind)
        return cls(orders, 2 * orders * length, cells, orders * min(length, 32 if _has_tails(problem, kind) else 256))

    @classmethod
    def of_insertion(cls, problem: Problem, orders: int, length: int, placed: int) -> "Work":
        cells = orders * (length - placed) * _cells_per_source(problem, (length + placed) // 2, INSERTION)
        threads = min(problem.n_machines, 32) if problem.has_tails else min(length, 256)
        return cls(orders, 2 * orders * length, cells, orders * threads)

    @classmethod
    def of_two_opt(cls, problem: Problem, orders: int, length: int) -> "Work":
        """An exchange is ruled out after some of the jobs between its two. In simulation, an order's warp has the pace
        of two threads, and a card holds some 700 of them."""
        cells = orders * DESCENT_ROUNDS * length**2 / 2 * min(length // 2, 16) * problem.n_machines
        return cls(orders, 2 * orders * length, cells, 2 * min(orders, 700))

    def seconds_saved(self, threads: int) -> float:
        """By the GPU, against this many cores. Negative if it is the slower."""
        if not self.cells:
            return 0.0
        on_cores = self.cells / (CORE_CELLS * min(threads, self.orders))
        computing = self.cells / min(GPU_CELLS, GPU_THREAD_CELLS * self.gpu_threads)
        return on_cores - (CALL_SECONDS + self.entries / COPIED_ENTRIES + computing)


def _has_tails(problem: Problem, kind: int) -> bool:
    return kind == INSERTION and problem.has_tails


def _cells_per_source(problem: Problem, length: int, kind: int) -> int:
    """With tails, a target costs about as much as two jobs. Without, half of the order is run again for it."""
    return length * problem.n_machines * (2 if _has_tails(problem, kind) else max(1, length // 2))
