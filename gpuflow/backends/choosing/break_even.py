"""Which work suits a GPU, and how much sooner than the cores it would be done there, at given paces."""

from dataclasses import dataclass

from gpuflow.backends.choosing.paces import KEY_SECONDS, Paces
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem

DESCENT_ROUNDS = 4  # over the whole neighbourhood, in a typical descent
POPULATION_JOBS = 2048  # the most whose keys a warp's registers hold, to decode them
# A thread of the beam has 20 bytes of stack for each machine, and a card sets that aside for all that it can hold.
BEAM_MACHINES = 128
# A scan is never cut into launches, and Windows resets a display's card after 2 seconds.
LONGEST_SCAN_CELLS = 2 * 10**7  # of one thread
LONGEST_STEP_CELLS = 2 * 10**9  # in one scan of one chain; a longer one would overrun a time limit
FEWEST_JOBS = 12  # for a search; below this, every order can be tried
HARD_JOBS = 50  # a search of fewer is over before it has repaid starting a GPU


def suits_gpu(problem: Problem) -> bool:
    """The CPU has shortcuts for no-wait shops, setups and plants that the GPU lacks."""
    kind = problem.shop.kind
    return kind.has_shortcuts and not kind.is_plant and not kind.no_wait and problem.shop.setups is None


def suits_beam(problem: Problem) -> bool:
    return problem.n_machines <= BEAM_MACHINES


def suits_populations(problem: Problem) -> bool:
    return suits_gpu(problem) and problem.n_jobs <= POPULATION_JOBS


def suits_search(problem: Problem) -> bool:
    """Whether a GPU can add to a search with a time limit."""
    if problem.n_columns > 1 or problem.job_cost or not suits_gpu(problem) or problem.n_jobs < FEWEST_JOBS:
        return False
    passes = 3 * 512 if problem.rounded.has_tails else problem.n_jobs  # over the order, by all of a block's threads
    return passes * problem.shop.times.size <= LONGEST_STEP_CELLS


def seconds_saved_on_population(problem: Problem, members: int, paces: Paces) -> float:
    """By a GPU that keeps it, against one core, for one batch. Negative if it is the slower."""
    work = Work("scores", members, 0, members * problem.shop.times.size, members)
    return members * problem.n_jobs * KEY_SECONDS + work.seconds_saved(1, paces)


@dataclass(frozen=True)
class Work:
    """One call on orders from the host."""

    operation: str
    orders: int
    entries: int  # job numbers copied, both ways
    cells: float
    lanes: int  # of a card, that it can keep busy

    @classmethod
    def of_scores(cls, problem: Problem, orders: int, length: int) -> "Work":
        return cls("scores", orders, orders * length, orders * length * problem.n_machines, orders)

    @classmethod
    def of_moves(cls, problem: Problem, orders: int, length: int, kind: int, sources: int) -> "Work":
        cells = orders * sources * _cells_per_source(problem, length, kind)
        lanes = orders * sources * (1 if _has_tails(problem, kind) else length)
        return cls("moves", orders, orders * (length + 3 * sources), cells, lanes)

    @classmethod
    def of_descent(cls, problem: Problem, orders: int, length: int, kind: int) -> "Work":
        cells = orders * DESCENT_ROUNDS * length * _cells_per_source(problem, length, kind)
        lanes = orders * min(length, 32 if _has_tails(problem, kind) else 256)
        return cls("descend", orders, 2 * orders * length, cells, lanes)

    @classmethod
    def of_insertion(cls, problem: Problem, orders: int, length: int, placed: int) -> "Work":
        cells = orders * (length - placed) * _cells_per_source(problem, (length + placed) // 2, INSERTION)
        lanes = orders * (min(problem.n_machines, 32) if problem.has_tails else min(length, 256))
        return cls("insert", orders, 2 * orders * length, cells, lanes)

    @classmethod
    def of_two_opt(cls, problem: Problem, orders: int, length: int) -> "Work":
        """An exchange is ruled out after some of the jobs between its two. Here a lane is an order's whole warp."""
        cells = orders * DESCENT_ROUNDS * length**2 / 2 * min(length // 2, 16) * problem.n_machines
        return cls("two_opt", orders, 2 * orders * length, cells, orders)

    def seconds_saved(self, threads: int, paces: Paces) -> float:
        """By the GPU, against this many cores. Negative if it is the slower."""
        if not self.cells:
            return 0.0
        pace = paces.of[self.operation]
        on_cores = self.cells / (pace.core * min(threads, self.orders))
        computing = self.cells / min(pace.card, pace.lane * self.lanes)
        return on_cores - (self.seconds_around(paces) + computing)

    def seconds_around(self, paces: Paces) -> float:
        """That a card takes beside computing."""
        return paces.call_seconds + self.entries / paces.copied_entries


def _has_tails(problem: Problem, kind: int) -> bool:
    return kind == INSERTION and problem.has_tails


def _cells_per_source(problem: Problem, length: int, kind: int) -> int:
    """With tails, a target costs about as much as two jobs. Without, half of the order is run again for it."""
    return length * problem.n_machines * (2 if _has_tails(problem, kind) else max(1, length // 2))
