"""Chaotic maps and an ordinary generator, behind one stream interface."""
