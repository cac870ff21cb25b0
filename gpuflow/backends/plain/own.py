"""The `numpy` backend for a user's own shop: Python runs the step as it stands, one order after another."""

from gpuflow.backends.protocol.own import OwnScoring, Work
from gpuflow.model.arrays import Array
from gpuflow.model.own.levels import check_levels


class PlainOwn(OwnScoring):
    name = "numpy"

    def run(self, work: Work) -> Array:
        work = work._replace(orders=self._checked(work.orders))
        check_levels(self.program.shop, work.levels)
        found = self._blank(work)
        for lane in range(found.shape[1]):
            if work.heeds_halt and self.halt[0]:
                break
            found[:, lane] = self.run_in_python(work, lane)
        return found
