"""Several runs' streams in one call give each run the numbers of its own stream."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuflow import RandomStream
from gpuflow.chaos.streams import Streams, VectorStreams

SOURCES = ["uniform", "logistic", "uniform", "lozi"]


@pytest.mark.parametrize("joined", [Streams, VectorStreams])
@given(st.integers(0, 2**62), st.lists(st.tuples(st.integers(0, 3000), st.lists(st.integers(0, 3))), max_size=6))
def test_any_draws_by_any_of_the_runs(joined, seed, draws):
    own, shared = ([RandomStream(source, seed + run) for run, source in enumerate(SOURCES)] for _ in range(2))
    together = joined(shared)
    for count, runs in draws:
        owners = np.sort(np.array(runs, np.int64))
        assert together.random(count, owners=owners).tolist() == [own[run].random(count).tolist() for run in owners]
    together.keep(np.array([1, 2]))
    assert (together.random(2, 70) == [stream.random((2, 70)) for stream in own[1:3]]).all()
