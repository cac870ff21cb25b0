"""The result store: one SQLite file in the campaign's folder. docs/campaigns.md describes its tables."""

import json
import sqlite3
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpuflow.experiments.budgets import WALL
from gpuflow.experiments.config import Campaign, Cell
from gpuflow.experiments.tasks import Record
from gpuflow.files import sole_writer
from gpuflow.formats.layouts.document import read_documents, to_document
from gpuflow.formats.options import Options
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance

FILE_NAME = "results.sqlite"
APPLICATION_ID = int.from_bytes(b"gflw")
VERSION = 3
_MIGRATIONS = {  # from each version to the next
    1: "ALTER TABLE runs ADD COLUMN choices BLOB",
    2: "ALTER TABLE runs ADD COLUMN levels BLOB; ALTER TABLE runs ADD COLUMN front_levels BLOB",
}

_SCHEMA = f"""
BEGIN;
CREATE TABLE campaign (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE instances (name TEXT PRIMARY KEY, hash TEXT NOT NULL, document BLOB NOT NULL, best_known REAL);
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, instance TEXT NOT NULL REFERENCES instances, label TEXT NOT NULL,
    settings TEXT NOT NULL, factors TEXT NOT NULL, UNIQUE (instance, label));
CREATE TABLE runs (
    cell INTEGER NOT NULL REFERENCES cells, seed INTEGER NOT NULL, error TEXT,
    lower_bound REAL, optimal INTEGER, stop_reason TEXT, iterations INTEGER, evaluations INTEGER,
    seconds REAL, backend_seconds REAL, backend TEXT, hardware TEXT, version TEXT,
    value TEXT, job_order BLOB, front_values TEXT, front_orders BLOB, history TEXT, choices BLOB,
    levels BLOB, front_levels BLOB,
    PRIMARY KEY (cell, seed));
CREATE INDEX finished ON runs (cell, seed, error) WHERE error IS NULL;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Store:
    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._db, self._folder = connection, folder

    @classmethod
    @contextmanager
    def open(cls, folder: Path, *, write: bool = False) -> Iterator["Store"]:
        """There is one writer at a time. Its lock ends with its process, however that ends."""
        path = folder / FILE_NAME
        if not write and not path.is_file():
            raise InputError(f"{folder} holds no campaign: there is no {FILE_NAME}; make one with `gpuflow run`")
        try:
            with ExitStack() as stack:
                if write:
                    folder.mkdir(parents=True, exist_ok=True)
                    refusal = f"another gpuflow run is writing to {folder}; wait for it, or use another --output"
                    stack.enter_context(sole_writer(folder / ".lock", refusal))
                connection = sqlite3.connect(path, timeout=30)
                stack.callback(connection.close)
                connection.row_factory = sqlite3.Row
                store = cls(connection, folder)
                store._prepare(write)
                yield store
        except (sqlite3.DatabaseError, OSError) as error:
            if isinstance(error, OSError) and not str(error.filename).startswith(str(folder)):
                raise
            cause = getattr(error, "strerror", None) or error
            full = "full" in str(cause) or "I/O" in str(cause) or "space" in str(cause)
            remedy = (
                "; the disk may be full. Every run stored so far is safe: free some space and run the command again"
            )
            raise InputError(f"{path}: {cause}{remedy if full else ''}") from None

    def _prepare(self, write: bool) -> None:
        application, version = (
            self._db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        empty = not self._db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if application != APPLICATION_ID and not (empty and write):
            raise InputError(f"{self._folder / FILE_NAME} is {'empty' if empty else 'not a gpuflow result store'}")
        if version > VERSION:
            raise InputError(
                f"{self._folder} has store version {version}, and this gpuflow reads {VERSION}; upgrade gpuflow"
            )
        if write:
            self._db.execute("PRAGMA journal_mode = WAL")  # a report can then read while runs come in
            self._db.execute("PRAGMA synchronous = FULL")
            if empty:
                self._db.executescript(_SCHEMA)
            for old in range(VERSION if empty else version, VERSION):
                self._db.executescript(f"BEGIN; {_MIGRATIONS[old]}; PRAGMA user_version = {old + 1}; COMMIT;")
        else:
            self._db.execute("BEGIN")  # one snapshot for all that is read

    def _used_cells(self) -> list[sqlite3.Row]:
        return self._db.execute(
            "SELECT * FROM cells WHERE id IN (SELECT cell FROM runs WHERE error IS NULL)"
        ).fetchall()

    def as_stored(self, campaign: Campaign) -> Campaign:
        """With the stored runs' settings for what the config leaves open."""
        return self._with_stored_clocks(self._with_former_defaults(campaign))

    def _with_stored_clocks(self, campaign: Campaign) -> Campaign:
        if campaign.names_clock:
            return campaign
        stored = {(row["instance"], row["label"]): _settings_of(row) for row in self._used_cells()}
        cells = []
        for cell in campaign.cells:
            clock = stored.get((cell.instance.name, cell.label), cell.settings)["clock"]
            cells.append(replace(cell, settings=cell.settings | {"clock": cell.settings["clock"] and clock}))
        return replace(campaign, cells=cells)

    def _with_former_defaults(self, campaign: Campaign) -> Campaign:
        """Where the config leaves a parameter open, a label goes on with the default that its stored runs had."""
        stored = {row["label"]: _settings_of(row) for row in self._used_cells()}
        cells: list[Cell] = []
        notes: dict[str, str] = {}
        for cell in campaign.cells:
            old = stored.get(cell.label, {})
            former = cell.former_defaults if old.get("algorithm") == cell.settings["algorithm"] else {}
            kept = {
                name: value
                for name, value in former.items()
                if name not in cell.given and old["params"].get(name, value) == value
            }
            cells.append(replace(cell, settings=cell.settings | {"params": cell.settings["params"] | kept}))
            notes |= {cell.label: ", ".join(f"{name}={value}" for name, value in kept.items())} if kept else {}
        for label, kept_text in list(notes.items())[:3]:
            cause = "as its stored runs had; for today's defaults, give it a new label"
            warnings.warn(f"{label} goes on with {kept_text}, {cause}", stacklevel=2)
        return replace(campaign, cells=cells)

    def check(self, campaign: Campaign) -> None:
        """Refuse a campaign that differs from what the finished runs were made with."""
        found, described = [], self.description()
        used = self._used_cells()
        for key in ("shop", "objective"):
            if used and described[key] != getattr(campaign, key):
                found.append(f"the {key} was {described[key]}, and is now {getattr(campaign, key)}")
        hashes = dict(map(tuple, self._db.execute("SELECT name, hash FROM instances")))
        names = {row["instance"] for row in used}
        for name, digest in campaign.digests.items():
            has_results = " on " not in name or name.partition(" on ")[2] in names
            if used and has_results and described.get("digests", {}).get(name, digest) != digest:
                found.append(f"the code or the data of {name} has changed")
        for name, instance in {cell.instance.name: cell.instance for cell in campaign.cells}.items():
            if name in names and hashes[name] != instance.fingerprint():
                found.append(f"the numbers of instance {name} have changed")
        stored = {(row["instance"], row["label"]): _settings_of(row) for row in used}
        for cell in campaign.cells:
            if old := stored.get((cell.instance.name, cell.label)):
                found += _differences(cell, old)
        if distinct := list(dict.fromkeys(found)):
            raise InputError(
                f"{self._folder} holds results that this config would mix with: {'; '.join(distinct[:4])}. "
                "Use a new --output folder, or give what changed a new label or name"
            )

    def register(self, campaign: Campaign) -> None:
        """Add the campaign's instances and cells. A config may grow, but not change what has results."""
        self.check(campaign)
        instances = {cell.instance.name: cell.instance for cell in campaign.cells}
        with self._db:
            about = {key: getattr(campaign, key) for key in ("name", "description", "shop", "objective")}
            if campaign.code:
                about |= {
                    "digests": self.description().get("digests", {}) | campaign.digests,
                    "choices": campaign.choices,
                }
            else:
                self._db.execute("DELETE FROM campaign WHERE key IN ('digests', 'choices')")
            for key, own in (("instance_factors", campaign.instance_factors), ("maps", campaign.portraits)):
                about |= {key: self.description().get(key, {}) | own} if own else {}
            described = [(key, json.dumps(value)) for key, value in (about | campaign.report).items()]
            self._db.executemany("REPLACE INTO campaign VALUES (?, ?)", described)
            self._db.executemany(
                "INSERT INTO instances VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
                "SET hash = excluded.hash, document = excluded.document, best_known = excluded.best_known",
                [
                    (
                        name,
                        each.fingerprint(),
                        zlib.compress(json.dumps(to_document(each)).encode(), 1),
                        campaign.best_known[name],
                    )
                    for name, each in instances.items()
                ],
            )
            self._db.executemany(
                "INSERT INTO cells VALUES (NULL, ?, ?, ?, ?) ON CONFLICT DO UPDATE "
                "SET settings = excluded.settings, factors = excluded.factors",
                [
                    (cell.instance.name, cell.label, json.dumps(cell.settings), json.dumps(cell.factors))
                    for cell in campaign.cells
                ],
            )

    def cell_ids(self) -> dict[tuple[str, str], int]:
        return {(row["instance"], row["label"]): row["id"] for row in self._db.execute("SELECT * FROM cells")}

    def finished(self) -> set[tuple[int, int]]:
        """The cell and seed of each run that has a result."""
        return set(map(tuple, self._db.execute("SELECT cell, seed FROM runs WHERE error IS NULL")))

    def failures(self) -> list[tuple[str, str, int, str]]:
        """The instance, label, seed and error of each."""
        query = "SELECT instance, label, seed, error FROM cells JOIN runs ON cell = id WHERE error IS NOT NULL"
        return list(map(tuple, self._db.execute(f"{query} ORDER BY id, seed")))

    def values(self, instance: str) -> list[Any]:
        """Of its finished runs."""
        query = "SELECT value FROM cells JOIN runs ON cell = id WHERE instance = ? AND error IS NULL"
        return json.loads(f"[{','.join(value for (value,) in self._db.execute(query, (instance,)))}]")

    def had_gpu(self, cell: int) -> bool | None:
        """Whether most of a cell's results were made with a GPU, or None if it has none."""
        query = "SELECT AVG(backend LIKE '%cuda') FROM runs WHERE cell = ? AND error IS NULL"
        (share,) = self._db.execute(query, (cell,)).fetchone()
        return None if share is None else share > 0.5

    def add(self, records: list[Record]) -> None:
        """On disk when this returns. A result replaces an earlier failure, and nothing replaces a result."""
        with self._db:
            for record in records:
                self._db.execute("DELETE FROM runs WHERE cell = :cell AND seed = :seed AND error IS NOT NULL", record)
                slots = ", ".join(f":{column}" for column in record)
                self._db.execute(
                    f"INSERT INTO runs ({', '.join(record)}) VALUES ({slots}) ON CONFLICT DO NOTHING", record
                )

    def description(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self._db.execute("SELECT * FROM campaign")}

    def instances(self) -> Iterator[tuple[Instance, float | None]]:
        for row in self._db.execute("SELECT * FROM instances ORDER BY rowid"):
            document = json.loads(zlib.decompress(row["document"]))
            yield read_documents(document, Options(), "")[0].instance, row["best_known"]

    def factors(self) -> dict[str, dict[str, Any]]:
        """Each label's place in its grid, in the order of the config."""
        return {row["label"]: json.loads(row["factors"]) for row in self._db.execute("SELECT * FROM cells ORDER BY id")}

    def settings(self) -> dict[tuple[str, str], dict[str, Any]]:
        """For each instance and label."""
        rows = self._db.execute("SELECT * FROM cells")
        return {(row["instance"], row["label"]): _settings_of(row) for row in rows}

    def runs(self, instance: str) -> sqlite3.Cursor:
        """A store that is only read is not migrated, so its rows may lack `choices` and `levels`."""
        query = "SELECT * FROM cells JOIN runs ON cell = id WHERE instance = ? ORDER BY id, seed"
        return self._db.execute(query, (instance,))


