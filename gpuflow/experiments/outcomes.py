"""A store's runs, re-evaluated and reduced to what a report needs. Only one instance is in memory whole."""

import json
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from gpuflow import backends
from gpuflow.decision.front import hypervolume, reference_point
from gpuflow.evaluation.evaluator import Evaluator
from gpuflow.experiments import indicators
from gpuflow.experiments.histories import EVALUATIONS, ITERATIONS, SECONDS, Histories
from gpuflow.experiments.store import Store
from gpuflow.formats.builtin import identify, published
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import is_list, user_code_in
from gpuflow.model.problem import Problem
from gpuflow.model.schedule import are_sound
from gpuflow.model.user_code import names_user_code

FRACTIONS = np.geomspace(0.001, 1, 61)  # of a run's effort or iterations, at which convergence is sampled
EFFORTS = np.geomspace(1e-6, 1e14, 20 * 20 + 1)  # seconds or evaluations, likewise
INDICATORS = ("IGD+", "epsilon")
MOST_FRONT_PLOTS = 6
CHUNK = 2000  # runs re-evaluated at a time
COPIED = (
    "seconds",
    "iterations",
    "evaluations",
    "stop_reason",
    "optimal",
    "lower_bound",
    "backend",
    "hardware",
    "version",
)


@dataclass(slots=True)
class Outcome:
    label: str
    seed: int
    value: float  # for a front, its hypervolume
    details: tuple[Any, ...]  # the columns in COPIED
    order: bytes
    choices: bytes | None  # of machines or factories, where the order does not give the plan
    levels: bytes | None  # of a user's shop's choices
    deviation: float = np.nan  # % worse than the reference
    to_target: float = np.inf  # its effort until it reached its instance's
    indicators: tuple[float, ...] = ()  # of a front

    @property
    def seconds(self) -> float:
        return self.details[0]

    @property
    def evaluations(self) -> int:
        return self.details[2]


class Curves(NamedTuple):
    """The best value so far, as a mean over the runs of a label on an instance."""

    by_share: Array  # at the FRACTIONS of each run's effort
    by_effort: Array  # at the EFFORTS
    iterations: Array  # the FRACTIONS of each run's
    by_iteration: Array  # at those


class JointFront(NamedTuple):
    """The points that no run on an instance dominates."""

    values: Array
    orders: Array  # of one run that found each
    finds: Array  # how many runs did


@dataclass
class InstanceOutcomes:
    instance: Instance
    by_label: dict[str, list[Outcome]]
    best_found: float
    best_known: float | None
    ronconi: float | None
    known_as: str  # the name of the published instance that it is, if any
    has_own_target: bool = False  # from the config
    curves: dict[str, Curves] = field(default_factory=dict)  # by label
    coverages: dict[tuple[str, str], float] = field(default_factory=dict)  # by one label, of another's fronts
    front: JointFront | None = None
    extents: dict[str, Array] = field(default_factory=dict)  # by label: a front's mean size, and mean least values

    @property
    def size(self) -> str:
        return f"{self.instance.n_jobs}x{self.instance.n_machines}"

    @property
    def runs(self) -> list[Outcome]:
        return [run for runs in self.by_label.values() for run in runs]

    @property
    def reference(self) -> float:
        return self.best_found if self.best_known is None else self.best_known


