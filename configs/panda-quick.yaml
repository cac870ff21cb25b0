version: 1
paper: panda
description: "Panda et al., in brief: five runs."
instances: [panda4x3, panda10x9]
objective: [makespan, mean-weighted-tardiness, mean-weighted-earliness]
algorithms:
  - name: dabc
    grid: {case: [I, II, III]}
  - moabc
seeds: 5
weights: [0.5, 0.3, 0.2]  # the paper's, for TOPSIS
