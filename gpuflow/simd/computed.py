"""A table whose entries a routine works out where they are read, so that few of them hold a register at a time."""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model


class Computed(types.Type):
    def __init__(self, routine: Any, source: Any) -> None:
        self.routine = routine
        self.source = source
        super().__init__(f"computed({routine.dispatcher.__module__}.{routine.dispatcher.__name__}, {source})")

    def call_type(self, typing: Any, index: Any) -> Any:
        return self.routine.get_call_type(typing, (self.source, index), {})


@register_model(Computed)
class _ComputedModel(models.StructModel):
    def __init__(self, manager: Any, table: Computed) -> None:
        super().__init__(manager, table, [("source", table.source)])


@intrinsic
def computed(_: Any, routine: Any, source: Any) -> Any:
    """Its `[index]` is `routine(source, index)`. The index is a whole number, or a pair of them."""
    return Computed(routine, source)(routine, source), lambda _, builder, __, arguments: cgutils.pack_struct(
        builder, arguments[1:]
    )


@infer_global(operator.getitem)
class _Read(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        table, given = arguments
        if not isinstance(table, Computed):
            return None
        index = types.UniTuple(types.int64, 2) if isinstance(given, types.BaseTuple) else types.int64
        return table.call_type(self.context, index).return_type(table, index)


@lower_builtin(operator.getitem, Computed, types.Any)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, index = signature.args
    call = context.get_function(table.routine, table.call_type(context.typing_context, index))
    return call(builder, [builder.extract_value(arguments[0], 0), arguments[1]])
