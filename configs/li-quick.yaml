version: 1
paper: li
description: "Li et al., in brief: three runs of 1000 iterations."
instances: [ta001-ta060/10]
algorithms: [cwa, woa, neh]
iterations: 1000
seeds: 3
