"""The definition of the shops, as the CPU's kernels read and call it."""

from collections.abc import Callable
from typing import Any

from gpuflow.model import definition
from gpuflow.model.definition.state import NO_WAIT, Data, Form
from gpuflow.simd.bundle import Bundle, Constant, Fixable, Fixed, Floats, Ints, Numbers, Switch
from gpuflow.simd.jit import inline, only_if
from gpuflow.simd.vectors import anywhere, call_per_lane, later, like, select
from gpuflow.simd.views import skip

_FIXABLE = ("machines", "depth", "columns", "terms", "has_release")
# The usual shops would compile half as long again for these functions of the definition, which they never call.
_UNUSUAL = ("set_up", "no_idle", "with_buffers", "in_factories", "note_factory", "look_back", "run_stages")


class KernelForm(Bundle):
    """A `Form`, field by field, after the first."""

    is_usual: Constant  # whether it does without all of `_UNUSUAL`
    rule: Switch
    machines: Fixable
    factories: int
    depth: Fixable
    widest: int
    families: int
    columns: Fixable
    terms: Fixable
    has_release: Fixable
    has_setups: Switch
    setups_need_job: Switch
    has_speeds: Switch
    has_lags: Switch
    has_factories: Switch
    has_job_cost: Switch
    skips: int
    looks_back: Switch
    keeps_times: Switch
    has_choices: Switch
    scale: float
    counts: Ints
    speeds: Floats
    choices: Ints
    coefficients: Numbers
    job_cost: int  # the address of the compiled function


def kernel_form(form: Form, job_cost_address: int, is_fixed: bool = False) -> KernelForm:
    """If it is fixed, kernels are compiled for this count of machines and these terms."""
    fields = form._replace(job_cost=job_cost_address)._asdict()
    for name in _FIXABLE if is_fixed else ():
        fields[name] = Fixed(fields[name])
    is_usual = form.rule <= NO_WAIT and not (form.has_setups or form.has_factories)
    return KernelForm(is_usual=is_usual, **fields)


@inline
def _job_cost(data: Data, completion: Any, due: Any, weight: Any) -> Any:
    return call_per_lane(data.form.job_cost, completion, due, weight)


def if_unusual(callee: Any) -> Any:
    """For a routine whose first argument is the form or the data. Usual shops neither compile it nor call it."""

    def is_unusual(first: Any, *_: Any) -> bool:
        form = first.types[Data._fields.index("form")] if hasattr(first, "types") else first
        constant, _ = form.layout["is_usual"]
        return not constant.literal_value

    return only_if(is_unusual, callee)


def compiled_definition(decorate: Callable[[Any], Any], **meanings: Any) -> Any:
    """For vectors and scalars alike. A runner adds its own meanings of the words that fetch and record."""
    shared = {"max": later, "where": select, "anywhere": anywhere, "like": like, "skip": skip, "job_cost": _job_cost}

    def compile_function(function: Any) -> Any:
        return if_unusual(decorate(function)) if function.__name__ in _UNUSUAL else decorate(function)

    return definition.bound(compile_function, **shared, **meanings)
