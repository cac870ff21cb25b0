"""A campaign's config, checked whole before anything runs."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow._shipped import shipped
from gpuflow.backends import GPU_BACKENDS, check_choice
from gpuflow.backends.choosing.break_even import suits_gpu, suits_search
from gpuflow.chaos.maps import MAPS, Map
from gpuflow.chaos.stream import checked_map
from gpuflow.evaluation.problems import problem_of
from gpuflow.experiments.budgets import kind_of_clock, limits_of
from gpuflow.experiments.instances import Entry, check_keys, expand
from gpuflow.experiments.references import best_known_of
from gpuflow.experiments.report_options import KEYS as REPORT_KEYS
from gpuflow.experiments.report_options import report_options
from gpuflow.experiments.user_code import CodeBook, UserCode, with_code
from gpuflow.experiments.variants import LIMITS, Variant, variants_of
from gpuflow.formats.safe_data import parse_yaml
from gpuflow.formats.source import decode, read_bytes
from gpuflow.model import objectives
from gpuflow.model.errors import InputError, true_or_false, unknown, whole_number
from gpuflow.model.instance import Instance
from gpuflow.plots.orbits import MOST_MAPS, Portrait, portrait_of
from gpuflow.runs.plan import Plan

VERSION = 1
MAX_RUNS = 10_000_000
MOST_DRIVERS = 32  # of one run each, that share batches
_KEYS = (
    *("version", "name", "description", "instances", "algorithms", "seeds", "shop", "objective"),
    *(*LIMITS, "target", "clock", "backend", "threads", "batching", "best_known", *REPORT_KEYS),
)


@dataclass(frozen=True)
class Cell:
    """One algorithm variant on one instance.

    `settings` are the keywords for `solve` with defaults filled in, the kind of clock, and a digest of a user's map.
    """

    instance: Instance
    label: str
    settings: dict[str, Any]
    defaults: dict[str, Any]  # of the algorithm's parameters
    former_defaults: dict[str, Any]  # see `Algorithm`
    given: frozenset[str]  # the parameters that the config names
    driver: UserCode | None  # if it is a user's
    own_map: UserCode | None
    factors: dict[str, Any]  # its place in a parameter grid
    most_in_step: tuple[int, int]  # runs in one task: on the CPU, and with a GPU
    most_on_card: int  # runs, if a card can take them together with those of other instances; else 0
    gpu_can_join: bool  # under `auto`, in a search that has a time limit
    gpu_can_serve: bool  # under `auto`, its batches, with no effect on its result

    @property
    def options(self) -> dict[str, Any]:
        """Just the keywords for `solve`."""
        return {key: value for key, value in self.settings.items() if key not in ("clock", "map_digest")}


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
    names_clock: bool = False
    instance_factors: dict[str, dict[str, Any]] = field(default_factory=dict)  # by name, its place in a design
    portraits: dict[str, Portrait] = field(default_factory=dict)  # of the maps that a report cannot make itself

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
        chosen = [each for entry in instances for each in expand(entry, Path())]
        return campaign_of(config, path, chosen, backend)
    except InputError as error:
        raise InputError(f"{source}{getattr(error, 'place', '')}: {error}") from None


def campaign_of(config: Any, path: Path, entries: Sequence[Entry] = (), backend: str | None = None) -> Campaign:
    config = _as_yaml_gives(config)
    check_keys(config, "config", _KEYS, ("instances", "algorithms"))
    if config.get("version", VERSION) != VERSION:
        raise InputError(f"it has version {config['version']!r}, and this gpuflow reads {VERSION}; upgrade gpuflow")
    book = CodeBook([path.parent, Path()])
    entries = entries or [each for entry in _listed(config, "instances") for each in expand(entry, path.parent)]
    variants = [variant for entry in _listed(config, "algorithms") for variant in variants_of(entry, book)]
    seeds = _seeds(config.get("seeds", 1))
    _check_distinct([each.instance.name for each in entries], "instance name", "give one a name")
    _check_distinct([variant.label for variant in variants], "algorithm label", "give one a label")
    if (count := len(entries) * len(variants) * len(seeds)) > MAX_RUNS:
        raise InputError(f"{count:,} runs are past the limit of {MAX_RUNS:,}")
    shop = book.name_of(config.get("shop", "permutation"))
    objective = _with_names(config.get("objective", "makespan"), book)
    threads = config.get("threads", 1)
    threads = None if threads == "all" else whole_number('threads (a count, or "all")', threads, 1)
    common: dict[str, Any] = {"backend": backend or config.get("backend", "auto"), "threads": threads}
    code = tuple(filter(None, map(book.get, [shop, *objectives.user_code_in(objective)])))
    digests = {each.name: each.digest for each in code if each.name != shop}
    loaded = with_code({"shop": shop, "objective": objective}, code)
    listing = path.parent / str(config["best_known"]) if "best_known" in config else None
    best_known = best_known_of(entries, listing, objective, shop)
    cells = []
    maps: dict[str, Any] = {}
    for instance in (each.instance for each in entries):
        place = instance.name
        try:
            problem = problem_of(instance, loaded["objective"], loaded["shop"])
            if problem.program:
                if common["backend"] != "numpy":
                    problem.program.check_compiles()
                digests[f"{shop} on {instance.name}"] = problem.program.digest
            for variant in variants:
                place = f"{variant.label} on {instance.name}"
                limits = limits_of(_budget(variant, config), instance.processing_times.size, best_known[instance.name])
                options = with_code({"algorithm": variant.name, "params": variant.params}, _code_of(variant, book))
                plan = Plan.of(problem, loaded["objective"], **options, **limits, **common)
                cells.append(_cell(plan, variant, book, config, common))
                source = plan.params.get("map", "")
                if isinstance(source, Map) or ("(" in str(source) and str(source).partition("(")[0] in MAPS):
                    maps[str(source)] = checked_map(source)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return Campaign(
        name=str(config.get("name", path.stem)),
        description=str(config.get("description", "")),
        shop=shop,
        objective=objective,
        backend=common["backend"],
        threads=threads,
        cells=cells,
        seeds=seeds,
        best_known=best_known,
        report=report_options(config, {variant.label: variant.factors for variant in variants}, objective),
        code=code,
        digests=digests,
        choices=problem.own.choices if problem.own else {},
        names_clock=config.get("clock") is not None,
        instance_factors={each.instance.name: each.factors for each in entries if each.factors},
        portraits={name: portrait_of(chaotic) for name, chaotic in list(maps.items())[:MOST_MAPS]},
    )


def _as_yaml_gives(given: Any) -> Any:
    """A config that is written in Python may have tuples, ranges, paths and NumPy's numbers."""
    if isinstance(given, dict):
        return {key: _as_yaml_gives(value) for key, value in given.items()}
    if isinstance(given, list | tuple | range):
        return list(map(_as_yaml_gives, given))
    if isinstance(given, np.ndarray | np.generic):
        return given.tolist()
    return os.fspath(given) if isinstance(given, os.PathLike) else given


