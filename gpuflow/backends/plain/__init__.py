"""Each operation as it is defined, in plain NumPy. The searches are built from any backend's scores."""
