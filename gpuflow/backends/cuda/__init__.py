"""The `cuda` backend: the sources in kernels/, launched through CuPy."""