@dataclass
class Outcomes:
    description: dict[str, Any]
    factors: dict[str, dict[str, Any]]  # by label, in the order of the config
    settings: dict[tuple[str, str], dict[str, Any]]  # by instance and label
    instances: list[InstanceOutcomes] = field(default_factory=list)
    failures: list[tuple[str, str, int, str]] = field(default_factory=list)
    fronts: dict[str, dict[str, Array]] = field(default_factory=dict)  # each label's best, by instance

    @property
    def has_fronts(self) -> bool:
        return is_list(self.description["objective"])

    @property
    def has_user_code(self) -> bool:
        return names_user_code(self.description["shop"]) or bool(user_code_in(self.description["objective"]))

    @cached_property
    def effort(self) -> str:
        """What the runs are compared by, as an attribute of theirs."""
        settings = self.settings.values()
        is_counted = any(each["evaluations"] for each in settings) and not any(each["time_limit"] for each in settings)
        return "evaluations" if is_counted else "seconds"

    @property
    def least_effort(self) -> float:
        """That a chart shows."""
        return 1 if self.effort == "evaluations" else 1e-4

    @property
    def clocks(self) -> dict[tuple[str, str], str]:
        """By instance and label, for those that have runs with a time limit."""
        used = ((each.instance.name, label) for each in self.instances for label in each.by_label)
        return {cell: clock for cell in used if (clock := self.settings[cell]["clock"])}

    @property
    def reference_text(self) -> str:
        """What deviations are measured from."""
        if self.has_fronts:
            return "the largest hypervolume found in this campaign"
        unknown = sum(each.best_known is None for each in self.instances)
        if unknown == len(self.instances):
            return "the best value found in this campaign"
        return "the best-known value" + f" (for {unknown:,} instances without one, the best found here)" * bool(unknown)

    @property
    def measure(self) -> str:
        """The same, for an axis."""
        known = {each.best_known is not None for each in self.instances}
        reference = "best known" if all(known) else "best known or found" if any(known) else "best found"
        return "% below best hypervolume" if self.has_fronts else f"% above {reference}"

    @property
    def labels(self) -> list[str]:
        return [label for label in self.factors if any(label in each.by_label for each in self.instances)]

    def worse_by(self, values: Any, reference: float) -> Any:
        """Percent worse than the reference. Against a reference of 0, only 0 has such a figure."""
        excess = (reference - values if self.has_fronts else values - reference) * 100.0
        return excess / abs(reference) if reference else np.where(excess == 0, 0.0, np.nan)[()]


def gather(store: Store) -> Outcomes:
    outcomes = Outcomes(store.description(), store.factors(), store.settings(), failures=store.failures())
    for instance, best_known in store.instances():
        _add_instance(outcomes, store, instance, best_known)
    return outcomes


def _add_instance(outcomes: Outcomes, store: Store, instance: Instance, best_known: float | None) -> None:
    objective, shop = outcomes.description["objective"], outcomes.description["shop"]
    by_label: dict[str, list[Outcome]] = defaultdict(list)
    sums: dict[str, list[Any]] = defaultdict(lambda: [0] * len(Curves._fields))  # of the curves, over the runs
    fronts: list[tuple[Outcome, Array, bytes]] = []
    given = [each["target"] for (name, _), each in outcomes.settings.items() if name == instance.name]
    own_target = max((target for target in given if target is not None), default=None)
    values = [] if outcomes.has_fronts else store.values(instance.name)
    target = float(np.median(values)) if own_target is None and values else own_target
    cursor = store.runs(instance.name)
    while chunk := cursor.fetchmany(CHUNK):
        rows = [dict(zip(row.keys(), row)) for row in chunk if not row["error"]]
        if not outcomes.has_user_code:  # and otherwise the worker has, since a report runs none of that
            _verify(instance, objective, shop, rows)
        for label, group in groupby(rows, lambda row: row["label"]):
            own = list(group)
            runs = list(map(_outcome_of, own))
            by_label[label] += runs
            if target is None:
                fronts += [
                    (run, np.array(json.loads(row["front_values"])), row["front_orders"]) for run, row in zip(runs, own)
                ]
                continue
            histories = Histories.of([row["history"] for row in own])
            column = EVALUATIONS if outcomes.effort == "evaluations" else SECONDS
            for run, effort in zip(runs, histories.first_at(target, column).tolist()):
                run.to_target = effort
            sums[label] = [total + curve for total, curve in zip(sums[label], _summed_curves(histories, own, column))]
    if not by_label:
        return
    is_blocking = (objective, shop) == ("makespan", "blocking")
    ronconi = published(instance, "ronconi_blocking_makespan") if is_blocking else None
    known = None if fronts else best_known
    found = InstanceOutcomes(
        instance, dict(by_label), 0, known, ronconi, identify(instance) or "", own_target is not None
    )
    if fronts:
        _add_fronts(outcomes, found, fronts)
    found.best_found = (max if fronts else min)(outcome.value for outcome in found.runs)
    for outcome in found.runs:
        outcome.deviation = float(outcomes.worse_by(outcome.value, found.reference))
    found.curves = {label: Curves(*(total / len(by_label[label]) for total in own)) for label, own in sums.items()}
    outcomes.instances.append(found)


def _outcome_of(row: dict[str, Any]) -> Outcome:
    details = tuple([sys.intern(cell) if type(cell := row[key]) is str else cell for key in COPIED])
    plan = row["job_order"], row.get("choices"), row.get("levels")  # an older store lacks those
    return Outcome(sys.intern(row["label"]), row["seed"], json.loads(row["value"]), details, *plan)


