"""Between a user's arrays and the backends: shapes, checks, units, and which processor does the work."""
