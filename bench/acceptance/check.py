"""What a check is, and how it can end."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from gpuflow.model.errors import GpuWarning

Figures = dict[str, Any]


class Failed(Exception):
    """The card gave a wrong answer."""


class Skipped(Exception):
    """This machine lacks something that the check needs."""


@dataclass
class Outcome:
    status: str  # passed, failed or skipped
    reason: str = ""
    figures: Figures = field(default_factory=dict)
    output: str = ""  # of its process
    seconds: float = 0.0


@dataclass(frozen=True)
class Check:
    name: str
    call: Callable[[], Iterator[Figures]]  # it yields its figures as they come, so that a later failure keeps them
    timeout: float  # seconds
    tool: tuple[str, ...] = ()  # the command under which its process runs
    environment: Mapping[str, str] = field(default_factory=dict)
    review: Callable[[Outcome], Outcome] | None = None  # for a tool that has a verdict of its own


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Failed(fault)


@contextmanager
def keeping_the_card() -> Iterator[None]:
    """Under `auto` the cores would cover for a card that fails, with only a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for each in caught:
        require(not issubclass(each.category, GpuWarning), str(each.message))
