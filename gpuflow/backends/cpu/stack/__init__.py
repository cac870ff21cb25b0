"""Kernels in which all lanes run the same slots, each with times of its own: stacks, scenarios, and one order."""
