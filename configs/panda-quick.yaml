version: 1
description: "Panda et al., in brief: five runs."
instances: [panda4x3, panda10x9]
objective: [makespan, mean-weighted-tardiness, mean-weighted-earliness]
algorithms:
  - name: dabc
    grid: {case: [I, II, III]}
  - moabc
seeds: 5
