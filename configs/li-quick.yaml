version: 1
description: "Li et al., in brief: six instances, three runs of 1000 iterations."
instances: [ta001-ta060/10]
algorithms: [cwa, woa]
iterations: 1000
seeds: 3
