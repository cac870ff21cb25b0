"""Measures of risk: one number from an order's values in all scenarios."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.model.errors import InputError, one_of

WITH_LEVEL = ("quantile", "cvar")
NAMES = ("mean", "worst", *WITH_LEVEL)


@dataclass(frozen=True)
class Risk:
    name: str
    level: float = 0.0

    @classmethod
    def of(cls, text: object) -> "Risk":
        if not isinstance(text, str):
            raise InputError(f'risk must be "mean", "worst", "quantile=0.95", "cvar=0.95" or None, not {text!r}')
        name, equals, number = (part.strip() for part in text.partition("="))
        if one_of("risk", name, NAMES) not in WITH_LEVEL:
            if equals:
                raise InputError(f"the risk {name} takes no level")
            return cls(name)
        try:
            level = float(number)
        except ValueError:
            level = math.nan
        if not 0 <= level <= 1:
            raise InputError(f"the risk {name} needs a level from 0 to 1, as in {name}=0.95, not {text!r}")
        return cls(name, level)

    def __call__(self, values: Any, arrays: Any = np) -> Any:
        """Over the last axis. `arrays` is NumPy or CuPy."""
        count = values.shape[-1]
        if self.name == "mean":
            return values.mean(axis=-1)
        if self.name == "worst":
            return values.max(axis=-1)
        ranked = arrays.sort(values, axis=-1)
        if self.name == "quantile":  # between two scenarios on a straight line, as NumPy's is
            below, share = divmod(self.level * (count - 1), 1)
            low, high = ranked[..., int(below)], ranked[..., min(int(below) + 1, count - 1)]
            return low + (high - low) * share
        # The mean of the worst scenarios, of which the least may count in part (Rockafellar and Uryasev 2002).
        tail = max(1.0, (1 - self.level) * count)
        worst = ranked[..., count - math.ceil(tail) :]
        return worst[..., 0] + (worst - worst[..., :1]).mean(axis=-1) * (math.ceil(tail) / tail)
