"""A user's own shop. Its step takes the place of a rule's in `model/definition`, whose factories and costs then serve.

Python runs that as it stands, and `gpuflow.tracing` runs it on unknown numbers for the backends that compile.
"""
