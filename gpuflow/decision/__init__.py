"""Choosing among orders that trade one objective against another."""
