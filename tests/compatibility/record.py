"""Records what a release offers and stores, for the tests beside it to hold every later version to.

    cd CHECKOUT_OF_THE_RELEASE && PYTHONPATH=. python PATH/record.py && PYTHONPATH=. python PATH/seeded_runs.py

It writes a folder named for the version, which is then never changed. It uses only what every release has.
"""

import dataclasses
import functools
import inspect
import json
import pickle
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import click

import gpuflow as gf

try:
    from gpuflow.cli.group import commands
except ImportError:  # before 0.3
    from gpuflow.cli import commands

ORDER = [3, 0, 6, 1, 5, 2, 8, 4, 7]
TOPICS = ("shops", "objectives", "algorithms", "backends", "formats", "configs")


def arguments_of(function):
    """[name, kind, default] of each."""
    parameters = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in parameters
    ]


def members_of(kind):
    """Arguments for what can be called, and None for other attributes."""
    members = dict.fromkeys(field.name for field in dataclasses.fields(kind)) if dataclasses.is_dataclass(kind) else {}
    for name, member in vars(kind).items():
        if not name.startswith("_") or name in ("__init__", "__call__", "__len__"):
            members[name] = arguments_of(member) if inspect.isfunction(member) else None
    return {name: arguments for name, arguments in members.items() if not name.startswith("_") or arguments}


def public_names():
    from gpuflow.pymoo import FlowShopProblem

    things = {name: getattr(gf, name) for name in gf.__all__ if name != "__version__"}
    things["FlowShopProblem"] = FlowShopProblem
    return {
        name: members_of(thing) if inspect.isclass(thing) else {"__call__": arguments_of(thing)}
        for name, thing in things.items()
    }


def flags():
    """For each command, its arguments by position and its options by name."""
    found = {}
    for name, command in commands.commands.items():
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        options = {flag: each for each in command.params if each not in arguments for flag in each.opts}
        found[name] = {
            key: {"required": each.required, "takes a value": not getattr(each, "is_flag", 0), "repeats": each.multiple}
            for key, each in ({str(at): each for at, each in enumerate(arguments)} | options).items()
        }
    return found


def gpuflow(*arguments):
    done = subprocess.run([sys.executable, "-m", "gpuflow", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def listed(text):
    """The names in the output of `gpuflow list TOPIC`."""
    return [line.split()[0] for line in text.splitlines() if line.startswith("  ") and line[2] != " "]


def objects(instance):
    from gpuflow.pymoo import FlowShopProblem

    both = ["makespan", "weighted-tardiness"]
    evaluate, stream, progress = (
        gf.Evaluator(instance, "weighted-tardiness", "blocking"),
        gf.RandomStream("lozi", 1),
        [],
    )
    stream.random(3)
    return {
        "instance": instance,
        "evaluator": evaluate,
        "moves": evaluate.best_moves(ORDER),
        "timetables": evaluate.timetables(ORDER),
        "key objective": gf.RandomKeyObjective(evaluate),
        "pymoo problem": FlowShopProblem(instance, both),
        "result": gf.solve(instance, algorithm="cwa", iterations=2, seed=1, callback=progress.append),
        "result with a front": gf.solve(instance, both, "moabc", iterations=2, seed=1),
        "progress": progress[0],
        "schedule": gf.schedule(instance, ORDER, "blocking"),
        "reading": gf.read("li4x3"),
        "stream": stream,
        "error": gf.BackendError("none"),
        "call": functools.partial(gf.solve, instance, algorithm="neh"),
    }


def record(folder):
    folder.mkdir()
    instance = gf.generate(9, 4, seed=5, tardiness_factor=0.4, due_date_range=0.6)
    choices = {topic: listed(gpuflow("list", topic)) for topic in TOPICS}
    answer = json.loads(gpuflow("solve", "li4x3", "--objective", "makespan,flow-time", "--json"))
    surface = {"names": public_names(), "flags": flags(), "choices": choices, "json": {"solve": sorted(answer)}}
    entries = ([part, *entry] for part in surface for entry in surface[part].items())
    (folder / "surface.jsonl").write_text("".join(f"{json.dumps(entry)}\n" for entry in entries))
    (folder / "objects.pickle").write_bytes(
        pickle.dumps({key: pickle.dumps(x) for key, x in objects(instance).items()})
    )
    for name in ("instance.json", "instance.yaml", "instance.csv"):
        gf.save(instance, folder / name)
    gf.save_schedule(gf.schedule(instance, ORDER, "blocking"), folder / "schedule.json")
    config = {"version": 1, "instances": [{"jobs": 14, "machines": 6, "seed": 2}], "algorithms": choices["algorithms"]}
    (folder / "campaign.yaml").write_text(json.dumps(config | {"seeds": 1, "iterations": 2}) + "\n")
    with tempfile.TemporaryDirectory() as output:
        gpuflow("run", folder / "campaign.yaml", "--output", output)
        with closing(sqlite3.connect(Path(output, "results.sqlite"))) as store:
            pragmas = [
                f"PRAGMA {name} = {store.execute(f'PRAGMA {name}').fetchone()[0]};"
                for name in ("application_id", "user_version")
            ]
            (folder / "campaign.sql").write_text("\n".join([*store.iterdump(), *pragmas, ""]))


if __name__ == "__main__":
    record(Path(__file__).parent / gf.__version__)
