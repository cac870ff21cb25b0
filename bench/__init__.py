"""The benchmarks. With `--avx2`, Numba is held to AVX2, which must be said before anything imports it."""

import os
import sys

AVX2 = "--avx2" in sys.argv
if AVX2:
    os.environ.update(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx,+avx2,+bmi,+bmi2,+fma,+popcnt")
