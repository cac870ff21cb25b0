"""The function of `Backend.move_finder`, as a step."""

from gpuflow.model.arrays import Array
from gpuflow.simd.steps import each_member


@each_member
def find_move(run: int, member: int, marks: Array, keys: Array, job: int, sources: Array, targets: Array) -> None:
    own, mark, source, target = keys[run, job, member], marks[run, member], 0, 0
    for other in range(keys.shape[1]):
        key = keys[run, other, member]
        source += key <= own if other < job else key < own
        target += key <= mark if other < job else other > job and key < mark
    sources[run, member], targets[run, member] = source, target
