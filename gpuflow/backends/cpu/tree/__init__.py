"""Beam search, and branch and bound. A lane is a child of one node."""
