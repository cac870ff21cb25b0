"""The `numba-cuda` backend: kernels compiled from Python, which can hold a job cost function."""
