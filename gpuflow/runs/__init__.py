"""How any driver is run: from `solve` through a plan and the loop to a result."""
