"""Random keys to orders."""

import numpy as np

from gpuflow.model.arrays import Array


def decode(keys: Array, falling: bool) -> Array:
    return np.argsort(-keys if falling else keys, axis=1, kind="stable").astype(np.int32)
