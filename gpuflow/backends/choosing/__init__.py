"""Which processor does a piece of work."""
