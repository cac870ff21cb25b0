"""`gpuflow solve` and `gpuflow evaluate`."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from gpuflow.chaos.maps import SOURCES
from gpuflow.cli import options
from gpuflow.cli.answer import REFERENCE_CELLS, Answer
from gpuflow.cli.display import announcing_compilation, plain_warnings, rough_duration, shown
from gpuflow.cli.interrupts import ignore_interrupts, quitting_on_interrupt
from gpuflow.cli.paths import check_paths
from gpuflow.cli.uncertainty import Uncertainty
from gpuflow.decision.topsis import chaotic_weights, check_weights
from gpuflow.evaluation.evaluator import Evaluator
from gpuflow.files import write_file
from gpuflow.formats.output import csv_text
from gpuflow.formats.saved_plans import read_plan
from gpuflow.formats.terminal import duration, notice, progress_bar
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import describe, is_list
from gpuflow.model.own.levels import as_text
from gpuflow.model.user_code import names_user_code
from gpuflow.plots.front import check_plottable, plot_front
from gpuflow.runtime import interrupts

if TYPE_CHECKING:
    from gpuflow.runs.result import Progress, Result

_STOPS = {
    "time_limit": "stopped at the time limit",
    "iterations": "stopped at the iteration limit",
    "evaluations": "stopped at the limit of evaluations",
    "target": "reached the target",
    "optimal": "stopped with a proof",
    "interrupted": "interrupted",
    "device_error": "ended when the GPU failed",
}


@click.command()
@click.argument("instance")
@options.problem
@click.option(
    "--algorithm", default="auto", metavar="A", help="See gpuflow list, or your module:function.  [default: auto]"
)
@click.option("--param", multiple=True, metavar="NAME=VALUE", help="A parameter of the algorithm. Repeatable.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="[default: 1 to 30, by size]")
@click.option("--iterations", type=int, metavar="N", help="Stop after this many; with a seed, the run repeats.")
@click.option("--evaluations", type=int, metavar="N", help="Stop once so many orders are scored; it repeats too.")
@click.option("--target", type=float, metavar="VALUE", help="Stop at this value or better.")
@click.option("--seed", type=int, metavar="N", help="[default: a random one, which is reported]")
@click.option("--initial", metavar="3,1,2|FILE", help="An order to start from, a saved plan, or what --json printed.")
@click.option("--checkpoint", type=options.FILE, metavar="FILE", help="Keep the solve here, and go on from it.")
@click.option("--checkpoint-every", type=float, metavar="SECONDS", help="[default: 60]")
@click.option("--scheduler", metavar="ADDRESS", help="Spread the proof of --algorithm exact over Dask's workers.")
@options.uncertainty
@options.hardware
@options.outputs
@click.option(
    "--front", type=options.FILE, multiple=True, metavar="FILE", help="Save the front as .csv, .png, .svg or .pdf."
)
@click.option("--weights", metavar="W", help="TOPSIS weights such as 0.5,0.3,0.2, or chaotic, or a map's name.")
@click.option("--maximise", multiple=True, metavar="O", help="An objective that TOPSIS takes as a benefit.")
@options.reading
def solve(
    instance: str, objective: Any, shop: str, output: Path | None, gantt: Path | None, as_json: bool,
    param: tuple[str, ...], initial: str | None, front: tuple[Path, ...], weights: str | None,
    maximise: tuple[str, ...], **rest: Any,
) -> None:  # fmt: skip
    """Find a good job order for INSTANCE, a built-in name or a file.

    Ctrl-C or SIGTERM ends the search and gives the best order so far.
    """
    with quitting_on_interrupt():
        from gpuflow.runs.solve import solve as search

    check_paths()
    limits = ("time_limit", "iterations", "evaluations", "target")
    keys = ("algorithm", *limits, "seed", "backend", "threads", "device", "scheduler")
    settings = {key: rest.pop(key) for key in keys}
    is_unseeded = rest["spread"] is not None and settings["seed"] is None
    settings |= _keeping(rest.pop("checkpoint"), rest.pop("checkpoint_every"), is_unseeded)
    uncertainty = Uncertainty.of(rest.pop("spread"), rest.pop("scenarios"), rest.pop("risk"), settings["seed"])
    settings["seed"] = uncertainty.seed if uncertainty else settings["seed"]
    reading = options.read_instance(instance, **rest)
    answer = Answer(reading, objective, shop, output, gantt, as_json)
    options.look_for_code_here(settings["algorithm"])
    choice = _Choice(objective, front, weights, maximise)
    start = None if initial is None else _start_from(initial, reading.instance, shop)
    latest: list[Progress] = []
    is_resumed = "checkpoint" in settings and settings["checkpoint"].exists()
    with interrupts.held():  # until the order is printed
        with announcing_compilation(), plain_warnings(), progress_bar(every=2) as show:

            def report(now: "Progress") -> None:
                latest[:] = [now]
                show(now.fraction, _status(now))

            result = search(
                uncertainty.scenarios(reading.instance) if uncertainty else reading.instance,
                objective,
                shop=shop,
                initial=start,
                params=options.typed_params(param),
                callback=report,
                **settings,
            )
        owns_process = click.get_current_context().obj
        if result.stop_reason == "interrupted" and owns_process:  # further presses must not cost the files
            ignore_interrupts()
        if result.front is not None:
            result = choice.apply(result, answer)
        if uncertainty:
            with announcing_compilation():
                uncertainty.report(answer, result.order, settings["backend"], result.value, result.choices)
        _describe_run(result, answer, latest[0] if latest else None, are_sampled=uncertainty is not None)
        if is_resumed:
            answer.facts.append(("checkpoint", _resumption(settings["checkpoint"], result)))
        value = answer.value_of(result.order, result.choices) if uncertainty else result.value
        keeps_choices = answer.has_choices and not uncertainty  # a schedule of scenarios is for their mean times
        plan = answer.show(result.order, value, result.schedule if keeps_choices else None, result.choices)
        with suppress(KeyboardInterrupt):  # it was meant for the search
            interrupts.deliver()
    answer.save(plan)
    choice.save(result)
    if result.stop_reason == "device_error":
        sys.exit(1)


def _keeping(path: Path | None, every: float | None, is_unseeded: bool) -> dict[str, Any]:
    """The keywords of `solve` for a checkpoint."""
    if path is None:
        if every is not None:
            raise InputError("--checkpoint-every needs --checkpoint FILE")
        return {}
    if is_unseeded:
        raise InputError("with --spread, --checkpoint needs --seed, so that the scenarios are the same each time")
    return {"checkpoint": path} | ({} if every is None else {"checkpoint_every": every})


def _resumption(path: Path, result: "Result") -> str:
    text = f"went on from {path}, and the effort counts every run of it"
    option = {"time_limit": "--time-limit", "iterations": "--iterations", "evaluations": "--evaluations"}.get(
        result.stop_reason
    )
    return f"{text}; raise {option} to go further" if option else text


def _start_from(text: str, instance: Instance, shop: str) -> Any:
    if os.path.isfile(text) or re.search(r"\.[A-Za-z]+$|/", text):
        return read_plan(Path(text), instance, shop)
    return options.typed_order(text, instance.n_jobs, "--initial")


def _status(now: "Progress") -> str:
    status = f"best {shown(now.value)} after {duration(now.seconds)}"
    if now.lower_bound:
        status += f", lower bound {_bound_and_gap(now.lower_bound, now.value)}"
    return f"{status}; proof {text}" if (text := _forecast(now)) else status


def _forecast(now: "Progress") -> str | None:
    if now.proof_share is None or now.proof_seconds is None:
        return None
    return f"{min(now.proof_share, 0.999):.1%} done, about {rough_duration(now.proof_seconds)} to go"


def _bound_and_gap(bound: float, value: float) -> str:
    return f"{shown(bound)} ({1 - bound / value:.1%} below)"


def _describe_run(result: "Result", answer: Answer, latest: "Progress | None", are_sampled: bool) -> None:
    if result.optimal:
        proof = "optimal" if result.front is None else "the front is complete"
        answer.facts.append(("proof", proof + " for the scenarios searched" * are_sampled))
    elif result.lower_bound:
        answer.facts.append(("lower bound", _bound_and_gap(result.lower_bound, result.value)))
    forecast = None if result.optimal else latest
    if forecast and (text := _forecast(forecast)):
        answer.facts.append(("proof", text))
    answer.fields |= {key: getattr(forecast, key, None) for key in ("proof_share", "proof_seconds")}
    stop = _STOPS.get(result.stop_reason, result.stop_reason)
    answer.facts.append(("search", f"{result.algorithm} on {result.backend}, seed {result.seed}; {stop}"))
    effort = f"{result.iterations:,} iterations, {result.evaluations:,} evaluations"
    preparing = f"{duration(result.compile_seconds)} more to prepare kernels"
    answer.facts.append(("time", f"{duration(result.seconds)} for {effort}; {preparing}"))
    keys = ("lower_bound", "optimal", "stop_reason", "algorithm", "params", "backend", "seed")
    answer.fields |= {
        key: getattr(result, key) for key in (*keys, "iterations", "evaluations", "seconds", "compile_seconds")
    }


class _Choice:
    """The options about a front. They are checked before the search, and applied after it."""

    def __init__(self, objective: Any, files: tuple[Path, ...], weights: str | None, maximise: tuple[str, ...]):
        if not is_list(objective) and (files or weights or maximise):
            raise InputError("--front, --weights and --maximise need a list, such as --objective makespan,flow-time")
        names = [describe(column) for column in objective] if is_list(objective) else []
        if any(path.suffix.lower() != ".csv" for path in files):
            check_plottable(len(names))
        self._files = files
        names_map = weights and (weights.partition("(")[0] in SOURCES or names_user_code(weights))
        self._map = "sine" if weights == "chaotic" else options.typed_map(weights) if weights and names_map else None
        given = options.number_list(weights, "--weights") if weights and not self._map else None
        self._weights = check_weights(given, len(names)) if names else np.empty(0)
        benefits = [one_of("objective to maximise", name, names) for name in maximise]
        self._maximise = [name in benefits for name in names]

    def apply(self, result: "Result", answer: Answer) -> "Result":
        front = result.front
        assert front is not None
        weights = chaotic_weights(len(self._weights), self._map, result.seed) if self._map else self._weights
        volume = front.hypervolume()
        answer.facts += [
            ("front", f"{len(front)} points, from ({shown(front.values.min(0))}) to ({shown(front.values.max(0))})"),
            ("hypervolume", f"{volume:.6g}, up to a tenth of each range beyond the worst values"),
            ("choice", f"by TOPSIS, with weights {shown(weights.round(3))}"),
        ]
        points: dict[str, Any] = {"orders": (front.orders + 1).tolist(), "values": front.values.tolist()}
        if front.choices:
            points["choices"] = {name: levels.tolist() for name, levels in front.choices.items()}
        answer.fields |= {"front": points, "hypervolume": volume, "weights": weights.tolist()}
        return result.choose(weights, self._maximise)

    def save(self, result: "Result") -> None:
        for path in self._files:
            front = result.front
            assert front is not None
            if path.suffix.lower() == ".csv":
                rows = (
                    [*values, " ".join(map(str, order + 1)), *map(as_text, levels)]
                    for values, order, *levels in zip(front.values.tolist(), front.orders, *front.choices.values())
                )
                write_file(path, csv_text([[*front.objectives, "order", *front.choices], *rows]))
            else:
                plot_front(front, path, result.value)
            notice(f"Wrote {path}")


@click.command()
@click.argument("instance")
@click.option("--order", metavar="3,1,2", help="Job numbers from 1.  [default: the file's order]")
@options.problem
@options.uncertainty
@click.option("--seed", type=int, metavar="N", help="Of the scenarios.  [default: a random one, which is reported]")
@options.hardware
@options.outputs
@options.reading
def evaluate(
    instance: str, order: str | None, objective: Any, shop: str, backend: str, threads: int | None,
    device: int | None, output: Path | None, gantt: Path | None, as_json: bool, spread: float | None,
    scenarios: int | None, risk: str | None, seed: int | None, **reading_options: Any,
) -> None:  # fmt: skip
    """Give the objective value of one job order for INSTANCE."""
    check_paths()
    uncertainty = Uncertainty.of(spread, scenarios, risk, seed)
    reading = options.read_instance(instance, **reading_options)
    answer = Answer(reading, objective, shop, output, gantt, as_json)
    jobs = reading.instance.n_jobs
    chosen = np.arange(jobs) if order is None else options.typed_order(order, jobs, "--order")
    if backend == "auto" and device is None and reading.instance.processing_times.size <= REFERENCE_CELLS:
        backend = "numpy"
    with announcing_compilation():
        value = Evaluator(reading.instance, objective, shop, backend, threads, device=device)(chosen)
        if uncertainty:
            uncertainty.report(answer, chosen, backend)
    answer.save(answer.show(chosen, value))
