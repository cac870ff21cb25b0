version: 1
paper: panda
description: "Panda et al.: three bee colonies and MOABC on three objectives, 30 runs."
instances: [panda4x3, panda10x9]
objective: [makespan, mean-weighted-tardiness, mean-weighted-earliness]
algorithms:
  - {name: auto, time_limit: 5}  # tries every order of these instances, so hypervolumes are set against the true fronts
  - name: dabc
    grid: {case: [I, II, III]}
  - moabc
seeds: 30
weights: [0.5, 0.3, 0.2]  # the paper's, for TOPSIS
