"""Which task a worker on this machine gets next.

A card takes the tasks of one size together, from the largest size down. The cores take them singly, from the smallest
up, so the two meet where their speeds put them. Whatever a card gives back goes to the cores first.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from gpuflow.experiments.placement import Workers
from gpuflow.experiments.tasks import Joint, Task
from gpuflow.runs.plan import MAP_PARAMETERS


class Backlog:
    def __init__(self, tasks: Iterable[Task], workers: Workers) -> None:
        self._workers = workers
        self._singles: deque[Task] = deque()
        alike: dict[object, deque[Task]] = {}
        for task in tasks:
            (alike.setdefault(_kin_of(task), deque()) if task.most_on_card else self._singles).append(task)
        self._sizes = deque(sorted(alike.values(), key=lambda own: -own[0].instance.processing_times.size))
        self._cards_at_work: set[object] = set()  # whose start is paid for

    def for_card(self, card: object) -> Joint | Task | None:
        if not self._sizes:
            return self.for_cores()
        all_work = sum(_work_of(task) for own in self._sizes for task in own)
        waiting = self._sizes[0]
        runs = sum(len(task.runs) for task in waiting)
        room = runs / max(-(-runs // waiting[0].most_on_card), -(-self._workers.with_gpu // len(self._sizes)))
        taken = [waiting.popleft()]
        while waiting and (room := room - len(taken[-1].runs)) >= len(waiting[0].runs) / 2:
            taken.append(waiting.popleft())
        if not waiting:
            self._sizes.popleft()
        # It must end these before the cores could end either them or everything.
        lead = min(len(taken), self._workers.count * sum(map(_work_of, taken)) / all_work)
        return Joint(taken, lead, is_started=card in self._cards_at_work)

    def for_cores(self) -> Task | None:
        if self._singles:
            return self._singles.popleft()
        if not self._sizes:
            return None
        task = self._sizes[-1].pop()
        if not self._sizes[-1]:
            self._sizes.pop()
        return _by_itself(task)

    def take_back(self, joint: Joint, card: object, finished: int) -> None:
        """All but its first runs, which the card has finished."""
        if finished:
            self._cards_at_work.add(card)
        left = []
        for task in joint.tasks:
            if finished < len(task.runs):
                left.append(_by_itself(replace(task, runs=task.runs[finished:])))
            finished = max(0, finished - len(task.runs))
        self._singles.extendleft(reversed(left))


def _kin_of(task: Task) -> object:
    params = {name: value for name, value in task.options["params"].items() if name not in MAP_PARAMETERS}
    return task.instance.processing_times.shape, repr(task.options | {"params": params})


def _work_of(task: Task) -> int:
    return len(task.runs) * task.instance.processing_times.size


def _by_itself(task: Task) -> Task:
    """Under `auto`, it is then for a core."""
    return replace(task, options=task.options | {"backend": "cpu"}) if task.options["backend"] == "auto" else task
