"""The `numpy` backend: each operation as it is defined, in plain NumPy. The others are tested against it."""
