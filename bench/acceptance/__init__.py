"""Accepting a real card: every kernel is checked on it, and it is timed beside the cores.

    python -m bench.acceptance --output DIR
    python -m bench.acceptance --output DIR --only batches
    python -m bench.acceptance --output DIR --rehearse    # tiny, on the tests' stand-in for CuPy; it needs g++

Each stage's module lists its checks, at full size or for a rehearsal. `processes.py` runs each in a process of its own.
"""
