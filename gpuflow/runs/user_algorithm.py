"""A user's driver as an algorithm: its parameters are its keywords."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from gpuflow.model.errors import InputError, real_number, true_or_false, unknown, whole_number
from gpuflow.model.problem import Problem
from gpuflow.runs.algorithm import Algorithm
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.requests import Search
from gpuflow.runs.user_driver import run_driver
from gpuflow.runtime.lazy import cached_property

# By a parameter's annotation. Others are passed as they are given.
_CHECKS: dict[str, Callable[[str, Any], Any]] = {"int": whole_number, "float": real_number, "bool": true_or_false}
_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclass(frozen=True)
class UserAlgorithm(Algorithm):
    name: str
    driver: Callable[..., Any]
    fronts: bool = field(default=True, kw_only=True)

    @property
    def description(self) -> str:
        return (inspect.getdoc(self.driver) or "your own driver").splitlines()[0]

    @property
    def works_in_batches(self) -> bool:
        return True

    def defaults(self) -> dict[str, Any]:
        return {name: each.default for name, each in self._keywords.items() if _is_plain_data(each.default)}

    def parameter_help(self) -> list[tuple[str, str]]:
        return [
            (name if each.default is each.empty else f"{name}={each.default}", _annotation(each) or "anything")
            for name, each in self._keywords.items()
        ]

    def checked_params(self, name: str, given: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
        takes_any = any(each.kind is each.VAR_KEYWORD for each in self._signature.parameters.values())
        params = self.defaults()
        for key, value in given.items():
            declared = self._keywords.get(key)
            if declared is None and not takes_any:
                raise unknown(f"{name} parameter", key, self._keywords)
            check = declared and value is not declared.default and _CHECKS.get(_annotation(declared))
            params[key] = check(f"{name} parameter {key}", value) if check else value
        for key, declared in self._keywords.items():
            if declared.default is declared.empty and key not in params:
                raise InputError(f"{name} parameter {key} has no default, so it must be given")
        return params

    def search(self, runs: Cohort, params: Mapping[str, Any]) -> Search[None]:
        return run_driver(self.name, partial(self.driver, **params), *runs.runs)

    @cached_property
    def _signature(self) -> inspect.Signature:
        """Of what follows the run."""
        try:
            return inspect.signature(partial(self.driver, None))
        except ValueError:
            raise InputError(f"the driver {self.name} must take the run as its first argument") from None

    @cached_property
    def _keywords(self) -> dict[str, inspect.Parameter]:
        return {name: each for name, each in self._signature.parameters.items() if each.kind in _BY_KEYWORD}


def _annotation(parameter: inspect.Parameter) -> str:
    annotation = parameter.annotation
    if annotation is parameter.empty:
        return ""
    return annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)


def _is_plain_data(value: Any) -> bool:
    """Whether JSON can hold it."""
    if type(value) is dict:
        return all(type(key) is str and _is_plain_data(entry) for key, entry in value.items())
    if type(value) in (list, tuple):
        return all(map(_is_plain_data, value))
    return value is None or type(value) in (bool, int, float, str)
