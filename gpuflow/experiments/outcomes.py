"""A store's runs, re-evaluated and reduced to what a report needs. Only one instance is in memory whole."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuflow.decision.front import hypervolume, reference_point
from gpuflow.evaluator import Evaluator
from gpuflow.experiments.store import Store
from gpuflow.formats.builtin import published
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import is_list

FRACTIONS = np.geomspace(0.001, 1, 61)  # of a run's time, at which convergence is sampled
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
    deviation: float = np.nan  # % worse than the reference

    @property
    def seconds(self) -> float:
        return self.details[0]


@dataclass
class InstanceOutcomes:
    instance: Instance
    by_label: dict[str, list[Outcome]]
    best_found: float
    best_known: float | None
    ronconi: float | None

    @property
    def reference(self) -> float:
        return self.best_found if self.best_known is None else self.best_known


@dataclass
class Outcomes:
    description: dict[str, Any]
    factors: dict[str, dict[str, Any]]  # by label, in the order of the config
    algorithms: dict[tuple[str, str], str]  # by instance and label
    instances: list[InstanceOutcomes] = field(default_factory=list)
    failures: list[tuple[str, str, int, str]] = field(default_factory=list)
    curves: dict[str, list[Array]] = field(default_factory=lambda: defaultdict(list))  # one for each instance
    fronts: dict[str, dict[str, Array]] = field(default_factory=dict)  # each label's best, by instance

    @property
    def has_fronts(self) -> bool:
        return is_list(self.description["objective"])

    @property
    def labels(self) -> list[str]:
        return [label for label in self.factors if any(label in each.by_label for each in self.instances)]

    def worse_by(self, values: Any, reference: float) -> Any:
        """Percent worse than the reference. Against a reference of 0, only 0 has such a figure."""
        excess = (reference - values if self.has_fronts else values - reference) * 100.0
        return excess / abs(reference) if reference else np.where(excess == 0, 0.0, np.nan)[()]


def gather(store: Store) -> Outcomes:
    outcomes = Outcomes(store.description(), store.factors(), store.algorithms())
    for instance, best_known in store.instances():
        _add_instance(outcomes, store, instance, best_known)
    return outcomes


def _add_instance(outcomes: Outcomes, store: Store, instance: Instance, best_known: float | None) -> None:
    objective, shop = outcomes.description["objective"], outcomes.description["shop"]
    by_label: dict[str, list[Outcome]] = defaultdict(list)
    curves: dict[str, Any] = defaultdict(float)
    fronts: list[tuple[Outcome, Array]] = []
    cursor, texts = store.runs(instance.name), dict[Any, Any]()
    while chunk := cursor.fetchmany(CHUNK):
        outcomes.failures += [(instance.name, row["label"], row["seed"], row["error"]) for row in chunk if row["error"]]
        rows = [row for row in chunk if not row["error"]]
        _verify(instance, objective, shop, rows)
        for row in rows:
            details = tuple(
                texts.setdefault(row[key], row[key]) if isinstance(row[key], str) else row[key] for key in COPIED
            )
            outcome = Outcome(row["label"], row["seed"], json.loads(row["value"]), details, row["job_order"])
            by_label[outcome.label].append(outcome)
            if outcomes.has_fronts:
                fronts.append((outcome, np.array(json.loads(row["front_values"]))))
            else:
                history = np.array(json.loads(row["history"]))
                reached = np.searchsorted(history[:, 0], FRACTIONS * row["seconds"] + 1e-6, side="right")
                curves[outcome.label] += history[np.maximum(reached - 1, 0), 3]
    if not by_label:
        return
    if fronts:
        corner = reference_point(np.concatenate([values for _, values in fronts]))
        for outcome, values in fronts:
            outcome.value = hypervolume(values, corner)
        if len(outcomes.fronts) < MOST_FRONT_PLOTS:
            outcomes.fronts[instance.name] = {
                each.label: points for each, points in sorted(fronts, key=lambda pair: pair[0].value)
            }
    best_found = (max if fronts else min)(outcome.value for runs in by_label.values() for outcome in runs)
    ronconi = (
        published(instance, "ronconi_blocking_makespan") if (objective, shop) == ("makespan", "blocking") else None
    )
    found = InstanceOutcomes(instance, dict(by_label), best_found, None if fronts else best_known, ronconi)
    for label, runs in by_label.items():
        for outcome in runs:
            outcome.deviation = float(outcomes.worse_by(outcome.value, found.reference))
        if not fronts and found.reference:
            outcomes.curves[label].append(outcomes.worse_by(curves[label] / len(runs), found.reference))
    outcomes.instances.append(found)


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
    except ValueError as error:
        raise InputError(f"the store is damaged: the orders of {instance.name} cannot be evaluated ({error})") from None
    tolerance = 1e-9 * np.abs(values) if values.dtype.kind == "f" else 0
    if (wrong := (np.abs(values - np.array(claims)) > tolerance).reshape(len(claims), -1).any(axis=1)).any():
        row = owners[at := int(wrong.argmax())]
        raise InputError(
            f"the store is damaged: {row['label']} on {instance.name}, seed {row['seed']}, is stored as {claims[at]}, "
            f"but its order evaluates to {values[at]}"
        )
