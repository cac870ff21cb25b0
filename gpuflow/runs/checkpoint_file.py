"""The file from which a solve goes on: JSON with a version and a checksum. Jobs count from 0, as in Python."""

import hashlib
import json
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.backends.protocol.tree import (
    BOUND,
    DEPTH,
    JOB,
    N_FIELDS,
    ROOT_DEPTH,
    SIDE,
    Branch,
    Proof,
    Trial,
    most_waiting,
)
from gpuflow.files import write_file
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError

FORMAT, VERSION = "gpuflow-checkpoint", 2


@dataclass(frozen=True)
class Saved:
    name: str  # of the instance, for messages
    instance: str  # a hash of its numbers
    shop: str
    objective: str
    seed: int
    seconds: float
    iterations: int
    evaluations: int
    history: list[list[Any]]  # the fields of each `Improvement`
    orders: Array  # the best one, or those of the front
    choices: Array | None  # as in the definition's `Form`
    score: Any  # the best, as `Problem` has it; for a list of objectives, of each
    bound: float | None  # likewise a score
    optimal: bool
    proof: Proof | None
    levels: Array | None = None  # [order][choice][job][machine], in a shop that has choices. Version 1 has none.


def write_checkpoint(path: Path, saved: Saved) -> None:
    content = {field.name: getattr(saved, field.name) for field in fields(saved)}
    if proof := saved.proof:
        content["proof"] = proof._asdict() | {"branches": [[each.path, each.waiting] for each in proof.branches]}
    text = _text_of(content)
    head = f'"format": "{FORMAT}", "version": {VERSION}, "sha256": "{_checksum(text)}"'
    write_file(path, f'{{{head},\n"content": {text}}}\n', durable=True)


def read_checkpoint(path: Path) -> Saved:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if FORMAT.encode() not in data[:100]:
        raise refusal(path, "is not a gpuflow checkpoint")
    try:
        document = json.loads(data)
        version = document["version"]
        is_whole = 1 <= version <= VERSION and _checksum(_text_of(document["content"])) == document["sha256"]
        saved = _saved(document["content"]) if is_whole else None
        is_newer = version > VERSION
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        saved, is_newer = None, False
    if is_newer:
        raise InputError(f"{path} has version {version} of the checkpoint format, so it needs a later gpuflow")
    if saved is None:
        raise refusal(path, "is damaged")
    return saved


def refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path} {cause}. It is left as it is: give the checkpoint another name, or delete the file")


def _text_of(content: dict[str, Any]) -> str:
    return json.dumps(content, separators=(",", ":"), default=lambda array: array.tolist())


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _saved(content: dict[str, Any]) -> Saved:
    """Kernels check no index, so whatever they will read is checked here."""
    orders, choices, proof = np.array(content["orders"], np.int32), content["choices"], content["proof"]
    _, jobs = orders.shape
    if (np.sort(orders) != np.arange(jobs)).any():
        raise ValueError
    if proof is not None:
        under_way = proof["under_way"] and Trial(*proof["under_way"])
        branches = [_branch(steps, children, jobs) for steps, children in proof["branches"]]
        proof = Proof([Trial(*each) for each in proof["trials"]], under_way, branches)
    choices = None if choices is None else np.array(choices, np.int32)
    levels = None if content.get("levels") is None else np.array(content["levels"], np.uint8)
    if levels is not None and len(levels) != len(orders):
        raise ValueError
    return replace(Saved(**content), orders=orders, choices=choices, proof=proof, levels=levels)


def _branch(steps: list[list[int]], children: list[list[int]], jobs: int) -> Branch:
    path, waiting = np.array(steps, np.int32).reshape(-1, 2), np.array(children, np.int64).reshape(-1, N_FIELDS)
    depths, fixed_at = waiting[:, DEPTH], np.full(jobs, jobs)
    fixed_at[path[:, JOB]] = np.arange(len(path))
    is_in_range = all(((part >= 0) & (part < (2, jobs))).all() for part in (path, waiting[:, [SIDE, JOB]]))
    is_stacked = depths[0] >= ROOT_DEPTH and (np.diff(depths) >= 0).all() and max(0, depths[-1]) == len(path)
    repeats_none = (fixed_at < jobs).sum() == len(path) and (fixed_at[waiting[:, JOB]] >= depths).all()
    has_room = len(waiting) <= most_waiting(jobs) and (np.bincount(depths + 1)[depths + 1] <= jobs - depths).all()
    if not (is_in_range and is_stacked and repeats_none and has_room and waiting[:, BOUND].min() >= 0):
        raise ValueError
    return Branch(path, waiting)
