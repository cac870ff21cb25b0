"""What launches are planned by: a GPU's size and generation. Nothing here needs CuPy or a GPU."""

from dataclasses import dataclass

WARP = 32
SHARED_BYTES = 48 * 1024  # that a block may use without asking
STATIC_BYTES = 512  # at most, of a kernel that asks for more: a move for each of up to 16 warps, rounded up
RESERVED_BYTES = 1024  # of shared memory, which CUDA takes for each block from sm_80 on


@dataclass(frozen=True)
class Card:
    name: str
    architecture: int  # such as 86
    multiprocessors: int
    shared_bytes: int  # of one multiprocessor
    block_shared_bytes: int  # the most that one block can ask for
    memory: int  # bytes

    @property
    def packed_limit(self) -> int:
        """Two times below this can share a word, since one instruction takes the larger of each half."""
        if self.architecture >= 90:
            return 1 << 16
        return 0x7C00 if self.architecture >= 80 else 0  # as half floats, where that is infinity
