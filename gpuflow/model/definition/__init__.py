"""The shops and the objective's terms, written once. Python runs them as they stand, and every backend is made of them.

Any number that depends on a job may be a whole vector of lanes. So a condition on one goes through `where`, a variable
keeps its type, and `+=` is not used, since it would change an array that is shared. They allocate nothing. Beside
`max`, they use the words of `words.py`, to which each backend gives its own meaning.
"""

from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

from gpuflow.model.definition import costs, factories, running, stages, state, steps

_MODULES = (state, steps, factories, costs, stages, running)


def bound(decorate: Callable[[Any], Any] = lambda function: function, **meanings: Any) -> Any:
    """A namespace with decorated copies of all the functions. They call each other, and find these meanings."""
    names = {name: value for module in _MODULES for name, value in vars(module).items()}
    homes = {module.__name__ for module in _MODULES}
    for name, value in names.items():
        if isinstance(value, FunctionType) and value.__module__ in homes:
            names[name] = decorate(FunctionType(value.__code__, names))
    names.update(meanings)
    return SimpleNamespace(**names)
