"""A campaign's config, checked whole before anything runs."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gpuflow._shipped import shipped
from gpuflow.backends import check_choice
from gpuflow.backends.choosing.break_even import suits_gpu, suits_search
from gpuflow.evaluation.problems import problem_of
from gpuflow.experiments.instances import check_keys, expand, read_best_known
from gpuflow.experiments.report_options import KEYS as REPORT_KEYS
from gpuflow.experiments.report_options import report_options
from gpuflow.experiments.user_code import UserCode
from gpuflow.formats import builtin
from gpuflow.formats.safe_data import parse_yaml
from gpuflow.formats.source import decode, read_bytes
from gpuflow.model import objectives
from gpuflow.model.errors import InputError, real_number, true_or_false, unknown, whole_number
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem
from gpuflow.model.user_code import names_user_code
from gpuflow.runs.plan import Plan

VERSION = 1
MAX_RUNS = 10_000_000
MOST_DRIVERS = 32  # of one run each, that share batches
_LIMITS = ("time_limit", "ms_per_operation", "iterations")
_KEYS = (
    *("version", "name", "description", "instances", "algorithms", "seeds", "shop", "objective"),
    *(*_LIMITS, "backend", "threads", "batching", "best_known", *REPORT_KEYS),
)
_VARIANT_KEYS = ("name", "label", "params", "grid", *_LIMITS)


@dataclass(frozen=True)
class Cell:
    """One algorithm variant on one instance. `settings` are the keywords for `solve`, with defaults filled in."""

    instance: Instance
    label: str
    settings: dict[str, Any]
    defaults: dict[str, Any]  # of the algorithm's parameters
    former_defaults: dict[str, Any]  # see `Algorithm`
    given: frozenset[str]  # the parameters that the config names
    driver: UserCode | None  # if it is a user's
    factors: dict[str, Any]  # its place in a parameter grid
    most_in_step: tuple[int, int]  # runs in one task: on the CPU, and with a GPU
    gpu_can_join: bool  # under `auto`, in a search that has a time limit
    gpu_can_serve: bool  # under `auto`, its batches, with no effect on its result


@dataclass(frozen=True)
class Campaign:
    name: str
    description: str
    shop: str
    objective: Any
    backend: str
    threads: int | None  # None for all the cores of a worker
    cells: list[Cell]
    seeds: list[int]
    best_known: dict[str, float | None]  # by instance name
    report: dict[str, Any]  # see `report_options`
    code: tuple[UserCode, ...] = ()  # a user's, that the shop and the objective name
    # What tells a change of it: by each objective's name its digest, and by each instance's that of the shop's program.
    digests: dict[str, str] = field(default_factory=dict)
    choices: dict[str, int] = field(default_factory=dict)  # the shop's

    @property
    def gpu_can_join(self) -> bool:
        return any(cell.gpu_can_join for cell in self.cells)

    def with_threads(self, threads: int) -> "Campaign":
        cells = [replace(cell, settings=cell.settings | {"threads": threads}) for cell in self.cells]
        return replace(self, threads=threads, cells=cells)


def shipped_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("configs").glob("*.yaml"))}


def load_campaign(
    source: str | os.PathLike[str], instances: Sequence[str] = (), backend: str | None = None
) -> Campaign:
    """From a YAML file, or the name of a shipped config. `instances` and `backend` replace the config's own."""
    if backend is not None:
        check_choice(backend, None, None)
    path = Path(source)
    if not path.is_file():
        if (name := str(source).removesuffix(".yaml")) not in shipped_configs():
            raise InputError(
                f"{source}: there is no such file, and an {unknown('shipped config', name, shipped_configs())}"
            )
        path = shipped_configs()[name]
    try:
        config = parse_yaml(decode(read_bytes(path))[0])
        chosen = [instance for entry in instances for instance in expand(entry, Path())]
        return campaign_of(config, path, chosen, backend)
    except InputError as error:
        raise InputError(f"{source}{getattr(error, 'place', '')}: {error}") from None


def campaign_of(config: Any, path: Path, instances: Sequence[Instance] = (), backend: str | None = None) -> Campaign:
    check_keys(config, "config", _KEYS, ("instances", "algorithms"))
    if config.get("version", VERSION) != VERSION:
        raise InputError(f"it has version {config['version']!r}, and this gpuflow reads {VERSION}; upgrade gpuflow")
    instances = instances or [each for entry in _listed(config, "instances") for each in expand(entry, path.parent)]
    variants = [variant for entry in _listed(config, "algorithms") for variant in _variants(entry, path.parent)]
    seeds = _seeds(config.get("seeds", 1))
    _check_distinct([instance.name for instance in instances], "instance name", "give one a name")
    _check_distinct([variant["label"] for variant in variants], "algorithm label", "give one a label")
    if (count := len(instances) * len(variants) * len(seeds)) > MAX_RUNS:
        raise InputError(f"{count:,} runs are past the limit of {MAX_RUNS:,}")
    shop, objective = config.get("shop", "permutation"), config.get("objective", "makespan")
    objective = objectives.parse(objective) if isinstance(objective, str) else objective
    threads = config.get("threads", 1)
    threads = None if threads == "all" else whole_number('threads (a count, or "all")', threads, 1)
    common: dict[str, Any] = {"backend": backend or config.get("backend", "auto"), "threads": threads}
    named = [*filter(names_user_code, [shop]), *objectives.user_code_in(objective)]
    code = tuple(UserCode.find(name, (path.parent, Path())) for name in named)
    digests = {each.name: each.digest for each in code if each.name != shop}
    cells = []
    for instance in instances:
        place = instance.name
        try:
            problem = problem_of(instance, objective, shop)
            if problem.program:
                if common["backend"] != "numpy":
                    problem.program.check_compiles()
                digests[f"{shop} on {instance.name}"] = problem.program.digest
            for variant in variants:
                place = f"{variant['label']} on {instance.name}"
                cells.append(_cell(problem, objective, variant, config, common))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    listed = read_best_known(path.parent / str(config["best_known"])) if "best_known" in config else {}
    best_known = {
        instance.name: listed.get(
            instance.name.lower().removesuffix("_gap"), builtin.best_known(instance, objective, shop)
        )
        for instance in instances
    }
    name, description = str(config.get("name", path.stem)), str(config.get("description", ""))
    report = report_options(config, {variant["label"]: variant["factors"] for variant in variants}, objective)
    own = code, digests, problem.own.choices if problem.own else {}
    return Campaign(
        name, description, shop, objective, common["backend"], threads, cells, seeds, best_known, report, *own
    )


