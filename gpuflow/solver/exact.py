"""Branch and bound for makespan (Gmys et al. 2020), beside a beam search that looks for a better order to prove."""

import math
import time
from dataclasses import dataclass
from functools import partial

from gpuflow.backends.protocol.tree import MOST_JOBS
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam
from gpuflow.solver.fallback import set_fallback_aside
from gpuflow.solver.greedy_settings import GreedySettings, IteratedGreedy
from gpuflow.solver.polish import Polish
from gpuflow.solver.proof.cluster import ClusterProof
from gpuflow.solver.proof.cores import CoreProof
from gpuflow.solver.proof.forecast import Forecast
from gpuflow.solver.proof.gpu import GpuProof
from gpuflow.solver.proof.ledger import Ledger
from gpuflow.solver.proof.trials import LAST_GROWTH

START_WIDTH = 200
TREE_NODES_PER_BEAM_NODE = 8  # which gives the beam about a third of the time, while no proof is near
WIDTH_PER_ITERATION = 4  # of a pass, for the iterated greedy after it, which then takes about as long
MOST_POLISH = 1000  # iterations, beyond which the time is better spent on the tree
PATIENT_SECONDS = 30  # a longer run has time for many small trials
IDLE_ROUND = 0.02  # seconds, while a cluster does the search


@dataclass(frozen=True)
class Exact(beam.IterativeBeam):
    def check_fit(self, problem: Problem) -> None:
        if not fits(problem):
            raise InputError(
                f"exact takes the makespan of up to {MOST_JOBS} jobs, in the permutation or blocking shop, "
                f"without release dates or setup times{beam.plant_note(problem)}; use auto"
            )


def fits(problem: Problem) -> bool:
    has_tree = problem.shop.kind.has_tails and problem.shop.is_plain
    return has_tree and problem.is_only(MAKESPAN) and problem.n_jobs <= MOST_JOBS


def exact(run: RunState, params: Exact) -> Search[None]:
    """An iteration is a round of the tree, or a pass of the beam that looks for a better order to prove."""
    yield Evaluate(priority_order(run.problem)[None])
    yield from set_fallback_aside(run)
    beams = beam.BeamSearch(run, params.memory)
    # The beam's narrow passes come again with each resumption, and would take up the whole of a short one.
    head_start = START_WIDTH * run.n_jobs if run.proof() else 0  # of the tree, in nodes
    ledger = Ledger(run, is_patient=run.is_timed and run.seconds > PATIENT_SECONDS)
    cores, forecast = CoreProof(run, ledger), Forecast(run, ledger)
    polish = Polish(run, GreedySettings.of(run.problem.rounded, IteratedGreedy()), seed=0)  # a proof repeats
    with ClusterProof(run, ledger) as cluster, GpuProof(run, ledger) as gpu:
        if run.scheduler is not None:
            cluster.join(run.scheduler)
        for _ in run.iterations():
            if not cluster.is_working:
                gpu.join_if_due()
            if run.optimal or ledger.is_over:
                return
            if forecast.is_due:
                yield Compute(partial(forecast.renew, cores.tree))
            is_beams_turn = ledger.nodes >= head_start and _is_beams_turn(run, beams, ledger)
            if is_beams_turn and (yield from beams.next_pass(0.97, math.inf)):
                if not run.optimal:
                    iterations = min(beams.latest_width // WIDTH_PER_ITERATION + 1, MOST_POLISH)
                    yield Compute(partial(polish.of, run.best[0], iterations))
                continue
            if cluster.is_working:
                yield Compute(partial(time.sleep, IDLE_ROUND))
            else:
                yield from cores.next_round()


def _is_beams_turn(run: RunState, beams: beam.BeamSearch, ledger: Ledger) -> bool:
    is_far = ledger.nodes_needed() > LAST_GROWTH * ledger.nodes
    share = ledger.nodes // TREE_NODES_PER_BEAM_NODE if is_far else 0
    return beams.nodes < START_WIDTH * run.n_jobs + share and beam.fits(run.problem)
