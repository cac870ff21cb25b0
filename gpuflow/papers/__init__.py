"""The algorithms of the five papers, written to be read beside them."""
