"""The shape of a block that scans neighbourhoods: see kernels/scan.cuh. Nothing here needs CuPy or a GPU."""

from dataclasses import dataclass

from gpuflow.backends.cuda.card import RESERVED_BYTES, SHARED_BYTES, STATIC_BYTES, WARP, Card
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import Variant
from gpuflow.model.orders import INSERTION
from gpuflow.runtime.lazy import cached_property

WHOLE_SCAN_JOBS = 128  # up to this, ending a scan early saves no more than the further moves cost in new tails


@dataclass(frozen=True)
class Scan:
    layout: Layout
    card: Card
    tails: bool
    packed: bool  # both sides of the shop in one word
    warps: int = 1

    @classmethod
    def of(cls, layout: Layout, card: Card, kind: int, *, may_pack: bool = False) -> "Scan":
        """With one warp. Packing suits work that takes its moves from both sides alike."""
        problem, tails = layout.problem, kind == INSERTION and layout.has_tails
        fits = max(problem.shop.horizon, problem.n_jobs) < card.packed_limit
        return cls(layout, card, tails, packed=tails and may_pack and fits)

    def with_warps(self, wanted: int) -> "Scan":
        """With as many of these warps as a block can have."""
        return Scan(self.layout, self.card, self.tails, self.packed, max(1, min(wanted, self.layout.most_warps)))

    def with_threads(self, wanted: int) -> "Scan":
        """With at least these threads, if a block can have them. Few sizes are used, since each is compiled."""
        return self.with_warps(1 << (-(-wanted // WARP) - 1).bit_length())

    @property
    def block(self) -> int:
        return self.warps * WARP

    @property
    def ends_at_first_gain(self) -> bool:
        """In iterated greedy."""
        return self.tails and self.layout.problem.n_jobs > WHOLE_SCAN_JOBS

    @cached_property
    def table_bytes(self) -> int:
        """Of one block's times and tails."""
        problem = self.layout.problem
        line = -(-problem.n_machines * self.layout.time.itemsize // 16) * 16
        return self.tails * (1 if self.packed else 2) * (problem.n_jobs + 1) * 2 * line

    @property
    def shared_bytes(self) -> int:
        """Dynamic shared memory for one block: its tables, if they fit.

        Large ones leave room for few blocks, so they go there only if those have at least half of the possible warps.
        """
        needed = self.table_bytes + STATIC_BYTES
        keeps_busy = 2 * self.warps * self._blocks_with(self.table_bytes) >= self.layout.most_warps
        fits = needed <= SHARED_BYTES or (needed <= self.card.block_shared_bytes and keeps_busy)
        return self.table_bytes if fits else 0

    @property
    def scratch_bytes(self) -> int:
        """Global memory for one block: its tables, if they are not in shared memory."""
        return self.table_bytes - self.shared_bytes

    @property
    def room(self) -> int:
        """Blocks that a multiprocessor has shared memory for."""
        return max(1, self._blocks_with(self.shared_bytes))

    def _blocks_with(self, dynamic_bytes: int) -> int:
        return self.card.shared_bytes // (dynamic_bytes + STATIC_BYTES + RESERVED_BYTES)

    def thread_cells(self, length: int) -> int:
        """The work of one thread in one step, in cells of a plain evaluation."""
        passes = 3 if self.tails else -(-length // self.block)
        return passes * length * self.layout.problem.n_machines

    def variant(self, kernel: str) -> Variant:
        return self.layout.variant(
            kernel,
            self.block,
            TAILS=int(self.tails),
            FIRST_GAIN=int(self.ends_at_first_gain and kernel == "greedy"),
            PACKED=int(self.packed),
            SHARED=int(self.shared_bytes > 0),
            WARPS=self.warps,
            RESIDENT=self.layout.most_warps // self.warps,
        )
