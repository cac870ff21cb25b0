"""Scoring the neighbours of an order, and the searches made of that. A lane is mostly a move."""
