"""`gpuflow solve` and `gpuflow evaluate`."""

import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from gpuflow.chaos.maps import SOURCES
from gpuflow.cli import options
from gpuflow.cli.answer import REFERENCE_CELLS, Answer, check_output
from gpuflow.cli.display import announcing_compilation, duration, notice, plain_warnings, progress_bar, shown
from gpuflow.cli.interrupts import quitting_on_interrupt
from gpuflow.cli.uncertainty import Uncertainty
from gpuflow.decision.topsis import chaotic_weights, check_weights
from gpuflow.evaluator import Evaluator
from gpuflow.formats.output import csv_text, write_file
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.objectives import describe, is_list
from gpuflow.plots import canvas
from gpuflow.plots.front import check_plottable, plot_front
from gpuflow.runtime import interrupts

if TYPE_CHECKING:
    from gpuflow.runs.result import Progress, Result

_STOPS = {
    "time_limit": "stopped at the time limit",
    "iterations": "stopped at the iteration limit",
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
@click.option("--target", type=float, metavar="VALUE", help="Stop at this value or better.")
@click.option("--seed", type=int, metavar="N", help="[default: a random one, which is reported]")
@click.option("--initial", metavar="3,1,2", help="An order to start from.")
@options.uncertainty
@options.hardware
@options.outputs
@click.option("--front", type=options.FILE, multiple=True, metavar="FILE", help="Save the front as .csv, .png or .svg.")
@click.option("--weights", metavar="W", help="TOPSIS weights such as 0.5,0.3,0.2, or chaotic, or a map's name.")
@click.option("--maximise", multiple=True, metavar="O", help="An objective that TOPSIS takes as a benefit.")
@options.reading
def solve(
    instance: str, objective: Any, shop: str, output: Path | None, gantt: Path | None, as_json: bool,
    param: tuple[str, ...], initial: str | None, front: tuple[Path, ...], weights: str | None,
    maximise: tuple[str, ...], **rest: Any,
) -> None:  # fmt: skip
    """Find a good job order for INSTANCE, a built-in name or a file.

    Ctrl-C ends the search and gives the best order so far.
    """
    with quitting_on_interrupt():
        from gpuflow.runs.solve import solve as search

    keys = ("algorithm", "time_limit", "iterations", "target", "seed", "backend", "threads", "device")
    settings = {key: rest.pop(key) for key in keys}
    uncertainty = Uncertainty.of(rest.pop("spread"), rest.pop("scenarios"), rest.pop("risk"), settings["seed"])
    settings["seed"] = uncertainty.seed if uncertainty else settings["seed"]
    reading = options.read_instance(instance, **rest)
    answer = Answer(instance, reading, objective, shop, output, gantt, as_json)
    options.look_for_driver_here(settings["algorithm"])
    choice = _Choice(instance, objective, front, weights, maximise)
    start = None if initial is None else options.typed_order(initial, reading.instance.n_jobs, "--initial")
    with interrupts.held():  # until the order is printed
        with announcing_compilation(), plain_warnings(), progress_bar(every=2) as show:
            result = search(
                uncertainty.scenarios(reading.instance) if uncertainty else reading.instance,
                objective,
                shop=shop,
                initial=start,
                params=options.typed_params(param),
                callback=lambda now: show(now.fraction, _status(now)),
                **settings,
            )
        owns_process = click.get_current_context().obj
        if result.stop_reason == "interrupted" and owns_process:  # further presses must not cost the files
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        if result.front is not None:
            result = choice.apply(result, answer)
        if uncertainty:
            with announcing_compilation():
                uncertainty.report(answer, result.order, settings["backend"], searched=result.value)
        _describe_run(result, answer, are_sampled=uncertainty is not None)
        value = answer.value_of(result.order) if uncertainty else result.value
        plan = answer.show(result.order, value, result.schedule if answer.has_choices else None)
        with suppress(KeyboardInterrupt):  # it was meant for the search
            interrupts.deliver()
    answer.save(plan)
    choice.save(result)
    if result.stop_reason == "device_error":
        sys.exit(1)


def _status(now: "Progress") -> str:
    status = f"best {shown(now.value)} after {now.seconds:.1f} s"
    return f"{status}, lower bound {_bound_and_gap(now.lower_bound, now.value)}" if now.lower_bound else status


def _bound_and_gap(bound: float, value: float) -> str:
    return f"{shown(bound)} ({1 - bound / value:.1%} below)"


def _describe_run(result: "Result", answer: Answer, are_sampled: bool) -> None:
    if result.optimal:
        proof = "optimal" if result.front is None else "the front is complete"
        answer.facts.append(("proof", proof + " for the scenarios searched" * are_sampled))
    elif result.lower_bound:
        answer.facts.append(("lower bound", _bound_and_gap(result.lower_bound, result.value)))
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

    def __init__(
        self, source: str, objective: Any, files: tuple[Path, ...], weights: str | None, maximise: tuple[str, ...]
    ):
        if not is_list(objective) and (files or weights or maximise):
            raise InputError("--front, --weights and --maximise need a list, such as --objective makespan,flow-time")
        names = [describe(column) for column in objective] if is_list(objective) else []
        for path in files:
            check_output(path, (".csv", *canvas.SUFFIXES), source)
            if path.suffix.lower() != ".csv":
                check_plottable(len(names))
        self._files, self._map = files, "sine" if weights == "chaotic" else weights if weights in SOURCES else None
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
        points = {"orders": (front.orders + 1).tolist(), "values": front.values.tolist()}
        answer.fields |= {"front": points, "hypervolume": volume, "weights": weights.tolist()}
        return result.choose(weights, self._maximise)

    def save(self, result: "Result") -> None:
        for path in self._files:
            front = result.front
            assert front is not None
            if path.suffix.lower() == ".csv":
                rows = (
                    [*values, " ".join(map(str, order + 1))]
                    for values, order in zip(front.values.tolist(), front.orders)
                )
                write_file(path, csv_text([[*front.objectives, "order"], *rows]))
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
    uncertainty = Uncertainty.of(spread, scenarios, risk, seed)
    reading = options.read_instance(instance, **reading_options)
    answer, jobs = Answer(instance, reading, objective, shop, output, gantt, as_json), reading.instance.n_jobs
    chosen = np.arange(jobs) if order is None else options.typed_order(order, jobs, "--order")
    if backend == "auto" and device is None and reading.instance.processing_times.size <= REFERENCE_CELLS:
        backend = "numpy"
    with announcing_compilation():
        value = Evaluator(reading.instance, objective, shop, backend, threads, device=device)(chosen)
        if uncertainty:
            uncertainty.report(answer, chosen, backend)
    answer.save(answer.show(chosen, value))
