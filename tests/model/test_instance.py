import pickle

import numpy as np
import pandas as pd
import pytest

import gpuflow as gf
from tests.support import samples


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"processing_times": [[1, -2]]}, "job 0, machine 1 is negative"),
        ({"processing_times": [[1], [np.nan]]}, "job 1, machine 0 is missing"),
        ({"processing_times": [[1, None]]}, "machine 1 is missing"),
        ({"processing_times": np.ma.masked_equal([[1, 2]], 2)}, "machine 1 is missing"),
        ({"processing_times": [[1, 2], [3]]}, "ragged: row 1"),
        ({"processing_times": [[1, "2"]]}, "machine 1 is not a number"),
        ({"processing_times": [[np.inf]]}, "infinite"),
        ({"processing_times": [[10**30]]}, "too large"),
        ({"processing_times": [1, 2]}, "jobs x machines"),
        ({"processing_times": [[]]}, "at least one job and one machine"),
        ({"processing_times": np.broadcast_to(1, (10**9, 100))}, "size limit"),
        ({"due_dates": [1]}, "1 due dates for 2 jobs"),
        ({"due_dates": np.array(["2026-01-01"] * 2, "M8[D]")}, "calendar dates"),
        ({"weights": [1, -1]}, "weights: job 1 is negative"),
        ({"setup_times": np.ones((2, 2, 1))}, "machines x jobs x jobs"),
        ({"job_labels": ["a", "a"]}, "'a' is used 2 times"),
        ({"processing_times": pd.DataFrame({"Saw": [1], "Due date": [2]})}, r"gpuflow.load\(frame\)"),
    ],
)
def test_bad_data_is_refused_with_its_place(arguments, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.Instance(**{"processing_times": [[1], [2]]} | arguments)


def test_an_instance_is_a_frozen_copy_and_stays_one_when_pickled():
    times = np.array([[1, 2], [3, 4]])
    original = gf.Instance(times, [5, -6], name="x", job_labels=[7, 8])
    times[0, 0] = 99
    for instance in (original, pickle.loads(pickle.dumps(original))):
        assert instance == original and hash(instance) == hash(original) and instance.processing_times[0, 0] == 1
        with pytest.raises(AttributeError):
            instance.name = "y"
        with pytest.raises(ValueError):
            instance.due_dates.setflags(write=True)
    assert original != original.replace(due_dates=[5, 6])


def test_earliness_weights_follow_the_weights_unless_given():
    instance = gf.Instance([[1], [1]], weights=[2, 3])
    assert instance.replace(weights=[4, 5]).earliness_weights.tolist() == [4, 5]
    assert instance.replace(earliness_weights=[0, 1]).earliness_weights.tolist() == [0, 1]


def test_a_frame_gives_its_labels():
    instance = gf.Instance(pd.DataFrame({"Saw": [1, 2], "Paint": [3.5, 4]}, index=["door", "shelf"]))
    assert (instance.job_labels, instance.machine_labels) == (("door", "shelf"), ("Saw", "Paint"))
    assert instance.processing_times.tolist() == [[1, 3.5], [2, 4]]


def test_the_fingerprint_that_stores_keep_does_not_change():
    assert gf.load("panda4x3").fingerprint()[:16] == "11e1cef0a775f891"
    assert samples.instance(3, 2).fingerprint() != samples.instance(3, 2, release=True).fingerprint()
