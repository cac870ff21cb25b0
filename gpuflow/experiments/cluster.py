"""Workers of a Dask distributed scheduler."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from gpuflow._version import __version__
from gpuflow.experiments.tasks import Record, Task, perform
from gpuflow.model.errors import InputError

CONNECT_SECONDS = 15
TASKS_PER_THREAD = 3  # submitted ahead


def run_on_cluster(tasks: Iterator[Task], address: str) -> Iterator[list[Record]]:
    """The records of each task as it ends. The scheduler moves the tasks of a lost worker to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in gpuflow\'s folder') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        pending: dict[Any, Task] = {}
        arrivals = as_completed(loop=client.loop)

        def top_up() -> None:
            room = TASKS_PER_THREAD * max(4, sum(client.nthreads().values())) - len(pending)
            for task in islice(tasks, max(0, room)):
                pending[future := client.submit(_perform_there, task, __version__, pure=False)] = task
                arrivals.add(future)

        try:
            top_up()
            for future in arrivals:
                task = pending.pop(future)
                if future.cancelled():
                    raise ConnectionError
                try:
                    records = future.result()
                except Exception as error:  # such as a task that has killed several workers
                    records = task.failed(f"{type(error).__name__}: {error}")
                yield records
                top_up()
        except OSError:
            raise InputError(
                f"the scheduler at {address} was lost; finished runs are stored, so run the command again"
            ) from None


def _perform_there(task: Task, version: str) -> list[Record]:
    if version != __version__:
        return task.failed(f"the worker has gpuflow {__version__}, and the campaign {version}")
    return perform(task)
