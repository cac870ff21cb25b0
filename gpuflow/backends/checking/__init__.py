"""Checking and timing a backend on this machine."""