def _settings_of(row: sqlite3.Row) -> dict[str, Any]:
    """With those that releases before 0.5 did not store."""
    settings = json.loads(row["settings"])
    clock = None if settings.get("time_limit") is None else WALL
    return {"evaluations": None, "target": None, "clock": clock, "map_digest": None} | settings


def _differences(cell: Cell, stored: dict[str, Any]) -> list[str]:
    settings = json.loads(json.dumps(cell.settings))  # as they would be stored
    if stored["algorithm"] != settings["algorithm"]:
        return [f"algorithm of {cell.label} was {stored['algorithm']}, and is now {settings['algorithm']}"]
    if settings["threads"] is None:  # all of a worker's cores, in a forecast that has not asked how many those are
        settings["threads"] = stored["threads"]
    # A parameter that the algorithm has since gained counts as having had the value that gives the old behaviour.
    old_params = json.loads(json.dumps(cell.defaults | cell.former_defaults)) | stored["params"]
    new_params = settings.pop("params")
    if settings.pop("map_digest") != stored["map_digest"] and new_params.get("map") == old_params.get("map"):
        return [f"the code of the map {new_params['map']} has changed"]
    pairs = [(key, stored[key], new) for key, new in settings.items() if key in stored]
    pairs += [(key, old_params.get(key, "not given"), new) for key, new in new_params.items()]
    pairs += [(key, old, "not given") for key, old in stored["params"].items() if key not in new_params]
    return [
        f"{key} of {cell.label} was {old}, and is now {new}"
        for key, old, new in pairs
        if old != new and repr(old) != repr(new)  # NaN differs even from itself
    ]
