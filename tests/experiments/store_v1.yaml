version: 1
instances: [li4x3]
algorithms: [ig, cwa]
seeds: 2
iterations: 3
backend: numpy
