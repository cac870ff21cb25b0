"""How fast the processors are taken to be: every guess, and what `gpuflow doctor --self-test` has measured here.

A pace is in cells a second, and a cell is one job on one machine.
"""

import hashlib
import json
import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gpuflow.backends.choosing.hardware import processor_name
from gpuflow.backends.cuda.card import Card
from gpuflow.files import write_file
from gpuflow.runtime.threads import usable_cores

# One core, as searches plan by it. No measurement replaces these, since a seed must repeat on any machine.
SWEEP = 4e8  # a low guess, for inserting every job once
DISPATCH = 3e9
SAFE_BEAM = 4e6  # a hundredth of the usual pace
ANNEALING = 7e7  # a move counts as one job on the machines, and on eight more
PLANT_ANNEALING = 2e9
ENUMERATED_ORDERS, PLAIN_ENUMERATED_ORDERS = 4e6, 1e5  # a second: low guesses, for about ten machines
SCENARIO_CELL_SECONDS = {"numpy": 2e-9, "cpu": 3e-11}
PYTHON_ORDER_SECONDS = 3e-6  # around each order that a function scores
NUMPY_STEP_SECONDS, NUMPY_CELL_SECONDS = 3e-6, 4e-9  # high guesses: for one operation on arrays, and for each entry
KEY_SECONDS = 1e-9  # to update and decode a key

# A card beside the cores, until it is measured.
CORE = 1e10
MULTIPROCESSOR = 1e10  # with every thread busy
THREAD = 1e8
TWO_OPT_WARP = 2e8  # each has an order
TWO_OPT_WARPS = 16  # of a multiprocessor
COPIED_ENTRIES = 2e9  # job numbers a second, from pageable memory
CALL_SECONDS = 2e-4  # for the launches and waits of one call
START_SECONDS = 2.0  # to import CuPy, make a context and load kernels
SHORTEST_SEARCH_SECONDS = 5.0  # that repays the start
USUAL_CARD, LARGEST_CARD = 46, 192  # multiprocessors

VERSION = 1  # of the files of measured paces
OPERATIONS = ("scores", "moves", "descend", "insert", "two_opt")


class Pace(NamedTuple):
    """In one operation."""

    core: float
    card: float  # with work for all its lanes
    lane: float  # one of the card's, alone


class Paces(NamedTuple):
    """Of one card beside these cores."""

    call_seconds: float
    copied_entries: float
    of: dict[str, Pace]  # by operation


def guessed(multiprocessors: int) -> Paces:
    by_operation = dict.fromkeys(OPERATIONS, Pace(CORE, MULTIPROCESSOR * multiprocessors, THREAD))
    by_operation["two_opt"] = Pace(CORE, TWO_OPT_WARP * TWO_OPT_WARPS * multiprocessors, TWO_OPT_WARP)
    return Paces(CALL_SECONDS, COPIED_ENTRIES, by_operation)


def of_card(card: Card) -> Paces:
    """As measured, or else as guessed from its size."""
    return _read(_file_of(card)) or guessed(card.multiprocessors)


def possible() -> list[Paces]:
    """Those that a card here may turn out to have. Asking which it is takes much of the time to start it."""
    measured = (_read(path) for path in _folder().glob("*.json"))
    return [guessed(LARGEST_CARD), *filter(None, measured)]


def keep(card: Card, measured: Paces) -> Path:
    path = _file_of(card)
    about = {"format": "gpuflow-paces", "version": VERSION, "card": card.name, "cores": _cores()}
    with suppress(OSError):  # `write_file` words the failure
        path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, json.dumps(about | measured._asdict()) + "\n")
    return path


def _read(path: Path) -> Paces | None:
    """None for a file that is missing, damaged or of a later version. No result depends on it."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        kept = json.loads(path.read_bytes())
        by_operation = {name: Pace(*kept["of"][name]) for name in OPERATIONS}
        found = Paces(kept["call_seconds"], kept["copied_entries"], by_operation)
        numbers = [found.call_seconds, found.copied_entries, *(each for pace in by_operation.values() for each in pace)]
        if kept["version"] == VERSION and all(0 < number < math.inf for number in numbers):
            return found
    return None


def _cores() -> str:
    return f"{usable_cores()} of {processor_name()}"


def _folder() -> Path:
    """Machines that share a home have one each."""
    import platformdirs

    return platformdirs.user_state_path("gpuflow", appauthor=False) / "paces" / _digest(_cores())


def _file_of(card: Card) -> Path:
    return _folder() / f"{_digest(f'{card.name}, {card.multiprocessors}')}.json"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
