"""What a traced function may change. The same classes serve when Python runs it as it stands."""

from collections.abc import Collection, Iterable
from typing import Any


class Row(list[Any]):
    """Numbers of a fixed count. It notes which have been written."""

    def __init__(self, numbers: Iterable[Any]) -> None:
        super().__init__(numbers)
        self.is_written: list[Any] = [False] * len(self)

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, slice):
            for entry, number in zip(range(len(self))[index], list(value), strict=True):
                self[entry] = number
            return
        super().__setitem__(index, value)
        self.is_written[index] = True


class Record:
    """Attributes, of which only some can be set."""

    __slots__ = ("__dict__", "_advice", "_name", "_settable")

    def __init__(self, name: str, fields: dict[str, Any], settable: Collection[str], advice: str) -> None:
        """`advice` says how to get another attribute."""
        for slot, value in (("__dict__", fields), ("_name", name), ("_settable", settable), ("_advice", advice)):
            object.__setattr__(self, slot, value)

    def check_settable(self, name: str) -> None:
        if name not in self._settable:
            is_row = isinstance(getattr(self, name), Row)
            advice = f"set its entries, as in {self._name}.{name}[k] = ..." if is_row else "it can only be read"
            raise AttributeError(f"{self._name}.{name} cannot be replaced; {advice}")

    def __setattr__(self, name: str, value: Any) -> None:
        self.check_settable(name)
        vars(self)[name] = value

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{self._name} has no {name!r}, only {', '.join(vars(self))}; {self._advice}")

    def __repr__(self) -> str:
        return f"{self._name}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"
