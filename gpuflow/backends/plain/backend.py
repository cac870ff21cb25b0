"""The backend that only scores, by the definition in NumPy. The others are tested against it."""

from gpuflow.backends.plain import evaluate
from gpuflow.backends.protocol.base import Backend
from gpuflow.model.arrays import Array


class NumpyBackend(Backend):
    name = "numpy"
    _chunk_entries = evaluate.CHUNK_ENTRIES

    def scores(self, orders: Array, check: bool = False) -> Array:
        if self.problem.is_stack:
            return self._score_chunk(orders, check)
        return self._in_chunks(self._score_chunk, orders, check)

    def _score_chunk(self, orders: Array, check: bool) -> Array:
        return evaluate.scores(self.problem, self._checked(orders, check), self.halt)
