"""A store's runs, re-evaluated and reduced to what a report needs. Only one instance is in memory whole."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpuflow import backends
from gpuflow.decision.front import hypervolume, reference_point
from gpuflow.evaluation.evaluator import Evaluator
from gpuflow.experiments.store import Store
from gpuflow.formats.builtin import identify, published
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import is_list, user_code_in
from gpuflow.model.problem import Problem
from gpuflow.model.schedule import are_sound
from gpuflow.model.user_code import names_user_code

FRACTIONS = np.geomspace(0.001, 1, 61)  # of a run's time or iterations, at which convergence is sampled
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

    @property
    def seconds(self) -> float:
        return self.details[0]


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
    progress: dict[str, Array] = field(default_factory=dict)  # by label: iterations, and the mean best value by then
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
    curves: dict[str, list[Array]] = field(default_factory=lambda: defaultdict(list))  # one for each instance
    fronts: dict[str, dict[str, Array]] = field(default_factory=dict)  # each label's best, by instance

    @property
    def has_fronts(self) -> bool:
        return is_list(self.description["objective"])

    @property
    def has_user_code(self) -> bool:
        return names_user_code(self.description["shop"]) or bool(user_code_in(self.description["objective"]))

    @property
    def labels(self) -> list[str]:
        return [label for label in self.factors if any(label in each.by_label for each in self.instances)]

    def worse_by(self, values: Any, reference: float) -> Any:
        """Percent worse than the reference. Against a reference of 0, only 0 has such a figure."""
        excess = (reference - values if self.has_fronts else values - reference) * 100.0
        return excess / abs(reference) if reference else np.where(excess == 0, 0.0, np.nan)[()]


def gather(store: Store) -> Outcomes:
    outcomes = Outcomes(store.description(), store.factors(), store.settings())
    for instance, best_known in store.instances():
        _add_instance(outcomes, store, instance, best_known)
    return outcomes


def _add_instance(outcomes: Outcomes, store: Store, instance: Instance, best_known: float | None) -> None:
    objective, shop = outcomes.description["objective"], outcomes.description["shop"]
    by_label: dict[str, list[Outcome]] = defaultdict(list)
    curves: dict[str, Any] = defaultdict(float)  # summed over the runs
    fronts: list[tuple[Outcome, Array, bytes]] = []
    cursor, texts = store.runs(instance.name), dict[Any, Any]()
    while chunk := cursor.fetchmany(CHUNK):
        outcomes.failures += [(instance.name, row["label"], row["seed"], row["error"]) for row in chunk if row["error"]]
        rows = [row for row in chunk if not row["error"]]
        if not outcomes.has_user_code:  # and otherwise the worker has, since a report runs none of that
            _verify(instance, objective, shop, rows)
        for row in rows:
            details = tuple(
                texts.setdefault(row[key], row[key]) if isinstance(row[key], str) else row[key] for key in COPIED
            )
            plan = row["job_order"], dict(row).get("choices"), dict(row).get("levels")  # an older store lacks those
            outcome = Outcome(row["label"], row["seed"], json.loads(row["value"]), details, *plan)
            by_label[outcome.label].append(outcome)
            if outcomes.has_fronts:
                fronts.append((outcome, np.array(json.loads(row["front_values"])), row["front_orders"]))
            else:
                curves[outcome.label] += _sampled_history(row)
    if not by_label:
        return
    is_blocking = (objective, shop) == ("makespan", "blocking")
    ronconi = published(instance, "ronconi_blocking_makespan") if is_blocking else None
    found = InstanceOutcomes(
        instance, dict(by_label), 0, None if fronts else best_known, ronconi, identify(instance) or ""
    )
    if fronts:
        _add_fronts(outcomes, found, fronts)
    found.best_found = (max if fronts else min)(outcome.value for outcome in found.runs)
    for label, runs in by_label.items():
        for outcome in runs:
            outcome.deviation = float(outcomes.worse_by(outcome.value, found.reference))
        if not fronts:
            means = curves[label] / len(runs)
            found.progress[label] = means[1:]
            if found.reference:
                outcomes.curves[label].append(outcomes.worse_by(means[0], found.reference))
    outcomes.instances.append(found)


def _sampled_history(row: Any) -> Array:
    """The best value at each of the FRACTIONS of the run's time; those fractions of its iterations; the value then."""
    seconds, iterations, _, values = np.array(json.loads(row["history"])).T
    marks = np.ceil(FRACTIONS * row["iterations"])
    by_time = np.searchsorted(seconds, FRACTIONS * row["seconds"] + 1e-6, side="right")
    by_iteration = np.searchsorted(iterations, np.maximum(marks, 1))
    return np.array([values[np.maximum(by_time - 1, 0)], marks, values[np.maximum(by_iteration - 1, 0)]])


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
            if dict(row).get("choices"):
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
