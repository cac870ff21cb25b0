"""The results: a line in acceptance.jsonl for each check as it ends, and a short table of them all."""

import json
import os
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bench.acceptance.check import Outcome

FILE_NAME = "acceptance.jsonl"
VERSION = 1
ABOUT = ("card", "processor", "versions")  # figures of the first check that go into every row
HEADLINES = ("times the cores", "% of", "seconds on", "makespan on", "lower bound on", "iterations a second")


class Record:
    """Rows are added to those of earlier commands."""

    def __init__(self, folder: Path, is_rehearsal: bool) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / FILE_NAME
        self.path.touch()
        self.rows: list[dict[str, Any]] = []
        self._common: dict[str, Any] = {"rehearsed": is_rehearsal, **dict.fromkeys(ABOUT)}

    def add(self, stage: str, name: str, outcome: Outcome) -> None:
        self._common |= {key: outcome.figures[key] for key in ABOUT if key in outcome.figures}
        row = {
            "version": VERSION,
            "stage": stage,
            "check": name,
            "status": outcome.status,
            "reason": outcome.reason,
            "figures": {key: figure for key, figure in outcome.figures.items() if key not in ABOUT},
            "seconds": round(outcome.seconds, 1),
            "at": datetime.now(UTC).isoformat(timespec="seconds"),
            **self._common,
            "output": outcome.output,
        }
        self.rows.append(row)
        with self.path.open("a", encoding="utf-8") as file:
            print(json.dumps(row), file=file, flush=True)
            os.fsync(file.fileno())

    @property
    def has_failure(self) -> bool:
        return any(row["status"] == "failed" for row in self.rows)

    def summary(self) -> str:
        """In Markdown. A row that has no figure of note and has passed is only counted."""
        where = f"{self._common['card'] or 'No card'}, beside {self._common['processor']}"
        if self._common["rehearsed"]:
            where = "A rehearsal on the host. Nothing ran on a GPU, and the figures mean nothing."
        lines = [where, "", "| stage | check | result |", "|---|---|---|"]
        for stage in dict.fromkeys(row["stage"] for row in self.rows):
            rows = [row for row in self.rows if row["stage"] == stage]
            counts = Counter(row["status"] for row in rows)
            lines.append(f"| {stage} | | {', '.join(f'{count} {status}' for status, count in counts.items())} |")
            alike: dict[str, list[str]] = {}
            for row in rows:
                alike.setdefault(_result(row), []).append(row["check"])
            for result, (first, *others) in alike.items():
                if result:
                    lines.append(f"| | {first}{f', and {len(others)} more' * bool(others)} | {result} |")
        return "\n".join(lines)


def _result(row: dict[str, Any]) -> str:
    if row["status"] != "passed":
        return f"{row['status'].upper()}: {' '.join(row['reason'].split())[:200]}"
    shown = {name: figure for name, figure in row["figures"].items() if any(words in name for words in HEADLINES)}
    return "; ".join(
        f"{name} {figure:,.0f}" if figure >= 100 else f"{name} {figure:.2g}" for name, figure in shown.items()
    )