def _summed_curves(histories: Histories, rows: list[dict[str, Any]], effort: int) -> Curves:
    steps = histories.steps
    spent = np.array([max(row["seconds" if effort == SECONDS else "evaluations"], 1e-9) for row in rows])
    iterations = np.array([row["iterations"] for row in rows])
    by_share = np.searchsorted(FRACTIONS, (steps[:, effort] - 1e-6) / spent[histories.runs])
    by_iteration = np.searchsorted(FRACTIONS, steps[:, ITERATIONS] / np.maximum(iterations, 1)[histories.runs], "right")
    return Curves(
        by_share=histories.summed_best(by_share, len(FRACTIONS)),
        by_effort=histories.summed_best(np.searchsorted(EFFORTS, steps[:, effort]), len(EFFORTS)),
        iterations=np.ceil(FRACTIONS * iterations[:, None]).sum(axis=0),
        by_iteration=histories.summed_best(by_iteration, len(FRACTIONS)),
    )


def _add_fronts(outcomes: Outcomes, found: InstanceOutcomes, fronts: list[tuple[Outcome, Array, bytes]]) -> None:
    """Each run's value becomes its hypervolume."""
    import moocore

    everything = np.concatenate([values for _, values, _ in fronts])
    corner, extents = reference_point(everything), defaultdict(list)
    for outcome, values, _ in fronts:
        outcome.value = hypervolume(values, corner)
        extents[outcome.label].append([len(values), *values.min(axis=0)])
    found.extents = {label: np.mean(rows, axis=0) for label, rows in extents.items()}
    if len(outcomes.fronts) < MOST_FRONT_PLOTS:
        rising = sorted(fronts, key=lambda front: front[0].value)
        outcomes.fronts[found.instance.name] = {outcome.label: values for outcome, values, _ in rising}
    points, firsts, finds = np.unique(everything, axis=0, return_index=True, return_counts=True)
    kept = moocore.is_nondominated(points.astype(np.float64)) if points.shape[1] > 1 else np.arange(len(points)) == 0
    orders = np.frombuffer(b"".join(orders for *_, orders in fronts), "<i4").reshape(len(everything), -1)
    found.front = JointFront(points[kept], orders[firsts[kept]], finds[kept])
    by_seed: dict[str, dict[int, Array]] = defaultdict(dict)
    for outcome, values, _ in fronts:
        outcome.indicators = indicators.distances(values, found.front.values)
        by_seed[outcome.label][outcome.seed] = values
    found.coverages = indicators.mean_coverages(by_seed)


def choices_from(stored: bytes, instance: Instance) -> Array:
    return np.frombuffer(stored, "<i4").reshape(-1, instance.n_jobs)


def _value_with_choices(problem: Problem, order: Array, stored: bytes) -> Any:
    """Whatever they are, the reference makes a feasible schedule of them."""
    choices = choices_from(stored, problem.instance)
    if not are_sound(problem.shop, choices):
        raise ValueError("a job is in no factory, or on no machine")
    return problem.values(backends.create("numpy", problem).scores_with(order, choices))[0]


def _verify(instance: Instance, objective: Any, shop: str, rows: list[Any]) -> None:
    """Score the stored orders again, with the reference and not with the kernels that found them."""
    if not rows:
        return
    owners, blobs, claims = [], [], []
    for row in rows:
        stored = [json.loads(row["value"]), *json.loads(row["front_values"] or "[]")]
        owners += [row] * len(stored)
        claims += stored
        blobs.append(row["job_order"] + (row["front_orders"] or b""))
    try:
        orders = np.frombuffer(b"".join(blobs), "<i4").reshape(len(claims), instance.n_jobs)
        values = Evaluator(instance, objective, shop, backend="numpy")(orders)
        for at, row in enumerate(owners):
            if row.get("choices"):
                values[at] = _value_with_choices(Problem.of(instance, objective, shop), orders[at], row["choices"])
    except ValueError as error:
        raise InputError(f"the store is damaged: the orders of {instance.name} cannot be evaluated ({error})") from None
    tolerance = 1e-9 * np.abs(values) if values.dtype.kind == "f" else 0
    if (wrong := (np.abs(values - np.array(claims)) > tolerance).reshape(len(claims), -1).any(axis=1)).any():
        row = owners[at := int(wrong.argmax())]
        raise InputError(
            f"the store is damaged: {row['label']} on {instance.name}, seed {row['seed']}, is stored as {claims[at]}, "
            f"but its order evaluates to {values[at]}"
        )