def _listed(config: dict[str, Any], key: str) -> list[Any]:
    if config[key] == []:
        raise InputError(f"{key} is empty")
    return config[key] if isinstance(config[key], list) else [config[key]]


def _seeds(given: Any) -> list[int]:
    if not isinstance(given, list) or not given:
        return list(range(1, whole_number("seeds (a count, or a list)", given, 1, MAX_RUNS) + 1))
    seeds = [whole_number("a seed", seed, 0, 2**62) for seed in given]
    _check_distinct(seeds, "seed", "remove one")
    return seeds


def _check_distinct(values: list[Any], what: str, remedy: str) -> None:
    for value, count in Counter(values).most_common(1):
        if count > 1:
            raise InputError(f"the {what} {value!r} is used {count} times; {remedy}")


def _variants(entry: Any, folder: Path) -> Iterator[dict[str, Any]]:
    """An entry of `algorithms`, once for each point of its grid."""
    entry = {"name": entry} if isinstance(entry, str) else entry
    check_keys(entry, "algorithm", _VARIANT_KEYS, ("name",))
    params, grid = entry.get("params") or {}, entry.get("grid") or {}
    if (
        not isinstance(params, dict)
        or not isinstance(grid, dict)
        or not all(isinstance(v, list) and v for v in grid.values())
    ):
        raise InputError(f"{entry['name']}: params must map names to values, and grid must map names to lists")
    if both := params.keys() & grid.keys():
        raise InputError(f"{entry['name']}: {both.pop()} is in both params and grid")
    driver = UserCode.find(entry["name"], (folder, Path())) if names_user_code(entry["name"]) else None
    for count, point in enumerate(itertools.product(*grid.values())):
        if count > 10_000:
            raise InputError(f"{entry['name']}: the grid is past the limit of 10,000 points")
        factors = dict(zip(grid, point))
        base = str(entry.get("label", entry["name"]))
        label = " ".join([base, *(f"{key}={value}" for key, value in factors.items())])
        limits = {key: value for key, value in (entry | factors).items() if key in _LIMITS}
        own = {key: value for key, value in (params | factors).items() if key not in _LIMITS or key in params}
        yield {
            "name": entry["name"],
            "driver": driver,
            "label": label,
            "params": own,
            "limits": limits,
            "factors": factors and {"": base} | factors,
        }


def _most_in_step(plan: Plan) -> tuple[int, int]:
    if plan.algorithm.entries_in_lock_step(plan.params, plan.problem) is None:
        return MOST_DRIVERS, MOST_DRIVERS
    stays_on_card = plan.backend == "cuda" or plan.algorithm.requests_on_card(plan.problem)
    return plan.most_in_step, replace(plan, backend="cuda" if stays_on_card else "cpu").most_in_step


def _cell(
    problem: Problem, objective: Any, variant: dict[str, Any], config: dict[str, Any], common: dict[str, Any]
) -> Cell:
    limits = variant["limits"] or config  # a variant's own limits replace all of the config's
    seconds = limits.get("time_limit")
    if limits.get("ms_per_operation") is not None:
        if seconds is not None:
            raise InputError("give time_limit or ms_per_operation, not both")
        seconds = real_number("ms_per_operation", limits["ms_per_operation"], 0) * problem.shop.times.size / 1000
    plan = Plan.of(
        problem,
        objective,
        variant["name"],
        time_limit=seconds,
        iterations=limits.get("iterations"),
        params=variant["params"],
        **common,
    )
    settings = {
        "algorithm": plan.name,
        "params": plan.params,
        "time_limit": plan.limits.seconds,
        "iterations": plan.limits.iterations,
        **common,
    }
    shares = plan.limits.seconds is None and plan.algorithm.works_in_batches
    is_batched = shares and true_or_false("batching", config.get("batching", True))
    routed = plan.backend == "auto"
    joins = routed and plan.algorithm.gpu_joins and plan.limits.iterations is None and suits_search(problem)
    serves = routed and shares and suits_gpu(problem)
    return Cell(
        instance=problem.instance,
        label=variant["label"],
        settings=settings,
        defaults=plan.algorithm.defaults(),
        former_defaults=dict(plan.algorithm.former_defaults),
        given=frozenset(variant["params"]),
        driver=variant["driver"],
        factors=variant["factors"],
        most_in_step=_most_in_step(plan) if is_batched else (1, 1),
        gpu_can_join=joins,
        gpu_can_serve=serves,
    )
