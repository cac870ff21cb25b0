"""A connection to a Dask distributed scheduler, for campaigns and for proofs."""

import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from gpuflow.model.errors import InputError

CONNECT_SECONDS = 15
FILE_SECONDS = 120  # for a scheduler that starts in the same batch script to write its file
FETCH_SECONDS = 5  # for a result, which may have been lost with its worker
QUIET_SECONDS = 10  # with no worker, after which the user is told


def import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in gpuflow\'s folder') from None
    return distributed


class Scheduler:
    """Named by its address, or by the .json file that its --scheduler-file wrote. The caller closes `client`."""

    def __init__(self, name: str) -> None:
        distributed = import_dask()
        self.address = _address_in(Path(name)) if name.endswith(".json") else name
        try:
            self.client = distributed.Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {self.address}: {error}") from None
        self._warn_at: float | None = time.monotonic() + QUIET_SECONDS
        self._arrivals: SimpleQueue[Any] = SimpleQueue()
        self._lost: list[Any] = []  # futures whose results must be made again

    @property
    def is_lost(self) -> bool:
        return self.client.status != "running"

    def slots(self) -> dict[str, int]:
        """The threads of each present worker. If there has been none for a while, it warns."""
        if self.is_lost:
            raise ConnectionError
        slots = self.client.nthreads()
        if slots:
            self._warn_at = time.monotonic() + QUIET_SECONDS
        elif self._warn_at is not None and time.monotonic() > self._warn_at:
            self._warn_at = None
            warnings.warn(f"the scheduler at {self.address} has no worker; waiting for one", RuntimeWarning, 1)
        return slots

    def wait_for_worker(self) -> None:
        """With a task, since an adaptive cluster starts no worker until it has one."""
        request = self.client.submit(int, pure=False)
        while not self.slots():
            time.sleep(0.2)
        request.cancel()

    def submit(self, function: Callable[..., object], *arguments: object, workers: set[str] | None = None) -> Any:
        future = self.client.submit(function, *arguments, pure=False, workers=list(workers) if workers else None)
        future.add_done_callback(self._arrivals.put)
        return future

    def next_ended(self, seconds: float) -> tuple[Any, Any]:
        """A submitted future, and its result or exception; or two Nones, if none ends in so long.

        `Future.result` alone would wait for ever for a result that is lost, if no worker can make it again.
        """
        for future in [future for future in self._lost if future.done()]:
            self._lost.remove(future)
            self._arrivals.put(future)
        try:
            future = self._arrivals.get(timeout=seconds)
        except Empty:
            return None, None
        try:
            if future.done():
                return future, future.result(FETCH_SECONDS)
        except Exception as error:
            if future.status == "error" or not isinstance(error, TimeoutError):
                return future, error
        self._lost.append(future)
        return None, None


def _address_in(path: Path) -> str:
    deadline = time.monotonic() + FILE_SECONDS
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (FileNotFoundError, json.JSONDecodeError):  # it may be half written
            if time.monotonic() > deadline:
                raise InputError(f"no Dask scheduler wrote {path} within {FILE_SECONDS} s") from None
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(f"{path} is not a file that `dask scheduler --scheduler-file` wrote") from None
        time.sleep(0.2)
