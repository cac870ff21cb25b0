"""A small vector language over Numba: vectors, views, bundles and the compile cache. It knows no flow shop."""
