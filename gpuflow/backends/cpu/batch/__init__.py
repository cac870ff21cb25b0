"""Checking and scoring a batch of orders. A lane is an order."""
