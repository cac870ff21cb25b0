"""Running checks, each in a process of its own. A CUDA error sticks to its process, and a hung kernel ends with it."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from bench.acceptance.check import Check, Outcome

ROOT = Path(__file__).parents[2]
POLL_SECONDS = 0.05
KILL_SECONDS = 20  # a driver may hold on to a killed process
KEPT_OUTPUT = 6000  # characters, from both ends


def outcomes(checks: Iterable[Check], at_once: int, environment: Mapping[str, str]) -> Iterator[tuple[Check, Outcome]]:
    """As each ends."""
    waiting = deque(checks)
    running: list[_Process] = []
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                running.append(_Process(waiting.popleft(), environment))
            time.sleep(POLL_SECONDS)
            for process in [process for process in running if process.is_over]:
                running.remove(process)
                yield process.check, process.end()
    finally:
        for process in running:
            process.end()


class _Process:
    def __init__(self, check: Check, environment: Mapping[str, str]) -> None:
        self.check = check
        self._began = time.monotonic()
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        folder = Path(self._folder.name)
        self._news = folder / "news"
        self._output = folder / "output"
        self._news.touch()
        (folder / "call").write_bytes(pickle.dumps(check.call))
        with self._output.open("wb") as output:
            self._popen = subprocess.Popen(
                [*check.tool, sys.executable, "-m", "bench.acceptance.child", folder / "call", self._news],
                cwd=ROOT,
                env={**os.environ, "TMPDIR": str(folder), **environment, **check.environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def is_over(self) -> bool:
        return self._popen.poll() is not None or time.monotonic() - self._began > self.check.timeout

    def end(self) -> Outcome:
        """Ends the process, and all that it has started."""
        code = self._popen.poll()
        self._kill()
        with self._folder:
            outcome = self._told()
        if code is None:
            outcome.status = "failed"
            outcome.reason = f"no answer in {self.check.timeout:g} s"
        elif code and outcome.status == "passed":
            outcome.status = "failed"
        if outcome.status == "failed" and not outcome.reason:
            outcome.reason = f"its process ended with code {code}"
        return self.check.review(outcome) if self.check.review else outcome

    def _kill(self) -> None:
        with suppress(psutil.Error):
            for child in psutil.Process(self._popen.pid).children(recursive=True):  # also those in other sessions
                with suppress(psutil.Error):
                    child.kill()
        with suppress(ProcessLookupError):
            os.killpg(self._popen.pid, signal.SIGKILL)
        with suppress(subprocess.TimeoutExpired):
            self._popen.wait(KILL_SECONDS)

    def _told(self) -> Outcome:
        output = self._output.read_text(errors="replace")
        if len(output) > KEPT_OUTPUT:
            output = f"{output[: KEPT_OUTPUT // 2]}\n...\n{output[-KEPT_OUTPUT // 2 :]}"
        outcome = Outcome("failed", output=output, seconds=time.monotonic() - self._began)
        *whole_lines, _ = self._news.read_text().split("\n")
        for news in map(json.loads, whole_lines):
            outcome.figures |= news.get("figures", {})
            outcome.status = news.get("status", outcome.status)
            outcome.reason = news.get("reason", outcome.reason)
        return outcome
