"""The algorithms by name. Each module is imported only when its algorithm is asked for."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any

from gpuflow.model.errors import InputError, one_of
from gpuflow.model.problem import Problem
from gpuflow.model.user_code import find_named, name_of, names_user_code
from gpuflow.runs.algorithm import Algorithm
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.parameters import Parameters
from gpuflow.runs.requests import Search
from gpuflow.runs.user_algorithm import UserAlgorithm
from gpuflow.runtime.interrupts import let_through
from gpuflow.runtime.stopwatch import stopwatch


@dataclass(frozen=True)
class BuiltIn(Algorithm):
    module: str
    driver: str
    parameters: str  # the name of its dataclass
    summary: str
    in_lock_step: bool = False  # its driver takes a `Cohort`, and not one run
    # For a driver that draws few numbers for each member: its batches in an iteration, given the count of jobs.
    batches: Callable[[int], int] = lambda jobs: 0
    # The versions in which a run with the same parameters came to go differently. Reports warn of cells that span one.
    changed_in: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        return self.summary

    @property
    def works_in_batches(self) -> bool:
        return self.iterations is not None

    def load(self) -> tuple[Callable[[Any, Any], Search[None]], type[Parameters]]:
        with stopwatch.running():
            module = importlib.import_module(f"gpuflow.{self.module}")
        return getattr(module, self.driver), getattr(module, self.parameters)

    def defaults(self) -> dict[str, Any]:
        return asdict(self.load()[1]())

    def parameter_help(self) -> list[tuple[str, str]]:
        return [
            (
                entry.name if entry.default is None else f"{entry.name}={entry.default}",
                "{meaning} [{valid}]".format(**entry.metadata),
            )
            for entry in fields(self.load()[1])
        ]

    def checked_params(self, name: str, given: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
        checked = self.load()[1].checked(name, given)
        checked.check_fit(problem)
        return dict(vars(checked))

    def entries_in_lock_step(self, params: Mapping[str, Any], problem: Problem) -> int | None:
        return self.load()[1](**params).entries(problem) if self.in_lock_step else None

    def requests_on_card(self, problem: Problem) -> int:
        return self.batches(problem.n_jobs)

    def descents_on_card(self, params: Mapping[str, Any], problem: Problem) -> int:
        return params["population"] if params.get("local_search") == "2-opt" and problem.has_plain_tails else 0

    def search(self, runs: Cohort, params: Mapping[str, Any]) -> Search[None]:
        driver, parameters = self.load()
        return driver(runs if self.in_lock_step else runs.runs[0], parameters(**params))


_in_lock_step = partial(BuiltIn, in_lock_step=True)

ALGORITHMS = {
    "auto": BuiltIn(
        "solver.auto",
        "auto",
        "Auto",
        "the best mix of the methods for the problem",
        fronts=True,
        proves=True,
        enumerates=True,
        gpu_joins=True,
        changed_in=("0.2.0", "0.3.0", "0.4.0", "0.5.0"),
    ),
    "ig": BuiltIn(
        "solver.ig",
        "iterated_greedy",
        "IteratedGreedy",
        "iterated greedy",
        proves=True,
        gpu_joins=True,
        changed_in=("0.2.0", "0.3.0", "0.4.0", "0.5.0"),
    ),
    "anneal": BuiltIn(
        "solver.anneal",
        "anneal",
        "Anneal",
        "simulated annealing",
        proves=True,
        gpu_joins=True,
        changed_in=("0.4.0", "0.5.0"),
    ),
    "beam": BuiltIn(
        "solver.beam",
        "iterative_beam",
        "IterativeBeam",
        "iterative beam search",
        proves=True,
        gpu_joins=True,
        changed_in=("0.4.0",),
    ),
    "exact": BuiltIn(
        "solver.exact",
        "exact",
        "Exact",
        "branch and bound, for proofs of a makespan",
        proves=True,
        gpu_joins=True,
        changed_in=("0.4.0",),
    ),
    "neh": BuiltIn(
        "solver.starts", "neh_alone", "Parameters", "Nawaz, Enscore and Ham's construction", constructive=True
    ),
    "cwa": _in_lock_step(
        "papers.whales",
        "hunt",
        "ChaoticWhales",
        "chaotic whales (Li et al.)",
        iterations=3000,
        batches=lambda jobs: 3,
        former_defaults={"chaos": "agents"},
    ),
    "woa": _in_lock_step(
        "papers.whales", "hunt", "Whales", "the same without chaos", iterations=3000, batches=lambda jobs: 2
    ),
    "dsoma": BuiltIn(
        "papers.dsoma",
        "dsoma",
        "Dsoma",
        "self-organising migration (Davendra et al.)",
        iterations=20,
        former_defaults={"local_search": "insertion", "overshoot": "drop", "step": "mode"},
    ),
    "cspbo": _in_lock_step(
        "papers.students",
        "spbo",
        "ChaoticStudents",
        "chaotic students (Sasmito and Pratiwi)",
        iterations=500,
        batches=lambda jobs: jobs,
        former_defaults={"chaos": "subject"},
    ),
    "spbo": _in_lock_step(
        "papers.students",
        "spbo",
        "Students",
        "the same with an ordinary generator",
        iterations=500,
        batches=lambda jobs: jobs,
    ),
    "pareto-spbo": _in_lock_step(
        "papers.students", "pareto_spbo", "Students", "students ranked by dominance", iterations=500, fronts=True
    ),
    "tlbo": _in_lock_step("papers.rivals", "tlbo", "Learners", "teaching and learning", iterations=500),
    "cuckoo": _in_lock_step("papers.rivals", "cuckoo", "Cuckoos", "cuckoo search", iterations=500),
    "squirrel": _in_lock_step("papers.rivals", "squirrel", "Squirrels", "squirrel search", iterations=500),
    "hdpso": _in_lock_step(
        "papers.swarms", "hdpso", "Swarm", "particle swarm on transpositions (Amallynda)", iterations=500
    ),
    "mpso": _in_lock_step(
        "papers.swarms", "mpso", "KeySwarm", "particle swarm on keys (Amallynda)", iterations=500, changed_in=("0.3.0",)
    ),
    "dabc": _in_lock_step(
        "papers.bees",
        "dabc",
        "DiscreteColony",
        "discrete bee colony (Panda et al.)",
        iterations=50,
        fronts=True,
        changed_in=("0.3.0",),
        former_defaults={"scouts": 2},
    ),
    "moabc": BuiltIn(
        "papers.bees",
        "moabc",
        "ParetoColony",
        "bee colony with an archive (Panda et al.)",
        iterations=50,
        fronts=True,
        changed_in=("0.3.0",),
    ),
}


def choose(algorithm: object) -> tuple[str, Algorithm]:
    """The name and the algorithm for a built-in name, `module:function`, or a driver."""
    if isinstance(algorithm, UserAlgorithm):
        return algorithm.name, algorithm
    if names_user_code(algorithm):
        with stopwatch.running():
            return algorithm, UserAlgorithm(algorithm, let_through(find_named, algorithm))
    if callable(algorithm):
        return name_of(algorithm), UserAlgorithm(name_of(algorithm), algorithm)
    try:
        name = one_of("algorithm", algorithm, ALGORITHMS)
    except InputError as error:
        raise InputError(f"{error}; or name your own as module:function") from None
    return name, ALGORITHMS[name]
