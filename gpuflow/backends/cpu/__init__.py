"""The `cpu` backend: Numba with explicit vectors, one candidate to a lane."""
