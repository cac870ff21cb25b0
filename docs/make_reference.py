"""Writes reference.md from the public docstrings: python -m docs.make_reference"""

import dataclasses
import inspect
import re
from pathlib import Path

import gpuflow as gf

PAGE = Path(__file__).with_name("reference.md")
SECTIONS = {
    "Instances": "Instance Instances Scenarios generate load load_all read Reading save best_known",
    "Evaluating": "Evaluator PartialOrders Moves Timetables neh RandomKeyObjective FlowShopProblem",
    "Solving": "solve replicate takes_partial_orders Result Progress Improvement",
    "Plans": "schedule Schedule save_schedule plot_gantt",
    "Several objectives": "Front hypervolume topsis chaotic_weights plot_front",
    "Your own shop": "Shop",
    "Your own algorithm": "Run Evaluate Descend InsertRest RandomStream",
    "Chaotic maps": "Map lyapunov_exponent plot_map",
    "Campaigns": "run_campaign open_campaign CampaignResults",
    "Errors": "InputError BackendError InputWarning",
}
MADE_BY_GPUFLOW = {"CampaignResults", "PartialOrders", "Run"}  # so their constructors are not shown
REQUESTS = {"Evaluate", "Descend", "InsertRest"}  # whose methods are for the run loop


def find(name):
    from gpuflow.pymoo import FlowShopProblem

    return FlowShopProblem if name == "FlowShopProblem" else getattr(gf, name)


def split(thing):
    """A docstring's prose, its entries under `Args:` and `Attributes:`, and its example."""
    text, _, example = (inspect.getdoc(thing) or "").partition(">>> ")
    prose, *lists = re.split(r"^(Args|Attributes):\n", text, flags=re.M)
    entries = {
        title: {
            name: " ".join(meaning.split())
            for name, meaning in re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", body, re.M)
        }
        for title, body in zip(lists[::2], lists[1::2])
    }
    return prose.strip(), entries, example and f">>> {example}"


def parameters_of(name, thing):
    """None if users do not call it."""
    is_record = inspect.isclass(thing) and "Args:" not in thing.__doc__ and name not in REQUESTS
    has_fields = (
        dataclasses.is_dataclass(thing) or hasattr(thing, "_fields") or (is_record and issubclass(thing, Exception))
    )
    if not callable(thing) or name in MADE_BY_GPUFLOW or (is_record and has_fields):
        return None
    return [
        each.replace(annotation=each.empty)
        for each in inspect.signature(thing).parameters.values()
        if each.name != "self"
    ]


def members_of(name, thing):
    if not inspect.isclass(thing) or name in REQUESTS:
        return
    own = [base for base in thing.__mro__ if base.__module__.startswith("gpuflow")]
    for member in dict.fromkeys(key for base in own for key in vars(base) if key == "__call__" or key[0] != "_"):
        found = getattr(thing, member)
        if inspect.isfunction(found) or inspect.ismethod(found) or type(found).__name__.endswith("property"):
            yield f"{name}.{member}", found


def entries():
    """Each public name, and then each of its methods and properties."""
    for title, names in SECTIONS.items():
        for name in names.split():
            yield title, name, find(name)
            yield from ((title, *member) for member in members_of(name, find(name)))


def described(name, thing):
    (prose, lists, example), parameters = split(thing), parameters_of(name, thing)
    yield f"{'####' if '.' in name else '###'} `{name}`"
    if parameters is not None:
        call = "gpuflow.pymoo.FlowShopProblem" if name == "FlowShopProblem" else name.removesuffix(".__call__")
        owner, dot, rest = call.partition(".")
        is_of_object = "." in name and not inspect.ismethod(thing)
        call = re.sub(r"(?<!^)(?=[A-Z])", "_", owner).lower() + dot + rest if is_of_object else call
        yield f"`{call}{inspect.Signature(parameters)}`"
    yield prose
    for title, meanings in lists.items():
        rows = [f"| `{each}` | {meaning} |" for each, meaning in meanings.items()]
        yield "\n".join([f"| {'Argument' if title == 'Args' else 'Attribute'} | Meaning |", "|---|---|", *rows])
    if example:
        yield f"```pycon\n{example}\n```"


def page():
    parts = [
        "# Reference",
        "Every name here is in `gpuflow`, unless it says otherwise. [Python](python.md) is the introduction.\n"
        "This page is made from the docstrings, by `python -m docs.make_reference`.",
        "\n".join(
            f"- **{title}:** " + ", ".join(f"[`{name}`](#{name.lower()})" for name in names.split())
            for title, names in SECTIONS.items()
        ),
    ]
    section = None
    for title, name, thing in entries():
        parts += [f"## {title}"] * (title != section) + list(described(name, thing))
        section = title
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
