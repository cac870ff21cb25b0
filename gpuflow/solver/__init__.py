"""The default solver, `auto`, and its parts."""
