import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.decision.archive import Archive

# Panda et al., Table 7.
ALTERNATIVES = [[19, 0.72, 5.54], [20, 0.9, 5.9], [21, 2.0, 4.36], [21, 1.3, 5.6], [22, 1.54, 5.27], [22, 1.54, 5.63],
                [23, 2.36, 4.0], [21, 2.54, 4.0], [21, 2.54, 4.36], [23, 2.9, 4.36]]  # fmt: skip


def test_table_17_comes_out_when_costs_are_taken_as_benefits():
    closeness = gf.topsis(ALTERNATIVES, [0.5, 0.3, 0.2], maximise=True)
    printed = [0.1524, 0.2130, 0.5606, 0.3238, 0.7036, 0.7278, 0.7475, 0.8476]  # the rows that are legible
    assert closeness[[0, 1, 2, 3, 6, 7, 8, 9]] == pytest.approx(printed, abs=1e-4)
    assert gf.topsis(ALTERNATIVES, [5, 3, 2]) == pytest.approx(1 - closeness)


def test_directions_and_degenerate_tables():
    assert gf.topsis([[1, 1], [1, 2], [2, 2]], maximise=[False, True]).argmax() == 1
    assert gf.topsis([[0, 3]]).tolist() == [1] and gf.topsis([[0, 1], [0, 2]]).tolist() == [1, 0]
    for options in ({"weights": [1]}, {"weights": [0, 0]}, {"weights": [1, -1]}, {"maximise": ["min", "max"]}):
        with pytest.raises(gf.InputError):
            gf.topsis([[1, 2]], **options)


def test_chaotic_weights_are_the_maps_numbers_by_priority():
    drawn = gf.RandomStream("sine", 4).random(3)
    assert gf.chaotic_weights(3, seed=4) == pytest.approx(sorted(drawn / drawn.sum(), reverse=True))


@given(st.integers(0, 999), st.integers(1, 4))
def test_the_archive_holds_exactly_the_undominated_points(seed, columns):
    points = np.random.default_rng(seed).integers(0, 9, (60, columns))
    archive = Archive.empty(1, columns, points.dtype)
    for rows in np.arange(60, dtype=np.int32).reshape(4, 15):
        archive = archive.merged(rows[:, None], points[rows])
    undominated = {tuple(p) for p in points if not ((points <= p).all(axis=1) & (points < p).any(axis=1)).any()}
    assert sorted(map(tuple, archive.scores)) == sorted(undominated)
    assert (points[archive.orders[:, 0]] == archive.scores).all()
    if columns > 1:
        assert gf.hypervolume(archive.scores, [9] * columns) == moocore.hypervolume(points, ref=[9] * columns)
