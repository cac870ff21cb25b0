"""`gpuflow list`."""

from collections.abc import Callable

import click

from gpuflow.backends import BACKENDS
from gpuflow.chaos.maps import MAPS, ORDINARY, Map
from gpuflow.cli import options
from gpuflow.cli.display import print_facts
from gpuflow.formats import builtin
from gpuflow.formats.loading import FORMATS
from gpuflow.formats.safe_data import parse_yaml
from gpuflow.model.errors import one_of
from gpuflow.model.kinds import RULES, SHOPS
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.user_code import names_user_code

Facts = list[tuple[str, str]]


def _instances() -> Facts:
    rows = list(builtin.taillard_table().items())
    facts = [
        (f"{name}-{rows[at + 9][0]}", f"{row['jobs']} jobs x {row['machines']} machines")
        for at, (name, row) in enumerate(rows)
        if at % 10 == 0
    ]
    for name in builtin.PRINTED:
        instance = builtin.built_in(name)
        dated = "" if instance.due_dates is None else ", due dates"
        facts.append((name, f"{instance.n_jobs} jobs x {instance.n_machines} machines{dated}"))
    return facts


def _algorithms() -> Facts:
    from gpuflow.runs.catalogue import ALGORITHMS

    return [(name, algorithm.description) for name, algorithm in ALGORITHMS.items()]


def _maps() -> Facts:
    constants = {name: ", ".join(f"{key}={value:g}" for key, value in Map(name).constants.items()) for name in MAPS}
    return [(ORDINARY, "the ordinary generator"), *constants.items(), ("module:function", "your own")]


def _configs() -> Facts:
    from gpuflow.experiments.config import shipped_configs

    return [
        (name, parse_yaml(path.read_text(encoding="utf-8"))["description"]) for name, path in shipped_configs().items()
    ]


def _objectives() -> Facts:
    key = "C completion, T tardiness, E earliness, w weight, v earliness weight"
    return [*((name, definition.formula) for name, definition in OBJECTIVES.items()), ("", key)]


_PLANTS = [
    ("--parallel-machines", "several machines at a stage; with --skip-zeros, a job may skip a stage"),
    ("--speeds", "parallel machines that differ in speed"),
    ("--factories", "several equal lines of machines"),
    ("--buffers", "limited room between the machines"),
    ("--role COLUMN=lag", "a least time between two machines, for transport or drying"),
    ("--role COLUMN=family", "changeovers between the jobs' families, from a table on another sheet"),
]
_TOPICS: dict[str, Callable[[], Facts]] = {
    "instances": _instances,
    "shops": lambda: [(name, RULES[rule].description) for name, rule in SHOPS.items()] + _PLANTS,
    "objectives": _objectives,
    "algorithms": _algorithms,
    "maps": _maps,
    "backends": lambda: [
        ("auto", "a GPU for large work, else cpu"),
        *((name, entry[1]) for name, entry in BACKENDS.items()),
    ],
    "formats": lambda: list(FORMATS.items()),
    "configs": _configs,
}


@click.command("list")
@click.argument("topic", required=False)
def list_command(topic: str | None) -> None:
    """Show what is built in, or the parameters of an algorithm.

    TOPIC is instances, shops, objectives, algorithms, maps, backends, formats, configs, an algorithm's name, or
    your own module:function.
    """
    from gpuflow.runs.catalogue import ALGORITHMS, choose

    if topic is not None and (names_user_code(topic) or one_of("topic", topic, [*_TOPICS, *ALGORITHMS]) in ALGORITHMS):
        options.look_for_code_here(topic)
        algorithm = choose(topic)[1]
        click.echo(
            f"{topic}: {algorithm.description}"
            + (f"; {algorithm.iterations} iterations" if algorithm.iterations else "")
        )
        print_facts(algorithm.parameter_help() or [("", "no parameters")], "  ")
        return
    for at, name in enumerate([topic] if topic else _TOPICS):
        click.secho("\n" * bool(at) + name.capitalize(), underline=True)
        print_facts(_TOPICS[name](), "  ")
