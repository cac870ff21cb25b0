"""The `cpu` backend: kernels in the vector language of `gpuflow.simd`. Most files have a twin in kernels/.

evaluate, moves, descend, insert, greedy, beam    the protocol's operations
shop, recurrence                                  running jobs through the machines, one order to a lane
tile, tile_by_records, tile_by_lookup             checking and running a vector of a batch's orders
scan, scan_with_tails, scan_in_full               scoring the neighbours of an order
moves_by_order                                    the same for many short orders at once
"""
