"""Living in somebody else's process: threads, Ctrl-C, forks and the clock."""
