"""The algorithms by name. Each module is imported only when its algorithm is asked for."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpuflow.runs.parameters import Parameters
from gpuflow.runs.requests import Search
from gpuflow.simd.compilation import stopwatch


@dataclass(frozen=True)
class Algorithm:
    module: str
    driver: str
    parameters: str
    description: str
    iterations: int | None = None  # the paper's; without it, the default limit is a time
    fronts: bool = False  # takes a list of objectives
    proves: bool = False  # stops once its best order is proved optimal
    constructive: bool = False  # ends by itself
    has_chains: bool = False  # of iterated greedy, which a GPU can join

    def load(self) -> tuple[Callable[[Any, Any], Search[None]], type[Parameters]]:
        with stopwatch.running():
            module = importlib.import_module(f"gpuflow.{self.module}")
        return getattr(module, self.driver), getattr(module, self.parameters)


ALGORITHMS = {
    "auto": Algorithm(
        "solver.auto",
        "auto",
        "Auto",
        "the best mix of the methods for the problem",
        fronts=True,
        proves=True,
        has_chains=True,
    ),
    "ig": Algorithm("solver.ig", "iterated_greedy", "IteratedGreedy", "iterated greedy", proves=True, has_chains=True),
    "beam": Algorithm("solver.beam", "iterative_beam", "IterativeBeam", "iterative beam search", proves=True),
    "neh": Algorithm("solver.neh", "neh", "Parameters", "Nawaz, Enscore and Ham's construction", constructive=True),
    "cwa": Algorithm("papers.whales", "hunt", "ChaoticWhales", "chaotic whales (Li et al.)", 3000),
    "woa": Algorithm("papers.whales", "hunt", "Whales", "the same with an ordinary generator", 3000),
    "dsoma": Algorithm("papers.dsoma", "dsoma", "Dsoma", "self-organising migration (Davendra et al.)", 20),
    "cspbo": Algorithm("papers.students", "spbo", "ChaoticStudents", "chaotic students (Sasmito and Pratiwi)", 500),
    "spbo": Algorithm("papers.students", "spbo", "Students", "the same with an ordinary generator", 500),
    "pareto-spbo": Algorithm(
        "papers.students", "pareto_spbo", "Students", "students ranked by dominance", 500, fronts=True
    ),
    "tlbo": Algorithm("papers.rivals", "tlbo", "Learners", "teaching and learning", 500),
    "cuckoo": Algorithm("papers.rivals", "cuckoo", "Cuckoos", "cuckoo search", 500),
    "squirrel": Algorithm("papers.rivals", "squirrel", "Squirrels", "squirrel search", 500),
    "hdpso": Algorithm("papers.swarms", "hdpso", "Swarm", "particle swarm on transpositions (Amallynda)", 500),
    "mpso": Algorithm("papers.swarms", "mpso", "KeySwarm", "particle swarm on keys (Amallynda)", 500),
    "dabc": Algorithm("papers.bees", "dabc", "DiscreteColony", "discrete bee colony (Panda et al.)", 50, fronts=True),
    "moabc": Algorithm(
        "papers.bees", "moabc", "ParetoColony", "bee colony with an archive (Panda et al.)", 50, fronts=True
    ),
}
