"""Iterated greedy and annealing, with a chain to a thread; and the dispatching rule that starts them."""