def _with_names(objective: Any, book: CodeBook) -> Any:
    def named(column: Any) -> Any:
        if isinstance(column, dict):
            return {book.name_of(term): weight for term, weight in column.items()}
        return book.name_of(column)

    objective = objectives.parse(objective) if isinstance(objective, str) else objective
    return list(map(named, objective)) if isinstance(objective, list) else named(objective)


def _code_of(variant: Variant, book: CodeBook) -> tuple[UserCode | None, ...]:
    return variant.driver, book.map_in(variant.params)


def _budget(variant: Variant, config: dict[str, Any]) -> dict[str, Any]:
    """A variant's own limits replace all of the config's, and its own target the config's."""
    has_own = any(key in variant.limits for key in LIMITS)
    return ({"target": config.get("target")} if has_own else config) | variant.limits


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


def _most_in_step(plan: Plan) -> tuple[int, int]:
    if plan.algorithm.entries_in_lock_step(plan.params, plan.problem) is None:
        return MOST_DRIVERS, MOST_DRIVERS
    stays_on_card = plan.backend == "cuda" or plan.algorithm.requests_on_card(plan.problem)
    return plan.most_in_step, replace(plan, backend="cuda" if stays_on_card else "cpu").most_in_step


def _cell(plan: Plan, variant: Variant, book: CodeBook, config: dict[str, Any], common: dict[str, Any]) -> Cell:
    problem = plan.problem
    own_map = book.map_in(variant.params)
    clock = kind_of_clock(config.get("clock"), can_count_cores=plan.backend not in GPU_BACKENDS)
    settings = {
        "algorithm": plan.name,
        "params": plan.params | {"map": str(plan.params["map"])} if own_map else plan.params,
        "time_limit": plan.limits.seconds,
        "iterations": plan.limits.iterations,
        "evaluations": plan.limits.evaluations,
        "target": plan.limits.target,
        "clock": None if plan.limits.seconds is None else clock,
        "map_digest": own_map and own_map.digest,
        **common,
    }
    shares = plan.limits.seconds is None and plan.algorithm.works_in_batches
    is_batched = shares and true_or_false("batching", config.get("batching", True))
    routed = plan.backend == "auto"
    is_timed = plan.limits.iterations is None and plan.limits.evaluations is None
    joins = routed and plan.algorithm.gpu_joins and is_timed and suits_search(problem)
    serves = routed and shares and suits_gpu(problem)
    return Cell(
        instance=problem.instance,
        label=variant.label,
        settings=settings,
        defaults=plan.algorithm.defaults(),
        former_defaults=dict(plan.algorithm.former_defaults),
        given=frozenset(variant.params),
        driver=variant.driver,
        own_map=own_map,
        factors=variant.factors,
        most_in_step=_most_in_step(plan) if is_batched else (1, 1),
        most_on_card=plan.most_on_card if is_batched and plan.backend in ("auto", "cuda") else 0,
        gpu_can_join=joins,
        gpu_can_serve=serves,
    )
