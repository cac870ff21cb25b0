"""A user's own shop on a GPU."""
