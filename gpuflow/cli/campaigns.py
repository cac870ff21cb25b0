"""`gpuflow run` and `gpuflow report`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gpuflow.cli import options
from gpuflow.cli.display import announcing_compilation, plain_warnings, print_facts, print_table
from gpuflow.cli.interrupts import INTERRUPTED, quitting_on_interrupt
from gpuflow.formats.terminal import duration, notice
from gpuflow.model.errors import InputError

if TYPE_CHECKING:
    from gpuflow.experiments.config import Campaign


@click.command()
@click.argument("config")
@click.option("--output", type=options.FILE, metavar="DIR", help="The campaign's folder.")
@click.option("--dry-run", is_flag=True, help="Check the config, and show what would run where, for how long.")
@click.option("--workers", type=click.IntRange(1, 4096), metavar="N", help="[default: as many as the cores serve]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@click.option("--instances", multiple=True, metavar="I", help="A name, range or pattern, in place of the config's.")
@click.option("--backend", metavar="B", help="auto, cuda, numba-cuda, cpu or numpy, in place of the config's.")
def run(
    config: str,
    output: Path | None,
    dry_run: bool,
    workers: int | None,
    scheduler: str | None,
    instances: tuple[str, ...],
    backend: str | None,
) -> None:
    """Run the campaign in CONFIG, a YAML file or the name of a shipped one.

    A config that names an algorithm as module:function runs that code, even with --dry-run.

    Running it again does only what is missing. Exits 1 if any run failed.
    """
    with quitting_on_interrupt():
        from gpuflow.experiments.config import load_campaign
        from gpuflow.experiments.progress import showing_progress, summary_of
        from gpuflow.experiments.runner import run_campaign

    with plain_warnings():
        campaign = load_campaign(config, instances, backend)
    if dry_run:
        with announcing_compilation(), plain_warnings():
            print_facts(_forecast(campaign, output, workers, scheduler))
        return
    if output is None:
        raise InputError("name the campaign's folder with --output DIR")
    if scheduler and workers:
        raise InputError("--workers counts local processes, and --scheduler uses the cluster's; give one of them")
    with plain_warnings(), showing_progress(every=10) as watch:
        try:
            tally = run_campaign(campaign, output, workers=workers, scheduler=scheduler, watch=watch)
        except KeyboardInterrupt:
            notice("Interrupted. Finished runs are stored; the same command goes on from here.")
            sys.exit(INTERRUPTED)
    _show_failures(tally.failures)
    if tally.others:
        notice(f"{output} also holds {tally.others:,} runs that this config does not list; its report includes them.")
    click.echo(f"{summary_of(tally)} Next: gpuflow report {output}")
    sys.exit(1 if tally.failures else 0)


def _show_failures(failures: list[tuple[str, str]]) -> None:
    """A line for each of the first few, and the first traceback whole."""
    from gpuflow.experiments.tasks import cause_of

    for which, error in failures[:5]:
        notice(f"Failed: {which}: {cause_of(error)}")
    for which, error in [failure for failure in failures if "\n" in failure[1]][:1]:
        notice(f"The first traceback, of {which}:")
        for line in error.splitlines():
            notice(f"  {line}")


def _forecast(
    campaign: "Campaign", folder: Path | None, count: int | None, scheduler: str | None
) -> list[tuple[str, str]]:
    from gpuflow.experiments.local import LocalPool
    from gpuflow.experiments.placement import Place
    from gpuflow.experiments.runner import NO_GPU_NOW, forecast

    workers = LocalPool(campaign, count).workers
    outlook = forecast(campaign if scheduler else campaign.with_threads(workers.threads), folder, workers)
    tally, names = outlook.tally, len(campaign.best_known)
    shape = f"{names} instances x {len(campaign.cells) // names} algorithms x {len(campaign.seeds)} seeds"
    facts = [("runs", f"{tally.total:,} ({shape}), of which {tally.total - tally.stored:,} are to do")]
    if scheduler:
        facts.append(("where", "on the cluster; runs with a time limit get a GPU if every worker there has its own"))
    else:
        gpus = f"{workers.with_gpu or 'none'} with a GPU"
        facts.append(("workers", f"{workers.count}, each with {_counted(workers.threads, 'thread')}; {gpus}"))
        facts += [("where", f"{_counted(runs, 'run')} {place.value}") for place, runs in outlook.runs.items()]
        if outlook.runs[Place.CORES_AND_GPU] and not workers.with_gpu:
            facts.append(("note", f"a run on a GPU will fail: {NO_GPU_NOW}"))
        elif campaign.gpu_can_join and 0 < workers.with_gpu < workers.count:
            note = "runs with a time limit are compared, so they get a GPU only if every worker has one"
            facts.append(("note", f"{note}; `threads: all` in the config starts one worker to a GPU"))
    return [*facts, ("expected time", f"about {duration(outlook.seconds)} on {_counted(workers.count, 'worker')}")]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@click.command()
@click.argument("folder", metavar="DIR", type=options.FILE)
def report(folder: Path) -> None:
    """Write the tables, the figures and report.html of the campaign in DIR."""
    with quitting_on_interrupt():
        from gpuflow.experiments.report import Report

    with plain_warnings():
        made = Report(folder)
        made.write()
    overall = made.tables[0]
    print_table(overall.columns, overall.shown(), overall.textual)
    for doubt in made.doubts:
        notice(f"Warning: {doubt}")
    names = ", ".join(table.name for table in made.tables)
    figures = f"{_counted(len(made.charts), 'chart')} in figures/"
    notice(f"Wrote {folder / 'report.html'}, runs.csv, {figures}, and as .csv, .md and .tex: {names}")
