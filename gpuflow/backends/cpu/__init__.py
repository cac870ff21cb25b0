"""The `cpu` backend: kernels in the vector language of `gpuflow.simd`. Most files have a twin in kernels/.

evaluate, moves, descend, insert, greedy, beam    the protocol's operations
shop, recurrence                                  running jobs through the machines, one order to a lane
scan, scan_with_tails, scan_in_full               scoring the neighbours of an order
"""
