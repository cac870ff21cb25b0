"""A user's plain Python as straight-line code on typed numbers, which a backend can render. It knows no flow shop.

`interpreter.py` runs the source on the nodes of `graph.py`, with loops unrolled and conditions as selections.
`ranges.py` bounds every node, and `lowering.py` then picks the types, adds the checks and packs the tables.
"""
