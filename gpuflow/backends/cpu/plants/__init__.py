"""The searches for plants, and the batch kernel for parallel machines."""
