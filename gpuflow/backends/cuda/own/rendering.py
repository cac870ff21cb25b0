"""A shop's lowered code as the CUDA source that kernels/own_shop.cu needs. Nothing here needs CuPy or a GPU."""

import math
from collections.abc import Iterator

from gpuflow.backends.cuda.variants import C_TYPES, Variant
from gpuflow.model.own.program import Program
from gpuflow.model.own.traced import INSTANCE, JOB, LEVEL, POSITION
from gpuflow.tracing.graph import LARGEST_WHOLE
from gpuflow.tracing.lowering import FLOAT, INT32, Block, Code, Instruction

BLOCK = 64
_FUNCTION = "__device__ __forceinline__"
# With the operands, the type `t` and the detail `d`.
_TEXTS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "udiv": "(unsigned {t}){0} / (unsigned {t}){1}",
    "sdiv": "{0} / {1}",
    "min": "{1} < {0} ? {1} : {0}",
    "max": "{1} > {0} ? {1} : {0}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "eq": "{0} == {1}",
    "and": "{0} && {1}",
    "or": "{0} || {1}",
    "not": "!{0}",
    "where": "{0} ? {1} : {2}",
    "cast": "{0}",
    "state": "state.field{d}",
    JOB: "inputs.job",
    POSITION: "inputs.position",
    INSTANCE: "inputs.instance",
}


def rendered(program: Program) -> tuple[Code, Variant]:
    code = program.code(LARGEST_WHOLE, INT32)
    lines = [
        "struct State {",
        *(f"    {C_TYPES[dtype.name]} field{entry};" for entry, dtype in code.state.items()),
        "};",
        f"template <class Visit> {_FUNCTION} void each_field(State& state, Visit visit) {{",
        *(f"    visit(state.field{entry}, {entry});" for entry in code.state),
        "}",
        f"{_FUNCTION} bool run_job(Inputs inputs, State& state) {{",
        *_block(code.turn, [f"state.field{entry}" for entry in code.state], program.machines),
        f"{_FUNCTION} bool score(State state, Score* scores, Offset stride) {{",
        *_block(code.end, [f"scores[{column} * stride]" for column in range(program.columns)], program.machines),
    ]
    defines = ("SCORE", C_TYPES[program.dtype.name]), ("FIELDS", program.plain.fields)
    return code, Variant("own_shop", BLOCK, defines, definition="\n".join(lines))


def _block(block: Block, targets: list[str], machines: int) -> Iterator[str]:
    for place, instruction in enumerate(block.instructions):
        yield f"    const {C_TYPES[instruction.type.name]} v{place} = {_text(instruction, machines)};"
    yield from (f"    {target} = v{place};" for target, place in zip(targets, block.values))
    yield f"    return v{block.fault};"
    yield "}"


def _text(instruction: Instruction, machines: int) -> str:
    op, dtype, places, detail = instruction
    operands = [f"v{place}" for place in places]
    if op == "const" and dtype == FLOAT:
        return repr(detail) if math.isfinite(detail) else f"__longlong_as_double({FLOAT.type(detail).view('i8')}LL)"
    if op == "const":
        return f"{int(detail)}LL"
    if op == "call":
        return f"{detail}({', '.join(operands)})"
    if op == "load":
        byte = f"Offset({operands[0]}) * {detail.record} + {detail.table + detail.offset}"
        return f"entry<{C_TYPES[detail.stored.name]}>(inputs.tables, {byte})"
    if op == LEVEL:
        return f"inputs.levels[{operands[0]} * {machines} + {sum(detail[1:])}]"
    if op in ("sub", "mul") and dtype != FLOAT:  # which may wrap around on the way to a remainder, or to a fault
        operands[0] = f"(unsigned {C_TYPES[dtype.name]}){operands[0]}"
    return _TEXTS[op].format(*operands, t=C_TYPES[dtype.name], d=detail)
