"""A cached property without a lock. Python 3.11's has one for the whole class, which a forked child may find taken."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class cached_property(Generic[T]):
    """If two threads compute it at once, both get the value that was stored first."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, _: type | None = None) -> T:
        own: Any = self
        return own if instance is None else vars(instance).setdefault(self._compute.__name__, self._compute(instance))
