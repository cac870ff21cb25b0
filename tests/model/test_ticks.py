"""Times from clocks and units are exact; and in floats, values, late jobs and proofs agree."""

from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.model.shops import ShopTimes


def on_the_dot(random, ticks_in_a_unit):
    """Each job is due just as it ends in the given order, or one tick sooner. Gives the late ones too."""
    ticks = random.integers(1, 200, (6, 2))
    ready, ends = list(accumulate(ticks[:, 0].tolist())), [0]
    for arrival, time in zip(ready, ticks[:, 1].tolist()):
        ends.append(max(ends[-1], arrival) + time)
    is_late = random.random(6) < 0.3
    return gf.Instance(ticks / ticks_in_a_unit, (ends[1:] - is_late.astype(int)) / ticks_in_a_unit), is_late


@pytest.mark.parametrize("ticks_in_a_unit", [3, 60, 3600, 1440, 7 * 24, 11, np.pi])
def test_a_job_that_ends_on_the_dot_is_late_nowhere(ticks_in_a_unit):
    for seed in range(15):
        instance, is_late = on_the_dot(np.random.default_rng(seed), ticks_in_a_unit)
        order = np.arange(6)
        assert ShopTimes.of(instance, "permutation", due=True).exact == (ticks_in_a_unit not in (11, np.pi))
        assert np.array_equal(gf.schedule(instance, order).lateness > 0, is_late)
        stack = gf.Instances(instance.processing_times[None], due_dates=instance.due_dates[None])
        for backend in ("numpy", "cpu"):
            count, tardiness = gf.Evaluator(instance, ["tardy-jobs", "tardiness"], backend=backend)(order)
            assert count == is_late.sum() and (tardiness > 0) == is_late.any()
            assert gf.Evaluator(stack, "tardy-jobs", backend=backend)(order[None]) == is_late.sum()
        result = gf.solve(instance, "tardy-jobs", iterations=1, backend="numpy")
        assert result.optimal and result.value == (result.schedule.lateness > 0).sum() <= is_late.sum()


def test_converted_units_stay_exact_through_quantities_and_lags(tmp_path):
    (path := tmp_path / "plan.csv").write_text("Job,Saw (min),Lag (min),Lag 2 (s),Paint (h),Qty\nA,20,10,1,0.1,3\n")
    instance = gf.load(path, unit="hours", roles={"Qty": "quantity"})
    assert instance.processing_times.tolist() == [[1, 0.3]]
    assert gf.schedule(instance, [0]).makespan == float(Fraction(13, 10) + Fraction(601, 3600))
